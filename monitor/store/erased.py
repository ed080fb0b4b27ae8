"""Recognizing an erased person by keyed digests, without keeping their IDs."""

import hashlib
import json
import re
import secrets
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlmodel import Session, col, select

from monitor.files import without_guard
from monitor.outreach.lists import tidy_codes
from monitor.store.tables.safeguards import Erasure
from monitor.text_columns import among, each_distinct

ID_COLUMNS = ("candidate_id", "participant_id", "reply_code")
MARK = "[erased]"
# The ways in which free text can be cut into words that may be IDs.
WORDS = (r"\w+(?:[-./]\w+)+", r"\w+(?:-\w+)+", r"\w+")
_PARTING = r"[\s/,;&+()?:]"


@dataclass(frozen=True, repr=False)
class Erased:
    """A digest is of a column's name and an ID, since a participant's may equal a candidate's."""

    secret: str
    digests: frozenset[str]

    def digest(self, column: str, id: str) -> str:
        text = f"{column} {id.casefold()}".encode(errors="replace")
        return hashlib.blake2b(text, key=self.secret.encode(), digest_size=16).hexdigest()

    def rows_of(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows have an erased person's ID or reply code."""
        found = np.zeros(len(frame), bool)
        for column in ID_COLUMNS if self.digests else ():
            if column in frame:
                ids = without_guard(frame[column].astype("str").fillna(""))
                ids = tidy_codes(ids) if column == "reply_code" else ids
                theirs = [id for id in ids.unique().tolist() if self._is(column, id)]
                found |= among(ids, pd.Series(theirs, dtype="str"))
        return found

    def unnamed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Other people's rows, with an erased ID taken out of any cell that lists it or a note."""
        for column in ("candidate_id", "reason", "loss_reason") if self.digests else ():
            if column in frame and frame[column].dtype == "str":
                texts = frame[column]
                if (worded := texts.str.contains(_PARTING) | (column != "candidate_id")).any():
                    texts = texts.mask(worded, each_distinct(texts[worded], self.redacted))
                    frame = frame.assign(**{column: texts})
        return frame

    def redacted(self, text: str, shortest_number: int = 1) -> str:
        """Free text without erased IDs. A number shorter than `shortest_number` is left alone."""

        def redact(word: re.Match[str]) -> str:
            if word[0].isdigit() and len(word[0]) < shortest_number:
                return word[0]
            return MARK if any(self._is(column, word[0]) for column in ID_COLUMNS) else word[0]

        for word in WORDS:
            text = re.sub(word, redact, text)
        return text

    def _is(self, column: str, id: str) -> bool:
        return bool(id) and self.digest(column, id) in self.digests


def erasures(session: Session) -> list[Erasure]:
    return list(session.exec(select(Erasure).order_by(col(Erasure.id))))


def load_erased(session: Session) -> list[Erased]:
    """One for each secret. A trial has a single one, unless its store was once lost."""
    digests: dict[str, set[str]] = {}
    for row in erasures(session):
        digests.setdefault(row.secret, set()).update(json.loads(row.digests))
    return [Erased(secret, frozenset(found)) for secret, found in digests.items()]


def new_erased(session: Session, ids: dict[str, set[str]]) -> Erased:
    """Digest one person's IDs, which are given by column."""
    known = load_erased(session)
    key = Erased(known[0].secret if known else secrets.token_hex(16), frozenset())
    digests = {key.digest(column, id) for column, values in ids.items() for id in values}
    return Erased(key.secret, frozenset(digests))
