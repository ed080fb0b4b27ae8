"""Recognizing an erased person by keyed digests, without keeping their IDs.

A digest is of a column's name and an ID, since a participant's may equal a candidate's. What
stands before it says what was digested:

- `own`: the ID as the records spelled it. Such a row is theirs.
- `key`: its `id_key`. Such a row is theirs, unless the records hold it as another person.
- `other`: a spelling that they held as another person.
- `maybe`: a rough key, or that of an ID which could be theirs. It only withholds a letter.

Release 0.2 wrote nothing before a digest, which was of the ID in lower case.
"""

import hashlib
import json
import re
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from sqlmodel import Session

from monitor.base.files import without_guard
from monitor.base.text_columns import among, each_distinct
from monitor.facts.person_ids import id_key, id_keys, rough_key_columns, rough_keys
from monitor.outreach.lists import tidy_codes
from monitor.store.audit import erasures
from monitor.store.id_words import id_words
from monitor.store.people import PERSON_IDS, current_ids
from monitor.store.records import latest_ingest, read_texts

ID_COLUMNS = ("candidate_id", "participant_id", "reply_code")
MARK = "[erased]"
# The ways in which a cell can be cut into words that may be IDs.
_WORDS = (r"\w+(?:[-./]\w+)+", r"\w+(?:-\w+)+", r"\w+")
_PARTING = r"[\s/,;&+()?:]"
_LONG_WORD = re.compile(r"\b[^\W\d_]{5,}\b")
_MOST_DIGITS = 15  # that a spreadsheet keeps

Ids = Mapping[str, set[str]]


@dataclass(frozen=True, repr=False)
class Erased:
    """One erased person, or several. `held` has the store's other people, and its sites."""

    secret: str
    digests: frozenset[str]
    held: Mapping[str, pd.Series] = field(default_factory=dict, compare=False)

    def digest(self, column: str, id: str) -> str:
        keyed = self._keyed.copy()
        keyed.update(f"{column} {id}".encode(errors="replace"))
        return keyed.hexdigest()

    @property
    def may_have_enrolled(self) -> bool:
        return bool({"", "own participant_id"} & self._kinds)

    def rows_of(self, frame: pd.DataFrame, roster: bool = False) -> np.ndarray:
        """Which rows are an erased person's. A `roster` has one row for each person."""
        found = np.zeros(len(frame), bool)
        for column in ID_COLUMNS:
            if column in frame:
                ids = _tidied(frame[column], column)
                found |= among(ids, self._theirs(column, self._suspects(column, ids), roster))
        return found

    def could_be(self, candidates: pd.Series) -> np.ndarray:
        """Which candidates must have no letter, whether or not their rows are kept."""
        ids = _tidied(candidates, "candidate_id")
        return among(ids, self._suspects("candidate_id", ids))

    def unnamed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Other people's rows, with an erased ID taken out of any cell that lists it or a note."""
        for column in ("candidate_id", "reason", "loss_reason") if self.digests else ():
            if column in frame and frame[column].dtype == "str":
                texts, listing = frame[column], column == "candidate_id"
                if (worded := texts.str.contains(_PARTING) | (not listing)).any():
                    redact = self._unlisted if listing else self.redacted
                    texts = texts.mask(worded, each_distinct(texts[worded], redact))
                    frame = frame.assign(**{column: texts})
        return frame

    def redacted(self, text: str) -> str:
        """Free text without erased IDs. A count, a date or a site's name is left alone."""
        if text in self._sites:
            return text
        if text not in self._redacted:
            spans = {(word.start, word.end) for word in id_words(text)}
            spans |= {word.span() for word in _LONG_WORD.finditer(text)}
            parts, at = [], 0
            for start, end in sorted(spans, key=lambda span: (span[0], -span[1])):
                if start >= at and self._names(text[start:end]):
                    parts += [text[at:start], MARK]
                    at = end
            self._redacted[text] = "".join([*parts, text[at:]])
        return self._redacted[text]

    def _names(self, word: str) -> bool:
        return word not in self._sites and any(self._could_be(name, word) for name in ID_COLUMNS)

    def _unlisted(self, cell: str) -> str:
        """Another candidate's ID stays, or else their opt-out would be lost."""

        def redact(word: re.Match[str]) -> str:
            theirs = self._is_own("candidate_id", word[0]) or (
                self._names(word[0]) and not self._is_held("candidate_id", word[0])
            )
            return MARK if theirs else word[0]

        for word in _WORDS:
            cell = re.sub(word, redact, cell)
        return cell

    def _suspects(self, column: str, ids: pd.Series) -> pd.Series:
        """The distinct IDs that could be an erased person's."""
        ids = ids[ids.ne("")].drop_duplicates()
        if "" not in self._kinds:  # a long list is sifted first, with one digest for each ID
            if f"maybe {column}" not in self._kinds:
                return ids.iloc[:0]
            near = ids.str.contains("[^ -~]").to_numpy(copy=True)
            for keys in rough_key_columns(id_keys(ids)):
                near |= np.array([self._has("maybe", column, key) for key in keys.tolist()], bool)
            ids = ids[near]
        return ids[np.array([self._could_be(column, id) for id in ids.tolist()], bool)]

    def _theirs(self, column: str, suspects: pd.Series, roster: bool) -> pd.Series:
        own = {id for id in suspects if self._is_own(column, id)}
        beside = {id_key(id) for id in own} if roster else set()
        respelled = {
            id
            for id in suspects
            if id_key(id) not in beside
            and self._has_key(column, id_key(id))
            and not (self._has("other", column, id) or self._is_held(column, id))
        }
        return pd.Series(sorted(own | respelled), dtype="str")

    def _is_own(self, column: str, id: str) -> bool:
        return self._has("own", column, id) or self._has("", column, id.casefold())

    def _has_key(self, column: str, key: str) -> bool:
        if self._has("key", column, key):
            return True
        if "" not in self._kinds:
            return False
        is_number = key.isascii() and key.isdigit()
        padded = map(key.zfill, range(len(key) + 1, _MOST_DIGITS + 1)) if is_number else ()
        return any(self.digest(column, id) in self.digests for id in (key, *padded))

    def _could_be(self, column: str, id: str) -> bool:
        key = id_key(id)
        if self._has_key(column, key) or (key != id and self._is_own(column, id)):
            return True
        return f"maybe {column}" in self._kinds and any(
            self._has("maybe", column, rough) for rough in rough_keys(key)
        )

    def _has(self, kind: str, column: str, text: str) -> bool:
        kind = kind and f"{kind} {column}"
        return kind in self._kinds and f"{kind} {self.digest(column, text)}".strip() in self.digests

    def _is_held(self, column: str, id: str) -> bool:
        return column in self.held and bool(self.held[column].eq(id).any())

    @cached_property
    def _keyed(self) -> "hashlib.blake2b":
        return hashlib.blake2b(key=self.secret.encode(), digest_size=16)

    @cached_property
    def _kinds(self) -> set[str]:
        return {digest.rpartition(" ")[0] for digest in self.digests}

    @cached_property
    def _sites(self) -> set[str]:
        return set(self.held.get("site", ()))

    @cached_property
    def _redacted(self) -> dict[str, str]:
        return {}


def _tidied(ids: pd.Series, column: str) -> pd.Series:
    ids = without_guard(ids.astype("str").fillna(""))
    return tidy_codes(ids) if column == "reply_code" else ids


def each_erased(session: Session) -> list[Erased]:
    """One for each erasure, oldest first."""
    return [Erased(row.secret, frozenset(json.loads(row.digests))) for row in erasures(session)]


def load_erased(session: Session) -> list[Erased]:
    """One for each secret. A trial has a single one, unless its store was once lost."""
    digests: dict[str, set[str]] = {}
    for person in each_erased(session):
        digests.setdefault(person.secret, set()).update(person.digests)
    held = _held(session) if digests else {}
    return [Erased(secret, frozenset(found), held) for secret, found in digests.items()]


def among_the_others(session: Session, person: Erased) -> Erased:
    """The person, told apart from everyone else whom the store holds."""
    return replace(person, held=_held(session))


def _held(session: Session) -> dict[str, pd.Series]:
    latest = latest_ingest(session)
    sites = [read_texts(session, name, latest, "site") for name in ("sites", "enrollments")]
    people = {column: current_ids(session, column) for column in PERSON_IDS}
    return people | {"site": pd.concat(sites).drop_duplicates()}


def new_erased(session: Session, own: Ids, others: Ids, maybe: Ids) -> Erased:
    """Digest one person's IDs, other people's that are alike, and those that could be theirs."""

    def texts() -> Iterator[tuple[str, str, str]]:
        for kind, given in {"own": own, "other": others, "maybe": maybe}.items():
            for column, ids in given.items():
                for id in _tidied(pd.Series(sorted(ids), dtype="str"), column):
                    if kind != "maybe":
                        yield kind, column, id
                    if kind == "own":
                        yield "key", column, id_key(id)
                    yield from (("maybe", column, key) for key in rough_keys(id_key(id)))

    known = erasures(session)
    key = Erased(known[0].secret if known else secrets.token_hex(16), frozenset())
    digests = {f"{kind} {column} {key.digest(column, text)}" for kind, column, text in texts()}
    return Erased(key.secret, frozenset(digests))
