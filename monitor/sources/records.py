"""From a source's table to validated records. Only mapped columns get past this point."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from monitor.base.errors import InputError
from monitor.config.sources import SourceSettings
from monitor.counts.site_names import under_current_names
from monitor.facts.records import (
    ENTERED,
    EVENT_DATE,
    KINDS,
    MISDATED,
    RecordKind,
    is_enrolled,
    is_misdated,
)
from monitor.quality.codes import Code
from monitor.quality.order import went_on_undated
from monitor.quality.plausibility import Background, Plausibility
from monitor.quality.query import DataQuery, Effect
from monitor.sources.attempted_dates import attempts_date
from monitor.sources.columns import Column, moved_on, passes, read_column, undecided
from monitor.sources.count_tables.spread import as_people, read_counts
from monitor.sources.count_tables.stated import stated_counts
from monitor.sources.count_tables.words import SITE_HEADERS
from monitor.sources.drift import drift, no_match
from monitor.sources.mapping import map_columns, possible_columns, region_notes
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.origins.open import Origin, open_origin, source_file
from monitor.sources.origins.redcap import record_column
from monitor.sources.origins.sdtm import DS_COLUMNS, add_dispositions
from monitor.sources.repeats import (
    at_first_site,
    id_prefixes,
    merge_rows,
    repeated_rows,
    with_site_in_ids,
)
from monitor.sources.sheets import new_sheets
from monitor.sources.stated import as_stated, without_missing
from monitor.sources.tables.limits import check_limit
from monitor.sources.tables.table import Table, read_table
from monitor.sources.unread import Unread, unread_parts

# The settings that name a file beside the main one.
SIDE_FILES = ("dictionary", "dispositions")
# A site is forecast and mailed for rightly without these.
_OPTIONAL_OF_SITES = ("target", "min", "cost")
_MANY_SHARE, _MANY_ROWS = 0.2, 5


@dataclass(frozen=True, repr=False)
class Records:
    """`rejections` are rows left out, and `warnings` rows kept although one value is in doubt.

    `labels` are those that a dictionary, a standard or the bands declare, and so are no free text.
    `columns` gives the source's column for each of our names, and `notes` how it was read.
    `unread` has what was left out, of the `sheets` read or others. `locate` is the table's.
    `parts` counts the rows of each sheet and side file. `sought` has our names for the columns
    that were looked for, found or not. `rows` counts the rows under the header, and
    `left_out` those of them that `leave_out` took, by column.
    """

    frame: pd.DataFrame
    rejections: list[DataQuery]
    warnings: list[DataQuery] = field(default_factory=list)
    labels: dict[str, list[str]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)
    sheets: tuple[str, ...] = ()
    locate: Callable[[int, str], tuple[int, str]] = field(default=lambda row, name: (row, name))
    parts: dict[str, int] = field(default_factory=dict)
    sought: frozenset[str] = frozenset()
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=dict)


def read_records(
    source: str,
    settings: SourceSettings,
    folder: Path,
    wanted: Sequence[str] = (),
    sites: Sequence[str] = (),
    background: Background | None = None,
) -> Records:
    """Read one source, with those `wanted` columns that it has, spelling `sites` as given."""
    possible = possible_columns(source, settings, wanted)
    background = background or Background()
    name, whole = f"sources.{source}", bool(settings.seen.columns or settings.seen.empty)
    try:
        origin = open_origin(name, settings, folder, possible, whole, zone=background.zone)
    except InputError:
        if not (source == "enrollments" and settings.file):
            raise
        # A header of dates passes for a record, unless a name in it is expected.
        origin = open_origin(
            name, settings, folder, [*possible, *SITE_HEADERS], whole, zone=background.zone
        )
    return records_of(source, settings, origin, folder, wanted, sites, background)


def records_of(
    source: str,
    settings: SourceSettings,
    origin: Origin,
    folder: Path,
    wanted: Sequence[str],
    sites: Sequence[str],
    background: Background,
) -> Records:
    """Read an opened source. A table of counts gives a record for each person that it counts."""
    opened, (origin, left_out) = origin.table, as_stated(origin, settings)
    kind, columns = KINDS[source], map_columns(source, settings, origin, wanted)
    rows = len(origin.table.frame) + sum(left_out.values())
    stated = replace(origin.table, headers=opened.headers)
    found = drift(stated, settings, [*columns.values(), *(settings.count_columns or ())])
    changes = [_query(source, stated, header, n, code) for header, code, at in found for n in at]
    valued = [c for name, c in columns.items() if name != "site" and not name.endswith("_id")]
    origin = replace(origin, table=without_missing(origin.table, valued, settings))
    parts = {f"sheet {sheet}": rows for sheet, rows in origin.table.rows_by_sheet.items()}
    if settings.dictionary and origin.dictionary:
        parts["dictionary"] = len(origin.dictionary)
    sought = frozenset({*kind.columns, *columns} - {EVENT_DATE, ENTERED, MISDATED} | set(wanted))
    is_people = source == "enrollments"
    counts = stated_counts(origin.table, columns, settings, sites) if is_people else None
    changes += new_sheets(opened, settings) if is_people else []
    if counts:
        origin, columns = replace(origin, table=counts.table), counts.columns
    elif is_people:
        columns = {name: c for name, c in columns.items() if name not in ("count", "cumulative")}
    table = origin.table
    read = {
        name: read_column(kind, name, column, origin, settings, sites if name == "site" else ())
        for name, column in columns.items()
    }
    if "site" in read and columns["site"] == columns.get("participant_id"):
        ids = table.text(columns["site"])
        starts = replace(table, frame=table.frame.assign(**{str(ids.name): id_prefixes(ids)}))
        of_ids = replace(origin, table=starts)
        read["site"] = read_column(kind, "site", columns["site"], of_ids, settings, sites)
    for header, statuses in settings.lost.items() if is_people else ():
        given = read.get("loss_reason") or Column(pd.Series("", table.frame.index))
        reasons = given.values
        for status in statuses:
            reasons = reasons.mask(reasons.eq("") & passes(origin, header, [status]), status)
        read["loss_reason"] = replace(given, values=reasons, labels=[*given.labels, *statuses])
        columns = {"loss_reason": header} | columns
    _check_variety(kind, table, columns, read)
    if counts:
        read["count"], columns = read_counts(counts), columns | {"count": counts.column}
    marks = _Marks(source, table, columns)
    checks = Plausibility(columns, background, marks.keep)
    frame = _valid_records(kind, origin, settings, read, marks, checks)
    if counts:
        frame, notes = as_people(frame, counts, background, marks.keep)
        marks.notes += notes
    for name, column in read.items():
        if column.unanswered:
            frame[name] = frame[name].replace("", column.unanswered)
    for name in filter(settings.means_site, wanted):
        frame[name] = frame["site"]
    frame, labels = kind.typed(frame), {n: c.labels for n, c in read.items() if c.labels}
    warnings = marks.listed("kept") + changes
    for code, row, at in counts.doubts if counts else ():
        warnings.append(DataQuery(code=code, source=source, row=row, column=at, header=at))
    if settings.dispositions:
        subjects = table.identifiers("USUBJID")
        dispositions = read_table(source_file(folder / settings.dispositions, settings), DS_COLUMNS)
        parts["dispositions"] = len(dispositions.frame)
        frame, of_dispositions = add_dispositions(
            frame, subjects, dispositions, settings.last_epoch
        )
        warnings += of_dispositions
        if "loss_reason" not in columns:
            labels["loss_reason"] = sorted(set(frame["loss_reason"]) - {""})
    unused = [(row, name, code) for row, name, code in marks.kept if not code.action]
    return Records(
        frame,
        marks.listed("left_out"),
        warnings,
        labels,
        columns,
        [*table.notes, *marks.notes, *region_notes(source, table, columns)],
        unread_parts(source, table, columns, marks.rejected.values(), unused),
        table.sheets,
        Table(table.name, pd.DataFrame(), sheets=table.sheets).locate,
        parts,
        sought,
        rows,
        left_out,
    )


def _query(
    source: str, table: Table, header: str, index: int | None, code: Code, effect: Effect = "kept"
) -> DataQuery:
    row, column = (None, header) if index is None else table.locate(index, header)
    header = header if len(table.sheets) > 1 else column
    return DataQuery(code=code, source=source, row=row, column=column, header=header, effect=effect)


class _Marks:
    """The queries so far, as row, our column's name and code. A row is rejected for its first."""

    def __init__(self, source: str, table: Table, columns: dict[str, str]) -> None:
        self._source, self._table, self._columns = source, table, columns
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
            _query(self._source, self._table, self._columns.get(name, name), row, code, effect)
            for row, name, code in marks
        ]


def _valid_records(
    kind: RecordKind,
    origin: Origin,
    settings: SourceSettings,
    read: dict[str, Column],
    marks: _Marks,
    checks: Plausibility,
) -> pd.DataFrame:
    frame = pd.DataFrame({name: column.values for name, column in read.items()})
    table, dated_by = origin.table, [name for name in read if name in kind.dates]
    typed = {n: table.text(checks.columns[n]) for n in dated_by if table.has(checks.columns[n])}
    frame = checks.of_rows(frame, typed, table.has("ageu"))
    if "site" in frame and kind.name != "sites":
        frame["site"] = checks.of_sites(under_current_names(frame["site"], checks.background.sites))
    explained = {(row, checks.columns[name]) for row, name, _ in marks.kept}
    record = record_column(origin.table, origin.dictionary)
    person = origin.table.text(record) if record and kind.key in frame else None
    if kind.name == "enrollments" and person is None:
        frame = with_site_in_ids(frame, settings.ids_restart, table.name)
    merges = person is None and settings.merge_rows and kind.key in frame
    person = frame[kind.key] if merges else person
    dated = frame["enrolled_on"].notna() if merges and "enrolled_on" in frame else None
    counted = _counted(origin, settings, person, dated, marks, checks.columns)
    blank = frame.isna() | frame.eq("")
    if record and kind.name in ("letters", "responses"):
        # REDCap also gives a row for each of a record's other events and forms.
        day = kind.dates[0]
        counted &= ~blank[day] | frame.index.isin(read[day].faults.index)
    is_people = kind.name == "enrollments"
    # An opt-out counts whatever else its row says.
    broken = pd.Series(origin.table.broken, dtype="str")
    marks.add("(all)", broken, reject=kind.name != "do_not_contact")
    if is_people and "count" not in frame and "enrolled_on" in typed:
        text = typed["enrolled_on"][read["enrolled_on"].faults.index]
        attempts = _attempts(frame[counted], text, marks)
        frame[MISDATED] = is_misdated(frame) | frame.index.isin(attempts)
        faults = read["enrolled_on"].faults.drop(attempts)
        read = read | {"enrolled_on": replace(read["enrolled_on"], faults=faults)}
    for name, column in read.items():
        needed = name in (*kind.required, kind.key, "deceased", "count") or (
            kind.name == "sites" and name in kind.columns and name not in _OPTIONAL_OF_SITES
        )
        relevant = counted[column.faults.index] | (is_people and name != "enrolled_on")
        if explained and not needed:
            relevant &= ~relevant.index.isin([r for r, c in explained if c == checks.columns[name]])
        marks.add(name, column.faults[relevant], reject=needed)
        if name in kind.required and not is_people:
            marks.reject(name, Code.BLANK, frame.index[blank[name] & counted])
    if is_people:
        frame["enrolled_on"] = frame["enrolled_on"].where(counted)
        frame[MISDATED] = is_misdated(frame) & counted
    else:
        frame = frame[counted]
    frame = frame[~frame.index.isin(list(marks.rejected))] if marks.rejected else frame
    marks.kept = [mark for mark in marks.kept if mark[0] not in marks.rejected]
    if merges and is_people and "site" in frame:
        frame["site"] = at_first_site(frame, frame["participant_id"])
    elif is_people and person is None and kind.key in frame and settings.where:
        # A row that `where` rules out, such as a later visit, is no second person.
        ids, out = frame[kind.key], ~counted[frame.index]
        again = ids.isin(ids[~out]) | ids.index.isin(
            repeated_rows(frame[out], "participant_id", [])
        )
        frame = frame[~(out & ids.ne("") & again)]
    if kind.key and kind.key in frame:
        frame = _one_for_each_id(kind, frame, person, marks, merges)
    if is_people and "count" not in frame:
        frame = checks.of_people(frame)
    if is_people:
        undated = ~is_enrolled(frame) & counted[frame.index]
        marks.keep("enrolled_on", Code.UNDATED_PARTICIPANT, went_on_undated(frame, undated))
    if is_people and settings.where:
        left_out = read["enrolled_on"].values.notna() & ~counted & counted.index.isin(frame.index)
        for theirs, allowed in settings.where.items():
            rows = left_out.index[left_out & moved_on(origin, theirs, allowed)]
            marks.keep(theirs, Code.LATER_STATUS, rows)
        marks.keep("enrolled_on", Code.UNDATED, frame.index[undated])
    return frame


def _attempts(frame: pd.DataFrame, unreadable: pd.Series, marks: _Marks) -> pd.Index:
    """Query and list the rows whose person counts, by a date that cannot be read.

    If most are such, the column or its format is wrong, and they are left to be rejected.
    """
    dated = frame["enrolled_on"].notna()
    ids = frame.get("participant_id", pd.Series("", frame.index))
    alone = frame.index[ids.eq("") | ~ids.isin(ids[dated])] if len(unreadable) else frame.index
    rows = alone.intersection([row for row, text in unreadable.items() if attempts_date(text)])
    if len(rows) > dated.sum():
        return rows[:0]
    many = len(rows) >= max(_MANY_ROWS, _MANY_SHARE * (len(rows) + dated.sum()))
    marks.keep("enrolled_on", Code.MANY_UNREADABLE if many else Code.UNREADABLE_DATE, rows)
    return rows


def _counted(
    origin: Origin,
    settings: SourceSettings,
    person: pd.Series | None,
    dated: pd.Series | None,
    marks: _Marks,
    columns: dict[str, str],
) -> pd.Series:
    """The rows that pass `where`. A person with many rows may meet each condition in any.

    If it is met in a row that is `dated`, the dates of that person's other rows do not count.
    """
    counted = pd.Series(True, origin.table.frame.index)
    for column, allowed in settings.where.items():
        rows, unsure = passes(origin, column, allowed), undecided(origin, column, allowed)
        marks.reject(column, Code.ERROR_CELL, unsure.index[unsure])
        if len(rows) and not rows.any():
            ids = [theirs for name, theirs in columns.items() if name.endswith("_id")]
            marks.notes.append(no_match(origin.table, column, allowed, ids))
        if person is not None:
            settled = set() if dated is None else set(person[rows & dated])
            rows = rows | person.isin(set(person[rows]) - {"", *settled})
        counted &= rows
    return counted


def _one_for_each_id(
    kind: RecordKind, frame: pd.DataFrame, person: pd.Series | None, marks: _Marks, ordinary: bool
) -> pd.DataFrame:
    """Where a person's rows are `ordinary`, as for visits, so are several dates."""
    if person is not None:
        frame, conflicts = merge_rows(frame, person[frame.index])
        conflicts.pop(ENTERED, None)  # each of a person's rows is entered on its own day
        conflicts.pop(MISDATED, None)
        for name, rows in conflicts.items():
            code = Code.DATES_CONFLICT if name in kind.dates else Code.VALUES_CONFLICT
            marks.add(name, pd.Series(code, rows), reject=name == "enrolled_on" and not ordinary)
    key = str(kind.key)
    repeats = repeated_rows(frame, key, [f for f in kind.flags if f in frame and f != MISDATED])
    marks.reject(key, Code.REPEATED_ID, repeats)
    return frame.drop(index=repeats) if len(repeats) else frame


def _check_variety(
    kind: RecordKind, table: Table, columns: dict[str, str], read: dict[str, Column]
) -> None:
    """An ID or free text that is mapped as a category would swamp every page."""
    for name, column in read.items():
        is_attribute = kind.name == "enrollments" and name not in kind.columns
        if name == "site" or is_attribute:
            labels = pd.Series(column.values.unique(), dtype="str")
            number = len(labels) if name == "site" else (~labels.str.fullmatch(r"[\d.]*")).sum()
            unit = "sites" if name == "site" else "labels"
            try:
                check_limit(f"{table.name}, column {columns[name]},", number, unit)
            except InputError as error:
                hint = f"Map {name} to a column of categories, not of IDs or free text."
                raise NeedsSetting(error.message, hint, "columns") from None
