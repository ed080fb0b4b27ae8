"""Whom an erasure means: the person with the ID, and what the records themselves link to them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from sqlmodel import Session

from monitor.base.errors import InputError
from monitor.erasure.sources import SourcesNow
from monitor.outreach.lists import tidy_codes
from monitor.sources.tables.cells import BLANKS, MISSING_CODES
from monitor.sources.tables.error_cells import error_cells
from monitor.store import mailings
from monitor.store.erased import Erased, each_erased, new_erased
from monitor.store.people import Spellings, spellings
from monitor.store.records import stored_ids

PARTICIPANT, CANDIDATE = "participant_id", "candidate_id"
_COLUMNS = {"participant": [PARTICIPANT], "candidate": [CANDIDATE]}

# Who stays, though they could be taken for the person. None of them is written to again.
Kept = Literal["alike_id", "unlinked_candidate", "shared_candidate"]


@dataclass(frozen=True, repr=False)
class Identified:
    person: Erased
    kept: list[Kept]


def identify(session: Session, record: str, kind: str | None, now: SourcesNow) -> Identified:
    """`kind` is participant, candidate or both. An ID that was erased means that person still."""
    links, lists = _links(session, now), mailings.issued_codes(session, discarded=True)

    def spelled(column: str, id: str) -> Spellings:
        listed = lists[CANDIDATE] if column == CANDIDATE else None
        return spellings(session, column, id, listed, now.ids)

    columns = _COLUMNS.get(kind or "", [PARTICIPANT, CANDIDATE])
    stored = {column: spelled(column, record) for column in columns}
    before = {column: _erased_as(session, column, record) for column in columns}
    if any(found.others and not (found.own or before[c]) for c, found in stored.items()):
        raise InputError(
            "The records have several people whose IDs differ from that one only in spelling.",
            "Write it exactly as the source does.",
        )
    # Running an erasure again must not pass on to whoever has a like ID.
    exact = {c: found for c, found in stored.items() if record in found.own}
    rough = {c: found for c, found in stored.items() if found.own and not before[c]}
    again = [person for c, person in before.items() if person and c not in exact]
    meant = rough | exact if kind else exact or ({} if again else rough)
    if not meant:
        if not again:
            mend = f", and mend what could not be read: {', '.join(now.unread)}" * bool(now.unread)
            raise InputError(
                "No record has that ID.", f"Write it exactly as the source does{mend}."
            )
        digests = (person.digests for person in again if person.secret == again[0].secret)
        return Identified(Erased(again[0].secret, frozenset().union(*digests)), [])
    nobody = Spellings(set(), set())
    participant, candidate = meant.get(PARTICIPANT, nobody), meant.get(CANDIDATE, nobody)
    link = links[links[PARTICIPANT].isin(participant.own)].tail(1)[CANDIDATE]
    two = len(meant) == 2 and not link.isin(candidate.own).all()
    if not kind and (two or again):
        raise InputError(
            "That ID is a participant's and also a candidate's, and no record says that they are "
            "one person.",
            "Add --as participant, --as candidate or --as both.",
        )
    latest = links.drop_duplicates(PARTICIPANT, keep="last")
    kept: list[Kept] = []
    found, maybe = {PARTICIPANT: [participant], CANDIDATE: [candidate]}, set[str]()
    for id in set(link) - {""}:
        linked = spelled(CANDIDATE, id)
        sharers = _linked_to(spelled, latest, linked)
        if all(sharer.own == participant.own for sharer in sharers):
            found[CANDIDATE].append(linked)
        elif id not in candidate.own:
            maybe.add(id)
            kept.append("shared_candidate")
    if link.eq("").any():
        # Mailing knows them by their own ID, or by a link that the source has since dropped.
        former = links.loc[links[PARTICIPANT].isin(participant.own), CANDIDATE]
        maybe |= participant.own | set(former[former.ne("")].tail(1))
        if any(spelled(CANDIDATE, id).own - candidate.own for id in maybe):
            kept.append("unlinked_candidate")
    found[PARTICIPANT] += _linked_to(spelled, latest, candidate)
    own = {column: {id for s in each for id in s.own} for column, each in found.items()}
    others = {c: {id for s in each for id in s.others} - own[c] for c, each in found.items()}
    if any(others.values()):
        kept.append("alike_id")
    codes = tidy_codes(lists.loc[lists[CANDIDATE].isin(own[CANDIDATE]), "reply_code"])
    own["reply_code"] = set(codes) - {""}
    return Identified(new_erased(session, own, others, {CANDIDATE: maybe}), kept)


def _links(session: Session, now: SourcesNow) -> pd.DataFrame:
    """Every version of each participant, oldest first. A placeholder such as #N/A is no link."""
    names = [PARTICIPANT, CANDIDATE]
    versions = [stored_ids(session, "enrollments", names)]
    if "enrollments" in now.ids:
        versions.append(now.ids["enrollments"][names])
    links = pd.concat(versions, ignore_index=True).astype("str")
    ids = links[CANDIDATE]
    blank = ids.str.lower().isin(BLANKS | MISSING_CODES) | error_cells(ids)
    return links.assign(candidate_id=ids.mask(blank, ""))[links[PARTICIPANT].ne("")]


def _linked_to(
    spelled: Callable[[str, str], Spellings], latest: pd.DataFrame, candidate: Spellings
) -> list[Spellings]:
    """The participants whose last version, under any spelling, names the candidate."""
    ids = latest.loc[latest[CANDIDATE].isin(candidate.own), PARTICIPANT]
    participants = [spelled(PARTICIPANT, id) for id in ids]
    return [
        each
        for each in participants
        if latest.loc[latest[PARTICIPANT].isin(each.own), CANDIDATE].iloc[-1] in candidate.own
    ]


def _erased_as(session: Session, column: str, record: str) -> Erased | None:
    row = pd.DataFrame({column: [record]}, dtype="str")
    return next((person for person in each_erased(session) if person.rows_of(row).any()), None)
