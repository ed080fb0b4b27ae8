"""People by cell: a row for each person, or a count for each cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import canonical, is_unknown
from monitor.config.sources import SourceSettings
from monitor.equity.population import Population, resembles
from monitor.facts.records import KINDS
from monitor.quality.codes import Code
from monitor.setup.count_tables.propose import YearlessMonths
from monitor.setup.enrollments import as_given, read_enrollments, recognized, trial_of
from monitor.setup.export import File
from monitor.setup.propose import Export
from monitor.sources.columns import read_column
from monitor.sources.count_tables.stated import could_count
from monitor.sources.inputs.population import SUMMED_OVER
from monitor.sources.inputs.site_tables import attributes_of
from monitor.sources.mapping import map_columns, possible_columns
from monitor.sources.marks import HEADING, ROW_COLOR
from monitor.sources.origins.open import Origin
from monitor.sources.stated import as_stated
from monitor.sources.tables.cells import BLANKS
from monitor.sources.tables.table import Table
from monitor.sources.where import passes, undecided

_COUNT_NAMES = re.compile(
    r"(n|num|number|total)(_(of_)?[a-z]+(s|ed))?|counts|\w+_count|freq(uency)?"
    r"|people|patients|subjects|participants|enrolled|randomized|share|percent"
)


def read_people(
    file: File,
    population: Population,
    mapping: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the population's attributes, any site and a count, with notes on their reading."""
    try:
        table, notes = _under_our_names(file, population.attributes, mapping or {})
    except YearlessMonths:  # no date is needed here, so the rows are taken as they stand
        undated = {**(mapping or {}), "holds": "people"}
        table, notes = _under_our_names(file, population.attributes, undated)
    people = attributes_of(table, population)
    for name, levels in population.cells.items():
        _refuse_near_misses(table, people[name], set(levels))
    if table.has("site") and "site" not in people:
        people["site"] = table.labels("site")
    counted = "count" if table.has("count") else None
    people_by_row = (
        table.has("participant_id") or (mapping or {}).get("columns", {}).get("count") == ""
    )
    if not (counted or people_by_row) and (counted := _counts_by_values(table, people)):
        notes.append(f"Read count from {table.headers[counted]}.")
    if counted:
        summed = people.map(canonical).isin(SUMMED_OVER).any(axis=1)
        if len(summed) and summed.all():
            raise InputError(
                f"{table.name} has totals alone: every row says All or Total.",
                f"Give a count for each combination of {', '.join(people.columns)}.",
            )
        return people.assign(count=table.counts(counted))[~summed], notes
    if table.has("participant_id"):
        ids = table.readable("participant_id")
        table.refuse(ids.duplicated() & ids.ne(""), "participant_id", "repeats an earlier ID")
    if table.has("enrolled_on"):
        people = people[~table.readable("enrolled_on").str.lower().isin(BLANKS)]
    return people.assign(count=1), notes


def _under_our_names(
    file: File, attributes: Sequence[str], mapping: Mapping[str, Any]
) -> tuple[Table, list[str]]:
    """Dated records are read as a round reads them. Without dates, only columns are mapped."""
    if not trial_of(file):
        export = Export(file, as_given(mapping), [*attributes, "count", "site"])
        draft = export.propose()
        keys, notes = recognized(export, draft)
        origin, table, settings = draft.origin, draft.origin.table, export.settings(keys)
        dated = "enrolled_on" in draft.roles or settings.holds != "people"
        # A plain list under our own names needs no readable dates.
        ours = all(map(table.has, [*attributes, "participant_id", "enrolled_on"]))
        if not dated or (
            ours and not (mapping or settings.where or settings.leave_out or table.has("count"))
        ):
            return _renamed(origin, settings, attributes), notes
    read = read_enrollments(file, mapping, attributes)
    names = [n for n in dict.fromkeys([*attributes, "site"]) if n in read.people]
    frame = read.people[[n for n in names if n != "site" or read.people[n].ne("").any()]]
    return Table(file.name, frame.assign(count="1")), read.notes


def _renamed(origin: Origin, settings: SourceSettings, attributes: Sequence[str]) -> Table:
    origin = as_stated(origin, settings.replace(header_rows=1))[0]  # the others are left out
    table, kind = origin.table, KINDS["enrollments"]
    table.refuse_broken()
    possible_columns(kind.name, settings, attributes)  # refuses an arm or a name
    frame = table.frame.copy()
    for name, column in map_columns(kind.name, settings, origin, attributes).items():
        if name in attributes and (
            origin.dictionary or name in (*settings.values, *settings.bands)
        ):
            frame[name] = read_column(kind, name, column, origin, settings).values
        elif column and (table.has(column) or name in settings.columns):
            frame[name] = table.text(column)
    for column, allowed in settings.where.items():
        table.refuse(undecided(origin, column, allowed), column, f"is {Code.ERROR_CELL.reason}")
        frame = frame[passes(origin, column, allowed)[frame.index]]
    return replace(table, frame=frame)


def _refuse_near_misses(table: Table, labels: pd.Series, levels: set[str]) -> None:
    """Asian for NH Asian would count as unknown, and NH Asian be reported as absent."""
    strays = [label for label in set(labels) - levels if not is_unknown(label)]
    for level in sorted(levels - set(labels)):
        alike = labels.isin([label for label in strays if resembles(label, level)])
        reason = f"is like the population's {level}, which no row has, but is spelled otherwise"
        table.refuse(alike, str(labels.name), reason)


def _counts_by_values(table: Table, people: pd.DataFrame) -> str | None:
    """Find the one column of whole numbers beside cells that never repeat, or else ask."""
    marks = {HEADING, ROW_COLOR} - table.headers.keys()
    others = table.frame.columns.difference([*people.columns, *marks])
    whole = [name for name in others if could_count(table, name)]
    if (
        len(whole) == 1
        and not table.frame.drop(columns=whole).duplicated().any()
        and len(others) == 1
    ):
        return whole[0]
    for name in filter(_COUNT_NAMES.fullmatch, others):
        numbers = pd.to_numeric(table.text(name).str.replace(r"[,%\s]", "", regex=True), "coerce")
        serial = len(numbers) > 2 and numbers.diff().iloc[1:].eq(1).all()
        if numbers.notna().any() and not serial and not numbers.dropna().isin([0, 1]).all():
            raise InputError(
                f"{table.name} has a column {name}, but no count.",
                f"Give --column count={name}, or --column count= if each row is one person.",
            )
    return None
