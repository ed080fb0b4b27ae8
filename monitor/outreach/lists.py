"""A stored mailing list, and the codes that tie a reply to its letter."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from monitor.outreach.results import MailingList, MailingState

# Consonants only: no code spells a word, or turns into a number or a date in a spreadsheet.
_ALPHABET, _CODE_LENGTH = "BCDFGHJKLMNPQRSTVWXZ", 9
_ROWS_A_LIST = 2**23
# Coprime with the number of codes, so each letter's is unique and a typo rarely makes another's.
_SCRAMBLE = 316_433_402_239

COLUMNS = {
    "candidate_id": "str",
    "plan": "str",
    "reply_code": "str",
    "contact": "int64",
    "selection_probability": "float64",
    "plan_probability": "float64",
}


@dataclass(frozen=True, repr=False)
class StoredList:
    """`rows` has COLUMNS, less any letter that the release withheld."""

    summary: MailingList
    rows: pd.DataFrame
    released_on: date | None


def reply_codes(list_id: int, count: int) -> list[str]:
    base = len(_ALPHABET)
    serials = range(list_id * _ROWS_A_LIST, list_id * _ROWS_A_LIST + count)
    numbers = np.array([serial * _SCRAMBLE % base**_CODE_LENGTH for serial in serials], "int64")
    digits = numbers[:, None] // base ** np.arange(_CODE_LENGTH, dtype="int64") % base
    codes: list[str] = np.array(list(_ALPHABET))[digits].view(f"U{_CODE_LENGTH}").ravel().tolist()
    return codes


def tidy_codes(typed: pd.Series) -> pd.Series:
    return typed.str.upper().str.replace(r"[\s.-]", "", regex=True)


def list_file(id: int, cohort: int, state: MailingState) -> str:
    draft = "" if state in ("released", "posted") else "-draft"
    return f"mailings/cohort-{cohort:02}-list-{id}{draft}.csv"
