"""Whether free text names a person by a participant's ID, a candidate's ID or a reply code."""

import re
import unicodedata
from collections.abc import Callable

import pandas as pd
from sqlmodel import Session

from monitor.facts.person_ids import id_keys
from monitor.facts.records import KINDS
from monitor.outreach.lists import tidy_codes
from monitor.store.erased import ID_COLUMNS, load_erased
from monitor.store.id_words import JOINER, id_words
from monitor.store.mailings import issued_codes
from monitor.store.records import stored_ids

NAMING = "a participant's ID, a candidate's ID or a reply code"
HOW_TO_REWORD = (
    "Take it out. If it is only a number, say what it counts, or write it with commas: "
    "120 people, or 10,000."
)
# Nine consonants, however they are grouped.
_CONSONANT = "[B-DF-HJ-NP-TV-XZ]"
_REPLY_CODE = re.compile(rf"\b(?=((?:{_CONSONANT}[ .-]?){{8}}{_CONSONANT})\b)", re.IGNORECASE)
# What sets an ID apart from other words even before anyone has it.
_DISTINCTIVE = r"[A-Za-z].*\d{3}|\b0\d\d|\d{3}(?:[1-9]\d|\d[1-9])"


def names_person(
    session: Session, text: str, in_sources: Callable[[], pd.Series | None] | None = None
) -> bool:
    """IDs count if they were ever stored, were erased, or are formed like those that are stored.

    The form catches someone who enrolled after the last round. A store with no IDs asks for those
    `in_sources`. If they cannot be read, whatever looks like an ID counts as one.
    """
    text = unicodedata.normalize("NFKC", text)
    text = "".join(each for each in text if unicodedata.category(each) != "Cf")
    found = list(id_words(text))
    if any(each.certain for each in found):
        return True
    words = pd.Series([each.word for each in found], dtype="str")
    codes = tidy_codes(pd.Series(_REPLY_CODE.findall(text), dtype="str"))
    if len(codes) and issued_codes(session)["reply_code"].isin(codes).any():
        return True
    typed = pd.DataFrame(dict.fromkeys(ID_COLUMNS, pd.concat([words, codes], ignore_index=True)))
    if typed.empty:
        return False
    if any(erased.rows_of(typed).any() for erased in load_erased(session)):
        return True
    ids, distinctive = _every_id(session), words[words.str.contains(_DISTINCTIVE)]
    if ids.empty and in_sources:
        if (read := in_sources()) is None:
            return not distinctive.empty
        ids = read
    return bool(
        _form(ids).isin(_form(distinctive)).any() or _loosely(ids).isin(_loosely(words)).any()
    )


def _every_id(session: Session) -> pd.Series:
    columns = [
        stored_ids(session, source, [name])[name]
        for source, kind in KINDS.items()
        for name in ID_COLUMNS
        if name in kind.texts
    ]
    return pd.concat(columns, ignore_index=True).drop_duplicates()


def _form(ids: pd.Series) -> pd.Series:
    return ids.str.lower().str.replace(r"\d", "9", regex=True)


def _loosely(ids: pd.Series) -> pd.Series:
    """As a reader would match them: `zq-50` is not the ID ZQ0050, but it gives that away."""
    return (
        id_keys(ids)
        .str.replace(rf"(?:{JOINER}|#)+", "-", regex=True)
        .str.replace(r"(^|\D)0+(\d)", r"\1\2", regex=True)
        .str.replace(r"(^|\D)-", r"\1", regex=True)
    )
