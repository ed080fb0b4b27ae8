"""What today's records show of the exports that earlier rounds read."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
from sqlmodel import Session

from monitor.accrual.periods import as_known_on, periods_of
from monitor.facts.records import ENTERED, KINDS, enrolled_by
from monitor.facts.site_calendar import day_numbers
from monitor.store import rounds
from monitor.store.records import read_records
from monitor.store.rounds import RoundEntry

# How many rounds on end can be found faulty.
_REACH = 4
# The least share of the participants, and number, that shows a fault. Where no earlier export
# held the true records, it must be more than ordinary corrections and late entries come to.
_PROVEN, _UNUSUAL = (0.02, 3), (0.05, 8)
# Where this many of the last so many exports stopped short, records are entered in batches.
_HABIT, _RECENT = 3, 8
# An export ends before its cut-off if it has nobody for so many days, in which as many are usual.
_IDLE = 4
# Records this many days old are seldom still to be entered.
_OLD = 45


class Exports:
    """Compares what rounds read with the records after one ingest."""

    def __init__(self, session: Session, ingest_id: int) -> None:
        self._session, self._today = session, ingest_id
        self._read: dict[tuple[str, int], pd.DataFrame] = {}
        self._cut: dict[tuple[int, date], pd.DataFrame] = {}

    def restates(self, ingest_id: int, as_of: date) -> bool:
        """Say whether an ingest gave the participants or sites at a cut-off differently."""
        return self._comparable(ingest_id) and (
            self._enrolled(ingest_id, as_of) != self._enrolled(self._today, as_of)
            or not self._same_sites(ingest_id)
        )

    def corrects(self, entry: RoundEntry) -> bool:
        """Say whether today's records contradict what a round read, beyond adding to it."""
        return self._contradicted(entry) > 0 or not self._same_sites(self._ingest(entry))

    def faulty(self, entries: list[RoundEntry], as_of: date, lag: int) -> list[int]:
        """Return the last of these rounds, oldest first, as far back as each read a faulty export.

        `as_of` is today's cut-off, and `lag` the days that entry is stated to take.
        """
        newest = entries[::-1]
        found, unproven = list[int](), list[int]()
        for place, entry in enumerate(newest[:_REACH]):
            earlier = newest[place + 1 : _REACH + 1]
            if not self._comparable(self._ingest(entry)):
                break
            if (
                any(self._lost(entry, other) for other in earlier)
                or self._stopped_short(entry, entries, as_of, lag)
                or (entry.as_of == entries[0].as_of and self._had_holes(entry, lag))
            ):
                found, unproven = [entry.number, *unproven, *found], []
            elif earlier and self._was_wrong(entry, as_of):
                unproven.insert(0, entry.number)
                # It is one export's word against another's, unless an earlier one takes a side.
                if self._bears_out(earlier[0], entry):
                    found, unproven = [*unproven, *found], []
            else:
                break
        return found

    def drops(self, entries: list[RoundEntry]) -> bool:
        """Say whether today's export lacks or alters many records that the last two rounds had."""
        ingests = [self._ingest(entry) for entry in entries[-2:]]
        if len(set(ingests)) < 2 or rounds.RECORDS_LOST in ingests:
            return False
        one, other, now = (self._enrolled(i, entries[-2].as_of) for i in (*ingests, self._today))
        return ((one & other) - now).total() >= _least(_PROVEN, now.total())

    def _lost(self, entry: RoundEntry, earlier: RoundEntry) -> bool:
        """It lacked or altered records that an earlier round had, and that are back."""
        own, before = self._ingest(entry), self._ingest(earlier)
        if before in (own, rounds.RECORDS_LOST):
            return False
        now = self._enrolled(self._today, earlier.as_of)
        lacked, many = now - self._enrolled(own, earlier.as_of), _least(_PROVEN, now.total())
        if lacked.total() < many:
            return False
        return (lacked - (now - self._enrolled(before, earlier.as_of))).total() >= many

    def _stopped_short(
        self, entry: RoundEntry, entries: list[RoundEntry], as_of: date, lag: int
    ) -> bool:
        """It had nobody for a last stretch of days in which the trial's other exports have many."""
        days, lacked = self._gap(entry, lag)
        if days <= lag or lacked < self._unusual(entry):
            return False
        if self._awaited_a_batch(entry, entries, as_of, lacked / days):
            return False
        last_runs = {each.as_of: each for each in entries}
        recent = [e for e in [*last_runs.values()][-_RECENT:] if self._comparable(self._ingest(e))]
        if sum(4 * self._gap(each, lag)[1] >= lacked for each in recent) >= _HABIT:
            return False
        others = [(self._today, as_of), *((self._ingest(e), e.as_of) for e in recent[-2:])]
        usual = max((_ages(self._people(*other), other[1]) < days).sum() for other in others)
        return bool(usual >= max(_UNUSUAL[1], lacked / 3))

    def _awaited_a_batch(
        self, entry: RoundEntry, entries: list[RoundEntry], as_of: date, per_day: float
    ) -> bool:
        """It held nothing new, and today's export also ends well before its cut-off."""
        ingest = self._ingest(entry)
        unchanged = any(self._ingest(e) == ingest for e in entries if e.as_of < entry.as_of)
        empty = _ages(self._people(self._today, as_of), as_of).min(initial=np.inf)
        return bool(unchanged and empty * min(1, per_day) >= _IDLE)

    def _had_holes(self, entry: RoundEntry, lag: int) -> bool:
        """It lacked old records about as often as new ones, which late entry does not."""
        had, due = self._read_and_due(entry)
        old = max(_OLD, lag, np.median(due) if len(due) else 0)
        lacked, lacked_old = len(due) - len(had), (due >= old).sum() - (had >= old).sum()
        return bool(lacked >= self._unusual(entry) and 3 * lacked_old >= lacked)

    def _was_wrong(self, entry: RoundEntry, as_of: date) -> bool:
        """Today's export contradicts much of it, and not by being older or cut short itself."""
        if self._contradicted(entry) < self._unusual(entry):
            return False
        exports = (self._ingest(entry), entry.as_of), (self._today, as_of)
        then, now = (self._people(*export)["enrolled_on"].max() for export in exports)
        return bool(now >= then)

    def _bears_out(self, earlier: RoundEntry, entry: RoundEntry) -> bool:
        """Say whether a round agrees with today's records, on half as many as `entry` covers."""
        size, whole = (len(self._people(self._today, e.as_of)) for e in (earlier, entry))
        return 2 * size >= whole and self._contradicted(earlier) < _least(_PROVEN, size)

    def _contradicted(self, entry: RoundEntry) -> int:
        """Count its records that have gone, or the most whose value in one column has changed.

        A blank that has been filled in, like a later step's date, is late entry.
        """
        then, now = (self._people(i, entry.as_of) for i in (self._ingest(entry), self._today))
        key, dates = ["participant_id", "enrolled_on"], KINDS["enrollments"].dates
        counts = [(_hashed(then[key]) - _hashed(now[key])).total()]
        for name in set(then) & set(now) - {*key, *dates}:
            if (stated := then[name].notna() & then[name].ne("")).any():
                gone = _hashed(then.loc[stated, [*key, name]]) - _hashed(now[[*key, name]])
                counts.append(gone.total())
        return max(counts)

    def _gap(self, entry: RoundEntry, lag: int) -> tuple[float, int]:
        """Return the days from its newest record to its cut-off, and how many it lacked in them."""
        had, due = self._read_and_due(entry)
        days = had.min(initial=np.inf)
        return days, int((due < days).sum()) if days > lag else 0

    def _read_and_due(self, entry: RoundEntry) -> tuple[np.ndarray, np.ndarray]:
        """Return the ages at its cut-off of those it read, and of those it could have read."""
        had = self._people(self._ingest(entry), entry.as_of)
        due, every = self._people(self._today, entry.as_of), self._records(self._today)
        if ENTERED in every:
            due = due[~every.loc[due.index, ENTERED].gt(pd.Timestamp(entry.as_of))]
        return _ages(had, entry.as_of), _ages(due, entry.as_of)

    def _unusual(self, entry: RoundEntry) -> float:
        if periods_of(self._records(self._today)) is not None:
            return np.inf  # a table's newest periods come late, and are revised, as a rule
        return _least(_UNUSUAL, len(self._people(self._today, entry.as_of)))

    def _comparable(self, ingest_id: int) -> bool:
        """With other columns, the settings have changed, and may not fit today's records."""
        if ingest_id in (self._today, rounds.RECORDS_LOST):
            return False
        return list(self._records(ingest_id)) == list(self._records(self._today))

    def _same_sites(self, ingest_id: int) -> bool:
        return self._records(ingest_id, "sites").equals(self._records(self._today, "sites"))

    def _ingest(self, entry: RoundEntry) -> int:
        return rounds.ingest_of(self._session, entry.number)

    def _records(self, ingest_id: int, source: str = "enrollments") -> pd.DataFrame:
        if (source, ingest_id) not in self._read:
            self._read[source, ingest_id] = read_records(self._session, source, ingest_id)
        return self._read[source, ingest_id]

    def _people(self, ingest_id: int, as_of: date) -> pd.DataFrame:
        """Each participant's record, without what came after the cut-off."""
        if (ingest_id, as_of) not in self._cut:
            people, cutoff = as_known_on(self._records(ingest_id), as_of), pd.Timestamp(as_of)
            people = people[enrolled_by(people, as_of)]
            people = people.drop(columns=[ENTERED, "loss_reason"], errors="ignore")
            dates = [name for name in KINDS["enrollments"].dates if name in people]
            known = {name: people[name].mask(people[name] > cutoff) for name in dates}
            self._cut[ingest_id, as_of] = people.assign(**known)
        return self._cut[ingest_id, as_of]

    def _enrolled(self, ingest_id: int, as_of: date) -> Counter[int]:
        return _hashed(self._people(ingest_id, as_of))


def _hashed(rows: pd.DataFrame) -> Counter[int]:
    return Counter(pd.util.hash_pandas_object(rows, index=False).tolist())


def _ages(people: pd.DataFrame, as_of: date) -> np.ndarray:
    return -day_numbers(people["enrolled_on"].dropna(), as_of)


def _least(threshold: tuple[float, int], participants: int) -> float:
    return max(threshold[0] * participants, threshold[1])
