"""What today's records show of the exports that earlier rounds read."""

from collections import Counter
from datetime import date

import pandas as pd
from sqlmodel import Session

from monitor.accrual.periods import as_known_on
from monitor.facts.records import ENTERED, KINDS, enrolled_by
from monitor.results.round import RoundResult
from monitor.store import rounds
from monitor.store.records import read_records

# How many rounds on end can be found faulty.
_REACH = 4
# An export is faulty if it lacked at least this share of the participants, and this many.
_SHARE, _FEWEST = 0.02, 3


class Exports:
    """Compares what rounds read with the records after one ingest."""

    def __init__(self, session: Session, ingest_id: int) -> None:
        self._session, self._today = session, ingest_id
        self._read: dict[tuple[str, int], pd.DataFrame] = {}

    def restates(self, ingest_id: int, as_of: date) -> bool:
        """Say whether an ingest gave the participants or sites at a cut-off differently."""
        if ingest_id in (self._today, rounds.RECORDS_LOST):
            return False
        then, now = (self._records("enrollments", each) for each in (ingest_id, self._today))
        if list(then) != list(now):
            return False  # the settings have changed, and the old ones may not fit the records
        return self._enrolled(ingest_id, as_of) != self._enrolled(self._today, as_of) or (
            not self._records("sites", ingest_id).equals(self._records("sites", self._today))
        )

    def faulty(self, entries: list[rounds.RoundEntry]) -> list[int]:
        """Return the last of these rounds, oldest first, as far back as each read a faulty export.

        That is one that lacked or altered records that an earlier round had, and that are back as
        they were. Late entry never does so.
        """
        newest, found = entries[::-1][: _REACH + 1], list[int]()
        for place, entry in enumerate(newest):
            if not any(self._lost(entry, earlier) for earlier in newest[place + 1 :]):
                break
            found.insert(0, entry.number)
        return found

    def drops(self, entries: list[rounds.RoundEntry]) -> bool:
        """Say whether today's export lacks or alters many records that the last two rounds had."""
        ingests = [rounds.ingest_of(self._session, entry.number) for entry in entries[-2:]]
        if len(set(ingests)) < 2 or rounds.RECORDS_LOST in ingests:
            return False
        one, other, now = (self._enrolled(i, entries[-2].as_of) for i in (*ingests, self._today))
        return ((one & other) - now).total() >= _many(now)

    def _lost(self, entry: rounds.RoundEntry, earlier: rounds.RoundEntry) -> bool:
        own, before = (rounds.ingest_of(self._session, each.number) for each in (entry, earlier))
        if own in (before, self._today) or rounds.RECORDS_LOST in (own, before):
            return False
        now = self._enrolled(self._today, earlier.as_of)
        lacked, many = now - self._enrolled(own, earlier.as_of), _many(now)
        if lacked.total() < many:
            return False
        return (lacked - (now - self._enrolled(before, earlier.as_of))).total() >= many

    def _records(self, source: str, ingest_id: int) -> pd.DataFrame:
        if (source, ingest_id) not in self._read:
            self._read[source, ingest_id] = read_records(self._session, source, ingest_id)
        return self._read[source, ingest_id]

    def _enrolled(self, ingest_id: int, as_of: date) -> Counter[int]:
        """A hash of each participant's record, without what came after the cut-off."""
        people = as_known_on(self._records("enrollments", ingest_id), as_of)
        cutoff = pd.Timestamp(as_of)
        people = people[enrolled_by(people, as_of)]
        people = people.drop(columns=[ENTERED, "loss_reason"], errors="ignore")
        dates = [name for name in KINDS["enrollments"].dates if name in people]
        people = people.assign(**{n: people[n].mask(people[n] > cutoff) for n in dates})
        return Counter(pd.util.hash_pandas_object(people, index=False).tolist())


def _many(people: Counter[int]) -> float:
    return max(_FEWEST, _SHARE * people.total())


def last_sound(
    session: Session, newest: RoundResult | None, ingest_id: int, before: int
) -> RoundResult | None:
    """Return `newest`, or if its export was faulty, the last round before it whose was not."""
    if newest is None:
        return None
    entries = [e for e in rounds.counting(session, before) if e.number <= newest.round]
    faulty = Exports(session, ingest_id).faulty(entries)
    return rounds.latest_round(session, before=before, below=faulty[0]) if faulty else newest
