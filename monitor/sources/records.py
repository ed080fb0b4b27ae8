"""From a source's table to validated records. Only mapped columns get past this point."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from monitor.base.errors import InputError
from monitor.config.sources import SourceSettings
from monitor.facts.records import (
    ENTERED,
    EVENT_DATE,
    KINDS,
    MISDATED,
    RecordKind,
)
from monitor.quality.plausibility import Background
from monitor.quality.query import DataQuery
from monitor.sources.columns import Column, read_column
from monitor.sources.count_tables.spread import as_people, read_counts
from monitor.sources.count_tables.stated import stated_counts
from monitor.sources.count_tables.words import SITE_HEADERS
from monitor.sources.drift import drift
from monitor.sources.mapping import map_columns, possible_columns, region_notes
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.origins.open import Origin, open_origin, source_file
from monitor.sources.origins.sdtm import DS_COLUMNS, add_dispositions
from monitor.sources.repeats import (
    id_prefixes,
)
from monitor.sources.sheets import new_sheets
from monitor.sources.stated import as_stated, without_missing
from monitor.sources.tables.limits import check_limit
from monitor.sources.tables.table import Table, read_table
from monitor.sources.unread import Unread, unread_parts
from monitor.sources.validation import Marks, Validation, query_at
from monitor.sources.where import passes

# The settings that name a file beside the main one.
SIDE_FILES = ("dictionary", "dispositions")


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
    found = drift(origin.table, settings, [*columns.values(), *(settings.count_columns or ())])
    changes = [
        query_at(source, origin.table, name, n, code) for name, code, at in found for n in at
    ]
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
    table, read = origin.table, _read_columns(kind, origin, settings, columns, sites)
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
    marks = Marks(source, table, columns)
    frame = Validation(kind, origin, settings, read, marks, background).records()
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


def _read_columns(
    kind: RecordKind,
    origin: Origin,
    settings: SourceSettings,
    columns: dict[str, str],
    sites: Sequence[str],
) -> dict[str, Column]:
    read = {}
    for name, column in columns.items():
        cells = origin
        if name == "site" and column == columns.get("participant_id"):
            prefixes = id_prefixes(origin.table.text(column))
            cells = replace(origin, table=origin.table.with_text(column, prefixes))
        known = sites if name == "site" else ()
        read[name] = read_column(kind, name, column, cells, settings, known)
    return read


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
