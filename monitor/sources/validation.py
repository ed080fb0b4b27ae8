"""Which of a source's rows become records, and the queries that each raises on the way."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from monitor.config.sources import SourceSettings
from monitor.counts.site_names import under_current_names
from monitor.facts.records import ENTERED, MISDATED, RecordKind, is_enrolled, is_misdated
from monitor.quality.codes import Code
from monitor.quality.order import went_on_undated
from monitor.quality.plausibility import Background, Plausibility
from monitor.quality.query import DataQuery, Effect
from monitor.sources.attempted_dates import attempts_date
from monitor.sources.columns import Column
from monitor.sources.drift import no_match
from monitor.sources.origins.open import Origin
from monitor.sources.origins.redcap import record_column
from monitor.sources.repeats import at_first_site, merge_rows, repeated_rows, with_site_in_ids
from monitor.sources.tables.table import Table
from monitor.sources.where import moved_on, passes, undecided

# A site is forecast and mailed for rightly without these.
_OPTIONAL_OF_SITES = ("target", "min", "cost")
_MANY_SHARE, _MANY_ROWS = 0.2, 5


def query_at(
    source: str, table: Table, header: str, index: int | None, code: Code, effect: Effect = "kept"
) -> DataQuery:
    row, column = (None, header) if index is None else table.locate(index, header)
    header = header if len(table.sheets) > 1 else column
    return DataQuery(code=code, source=source, row=row, column=column, header=header, effect=effect)


class Marks:
    """The queries so far, as row, our column's name and code. A row is rejected for its first."""

    def __init__(self, source: str, table: Table, columns: dict[str, str]) -> None:
        self._source, self._table, self.columns = source, table, columns
        self.rejected: dict[int, tuple[int, str, Code]] = {}
        self.kept: list[tuple[int, str, Code]] = []
        self.notes: list[str] = []

    def keep(self, name: str, code: Code, rows: Iterable[int]) -> None:
        self.kept += [(row, name, code) for row in rows]

    def reject(self, name: str, code: Code, rows: Iterable[int]) -> None:
        for row in rows:
            self.rejected.setdefault(row, (row, name, code))

    def add(self, name: str, codes: pd.Series, reject: bool) -> None:
        for row, code in codes.items():
            (self.reject if reject else self.keep)(name, Code(code), [row])

    def listed(self, effect: Effect) -> list[DataQuery]:
        marks = sorted(self.kept if effect == "kept" else self.rejected.values())
        return [
            query_at(self._source, self._table, self.columns.get(name, name), row, code, effect)
            for row, name, code in marks
        ]


@dataclass(frozen=True, repr=False)
class Validation:
    """`read` has each of the source's columns, under our name for it."""

    kind: RecordKind
    origin: Origin
    settings: SourceSettings
    read: dict[str, Column]
    marks: Marks
    background: Background

    def records(self) -> pd.DataFrame:
        """Return the rows that stand, one for each ID. Enrollments keep those who do not count."""
        kind, table, marks = self.kind, self.origin.table, self.marks
        is_people, has_key = kind.name == "enrollments", kind.key in self.read
        checks = Plausibility(marks.columns, self.background, marks.keep)
        frame = self._plausible_values(checks)
        explained = {(row, marks.columns[name]) for row, name, _ in marks.kept}

        # Whose each row is, where a person may have several.
        record = record_column(table, self.origin.dictionary)
        person = table.text(record) if record and has_key else None
        if is_people and person is None:
            frame = with_site_in_ids(frame, self.settings.ids_restart, table.name)
        merges = person is None and self.settings.merge_rows and has_key
        person = frame[kind.key] if merges else person

        dated = frame["enrolled_on"].notna() if merges and "enrolled_on" in frame else None
        counted = self._counted(person, dated)
        if record and kind.name in ("letters", "responses"):
            # REDCap also gives a row for each of a record's other events and forms.
            day = kind.dates[0]
            counted &= frame[day].notna() | frame.index.isin(self.read[day].faults.index)
        frame = self._without_faulty_rows(frame, counted, explained)

        if merges and is_people and "site" in frame:
            frame["site"] = at_first_site(frame, frame["participant_id"])
        elif is_people and person is None and has_key and self.settings.where:
            frame = _without_later_rows(frame, ~counted[frame.index])
        if has_key:
            frame = self._one_for_each_id(frame, person, merges)
        if is_people:
            frame = frame if "count" in frame else checks.of_people(frame)
            self._query_the_uncounted(frame, counted)
        return frame

    def _plausible_values(self, checks: Plausibility) -> pd.DataFrame:
        table, columns = self.origin.table, self.marks.columns
        frame = pd.DataFrame({name: column.values for name, column in self.read.items()})
        dates = [name for name in self.read if name in self.kind.dates and table.has(columns[name])]
        typed = {name: table.text(columns[name]) for name in dates}
        frame = checks.of_rows(frame, typed, table.has("ageu"))
        if "site" in frame and self.kind.name != "sites":
            names = under_current_names(frame["site"], self.background.sites)
            frame["site"] = checks.of_sites(names)
        return frame

    def _counted(self, person: pd.Series | None, dated: pd.Series | None) -> pd.Series:
        """The rows that pass `where`. A person with many rows may meet each condition in any.

        If it is met in a row that is `dated`, the dates of that person's other rows do not count.
        """
        origin, marks = self.origin, self.marks
        counted = pd.Series(True, origin.table.frame.index)
        for column, allowed in self.settings.where.items():
            rows, unsure = passes(origin, column, allowed), undecided(origin, column, allowed)
            marks.reject(column, Code.ERROR_CELL, unsure.index[unsure])
            if len(rows) and not rows.any():
                ids = [theirs for name, theirs in marks.columns.items() if name.endswith("_id")]
                marks.notes.append(no_match(origin.table, column, allowed, ids))
            if person is not None:
                settled = set() if dated is None else set(person[rows & dated])
                rows = rows | person.isin(set(person[rows]) - {"", *settled})
            counted &= rows
        return counted

    def _without_faulty_rows(
        self, frame: pd.DataFrame, counted: pd.Series, explained: set[tuple[int, str]]
    ) -> pd.DataFrame:
        """Reject a row for a value that it needs, and query its others unless `explained`."""
        kind, marks, is_people = self.kind, self.marks, self.kind.name == "enrollments"
        broken = pd.Series(self.origin.table.broken, dtype="str")
        # An opt-out counts whatever else its row says.
        marks.add("(all)", broken, reject=kind.name != "do_not_contact")
        faults = {name: column.faults for name, column in self.read.items()}
        if is_people and "count" not in frame:
            attempts = self._attempts(frame[counted])
            frame[MISDATED] = is_misdated(frame) | frame.index.isin(attempts)
            faults["enrolled_on"] = faults["enrolled_on"].drop(attempts)
        for name, codes in faults.items():
            needed = name in (*kind.required, kind.key, "deceased", "count") or (
                kind.name == "sites" and name in kind.columns and name not in _OPTIONAL_OF_SITES
            )
            relevant = counted[codes.index] | (is_people and name != "enrolled_on")
            if not needed:
                told = [row for row, column in explained if column == marks.columns[name]]
                relevant &= ~relevant.index.isin(told)
            marks.add(name, codes[relevant], reject=needed)
            if name in kind.required and not is_people:
                blank = frame[name].isna() | frame[name].eq("")
                marks.reject(name, Code.BLANK, frame.index[blank & counted])
        if is_people:
            frame["enrolled_on"] = frame["enrolled_on"].where(counted)
            frame[MISDATED] = is_misdated(frame) & counted
        else:
            frame = frame[counted]
        marks.kept = [mark for mark in marks.kept if mark[0] not in marks.rejected]
        return frame[~frame.index.isin(list(marks.rejected))] if marks.rejected else frame

    def _attempts(self, frame: pd.DataFrame) -> pd.Index:
        """Query and list the rows whose person counts, by a date that cannot be read.

        If most are such, the column or its format is wrong, and they are left to be rejected.
        """
        text = self.origin.table.peek(self.marks.columns["enrolled_on"])
        unreadable = text[self.read["enrolled_on"].faults.index]
        dated = frame["enrolled_on"].notna()
        ids = frame.get("participant_id", pd.Series("", frame.index))
        alone = frame.index[ids.eq("") | ~ids.isin(ids[dated])] if len(unreadable) else frame.index
        rows = alone.intersection([row for row, text in unreadable.items() if attempts_date(text)])
        if len(rows) > dated.sum():
            return rows[:0]
        many = len(rows) >= max(_MANY_ROWS, _MANY_SHARE * (len(rows) + dated.sum()))
        self.marks.keep("enrolled_on", Code.MANY_UNREADABLE if many else Code.UNREADABLE_DATE, rows)
        return rows

    def _one_for_each_id(
        self, frame: pd.DataFrame, person: pd.Series | None, ordinary: bool
    ) -> pd.DataFrame:
        """Where a person's rows are `ordinary`, as for visits, so are several dates."""
        kind, marks = self.kind, self.marks
        if person is not None:
            frame, conflicts = merge_rows(frame, person[frame.index])
            conflicts.pop(ENTERED, None)  # each of a person's rows is entered on its own day
            conflicts.pop(MISDATED, None)
            for name, rows in conflicts.items():
                code = Code.DATES_CONFLICT if name in kind.dates else Code.VALUES_CONFLICT
                marks.add(
                    name, pd.Series(code, rows), reject=name == "enrolled_on" and not ordinary
                )
        key = str(kind.key)
        repeats = repeated_rows(frame, key, [f for f in kind.flags if f in frame and f != MISDATED])
        marks.reject(key, Code.REPEATED_ID, repeats)
        return frame.drop(index=repeats) if len(repeats) else frame

    def _query_the_uncounted(self, frame: pd.DataFrame, counted: pd.Series) -> None:
        """Ask about those who are not enrolled, though their other values say that they were."""
        marks, undated = self.marks, ~is_enrolled(frame) & counted[frame.index]
        marks.keep("enrolled_on", Code.UNDATED_PARTICIPANT, went_on_undated(frame, undated))
        if self.settings.where:
            dated = self.read["enrolled_on"].values.notna()
            ruled_out = dated & ~counted & counted.index.isin(frame.index)
            for column, allowed in self.settings.where.items():
                rows = ruled_out.index[ruled_out & moved_on(self.origin, column, allowed)]
                marks.keep(column, Code.LATER_STATUS, rows)
            marks.keep("enrolled_on", Code.UNDATED, frame.index[undated])


def _without_later_rows(frame: pd.DataFrame, ruled_out: pd.Series) -> pd.DataFrame:
    """A row that `where` rules out, such as a later visit, is no second person."""
    ids, repeats = frame["participant_id"], repeated_rows(frame[ruled_out], "participant_id", [])
    again = ids.isin(ids[~ruled_out]) | ids.index.isin(repeats)
    return frame[~(ruled_out & ids.ne("") & again)]
