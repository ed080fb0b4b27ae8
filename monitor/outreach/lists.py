"""A stored mailing list, and the codes that tie a reply to its letter."""

import hashlib
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from monitor.base.text_columns import places_in
from monitor.config.trial import TrialSettings
from monitor.outreach.results import NO_COHORT, MailingList, MailingState

# Consonants only: no code spells a word, or turns into a number or a date in a spreadsheet.
_ALPHABET, _CODE_LENGTH = "BCDFGHJKLMNPQRSTVWXZ", 9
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
# What a list's file has as well. Only a list of reminders has a cohort for each row.
FILE_COLUMNS = ["cohort", "site", "household_id", "reminder"]


@dataclass(frozen=True, repr=False)
class StoredList:
    """`rows` has COLUMNS, less any letter that the release withheld."""

    summary: MailingList
    rows: pd.DataFrame
    released_on: date | None

    @classmethod
    def draft(cls, id: int, cohort: int, rows: pd.DataFrame, on: date) -> "StoredList":
        file = list_file(id, cohort, "draft")
        summary = MailingList(
            id=id, cohort=cohort, state="draft", letters=len(rows), drafted_on=on, file=file
        )
        return cls(summary, rows, None)


def with_addresses(rows: pd.DataFrame, candidates: pd.DataFrame, reminder: bool) -> pd.DataFrame:
    """Add what the mail house needs to know of each letter."""
    theirs = candidates.iloc[places_in(rows["candidate_id"], candidates["candidate_id"])]
    columns = {name: theirs[name].astype("str").array for name in ("site", "household_id")}
    return rows.assign(**columns, reminder="yes" if reminder else "no")


def with_reply_codes(rows: pd.DataFrame, list_id: int, trial: TrialSettings) -> pd.DataFrame:
    """Add codes that differ from those of any other list, of this trial or another."""
    origin = "\n".join([trial.name, str(trial.start), *rows["candidate_id"].tolist()])
    return rows.assign(reply_code=reply_codes(list_id, len(rows), origin))


def reply_codes(list_id: int, count: int, origin: str = "") -> list[str]:
    """A run of the 20^9 codes, starting at a hash of the list's number and `origin`."""
    base = len(_ALPHABET)
    first = int.from_bytes(hashlib.sha256(f"{list_id} {origin}".encode()).digest()[:8])
    serials = range(first, first + count)
    numbers = np.array([serial * _SCRAMBLE % base**_CODE_LENGTH for serial in serials], "int64")
    digits = numbers[:, None] // base ** np.arange(_CODE_LENGTH, dtype="int64") % base
    codes: list[str] = np.array(list(_ALPHABET))[digits].view(f"U{_CODE_LENGTH}").ravel().tolist()
    return codes


def tidy_codes(typed: pd.Series) -> pd.Series:
    return typed.str.upper().str.replace(r"[\s.-]", "", regex=True)


def list_file(id: int, cohort: int, state: MailingState) -> str:
    draft = "" if state in ("released", "posted") else "-draft"
    name = "reminders" if cohort == NO_COHORT else f"cohort-{cohort:02}"
    return f"mailings/{name}-list-{id}{draft}.csv"


def withdrawn_file(id: int) -> str:
    """In a folder of its own, where nothing that collects a list's files would take it."""
    return f"mailings/withdrawn/do-not-send-list-{id}.csv"


def too_many_withheld(objections: pd.Series) -> str | None:
    """Say that a draft must be made anew, if its release would withhold over a tenth of it."""
    is_stale = objections.ne("").mean() > 0.1
    return "Too many of its letters may no longer be sent." if is_stale else None
