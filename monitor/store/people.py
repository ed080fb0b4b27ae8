"""Whom an ID means in the stored records, under every spelling that it has had."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from math import inf

import pandas as pd
from sqlmodel import Session

from monitor.base.files import without_guard
from monitor.facts.person_ids import alike
from monitor.facts.records import KINDS
from monitor.store.records import latest_ingest, read_texts, read_versions, stored_ids

# For each kind of ID, the sources that have one row for each person.
PERSON_IDS = {"participant_id": ("enrollments",), "candidate_id": ("candidates", "enrollments")}


@dataclass(frozen=True, repr=False)
class Spellings:
    """`others` are alike, but have stood side by side in one source, and so are other people's."""

    own: set[str]
    others: set[str]


def spellings(
    session: Session,
    column: str,
    id: str,
    also: pd.Series | None = None,
    now: Mapping[str, pd.DataFrame] | None = None,
) -> Spellings:
    """The IDs that are the same person as `id`, of those in the sources and those given `also`.

    `now` has each source's rows as they are at present, stored or not.
    """
    wanted = pd.Series([id.strip()], dtype="str")
    found = {} if also is None else {"": set(also[alike(also, wanted)])}
    for source, kind in KINDS.items():
        if column in kind.texts:
            ids = stored_ids(session, source, [column])[column]
            found[source] = set(ids[alike(ids, wanted)])
    beside = False
    for source, frame in (now or {}).items():
        if column in frame:
            present = set(frame.loc[alike(frame[column], wanted), column])
            found[source] |= present
            beside |= len(present) > 1 and source in PERSON_IDS[column]
    every = pd.Series(sorted(set().union(*found.values())), dtype="str")
    rosters = [source for source in PERSON_IDS[column] if len(found[source]) > 1]
    if not (beside or any(_side_by_side(session, name, column, found[name]) for name in rosters)):
        return Spellings(set(every), set())
    own = set(every[without_guard(every).isin(without_guard(wanted))])
    return Spellings(own, set(every) - own)


def _side_by_side(session: Session, source: str, column: str, ids: set[str]) -> bool:
    spans = [
        (version[column], added_in, removed_in or inf)
        for added_in, removed_in, version in read_versions(session, source, column, ids)
    ]
    return any(
        one != other and max(start, begin) < min(stop, end)
        for (one, start, stop), (other, begin, end) in combinations(spans, 2)
    )


def current_ids(session: Session, column: str) -> pd.Series:
    """The participants or the candidates whom the store holds now."""
    latest = latest_ingest(session)
    return pd.concat([read_texts(session, name, latest, column) for name in PERSON_IDS[column]])
