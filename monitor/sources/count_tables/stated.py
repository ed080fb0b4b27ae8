"""A table of counts as its settings lay it out, with a row for each count."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.text_columns import each_distinct
from monitor.base.values import canonical
from monitor.config.sources import SourceSettings
from monitor.facts.records import FOLLOW_UP_DATES, FUNNEL_DATES
from monitor.quality.codes import Code
from monitor.sources.count_tables.calendar import (
    dates_in,
    follows_calendar,
    likely_period,
    year_column,
)
from monitor.sources.count_tables.wide import Stacked, period_columns, stack
from monitor.sources.count_tables.words import (
    SITE_HEADERS,
    SOMETHING_ELSE,
    TOTAL,
    is_summary,
    says_people,
)
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.tables.aliases import alias, tag
from monitor.sources.tables.cells import UNSAVED
from monitor.sources.tables.table import Table

_WHOLE = r"(0|[1-9]\d{0,4}|\d\d?[, ]\d{3})([.,]0+)?|\d(\.\d+)?[eE]\+?0?[0-4]"
_STACKED_AS = {"periods": "enrolled_on", "sites": "site", "sexes": "sex", "parts": "part"}
_OF_ONE_PERSON = ("count", "cumulative", "participant_id", *FUNNEL_DATES, *FOLLOW_UP_DATES)
# A table with IDs and more columns than these is one of people.
WIDEST_WITH_IDS = 8


@dataclass(frozen=True, repr=False)
class CountTable:
    """`columns` are the mapping's entries for the table as it now stands.

    `dates` are as `dates_in` gives them, `series` are columns that part a site's counts, and
    `doubts` have a code with the row and column that the user sees.
    """

    table: Table
    columns: dict[str, str]
    column: str
    settings: SourceSettings
    dates: pd.DataFrame
    series: list[str]
    doubts: list[tuple[Code, int, str]]

    @property
    def running(self) -> bool:
        return self.settings.holds == "running totals" or "cumulative" in self.settings.columns

    @property
    def period(self) -> str:
        return self.settings.period or likely_period(self.dates, self.columns["enrolled_on"])

    @property
    def origin(self) -> str:
        if isinstance(self.table, Stacked):
            return f"the columns {self.table.places[0][1]} to {self.table.places[-1][1]}"
        return f"the column {self.table.headers.get(self.column, self.column)}"


def stated_counts(
    table: Table, columns: dict[str, str], settings: SourceSettings, sites: Collection[str] = ()
) -> CountTable | None:
    """Return None for a list of people. A table that could be either needs its `holds`."""
    if settings.holds == "people" or columns.get("count") == "" or table.frame.empty:
        return None
    counts = laid_out(table, columns, settings)
    if not counts and (
        how := _left_open(table, columns, [*settings.where, *settings.leave_out], sites)
    ):
        raise NeedsSetting(
            f"{table.name} may hold counts of people, and its settings do not say how to read it.",
            f'If each row is one person, set holds = "people". {how} For running totals, '
            'set holds = "running totals". `enrollwatch check` proposes the lines.',
            "holds",
        )
    if not counts and (column := _count_column(table, columns, settings)):
        for needed in (columns["enrolled_on"], column):
            table.text(needed)  # refuses the one that is missing
    if counts and not (settings.period or _shows_its_period(counts)):
        raise NeedsSetting(
            f"{table.name} has dated counts, and its settings do not say for what period.",
            f'Set period = "{counts.period}" if that is right, or as it should be.',
            "period",
        )
    return counts


def _shows_its_period(counts: CountTable) -> bool:
    """Whether each row is plainly a named period, a month or a day, as the first ones were."""
    dates = counts.dates[~counts.dates["stray"]].dropna(subset="on")
    if (named := dates["first"].notna()).any():
        return bool(named.all())
    on = pd.DatetimeIndex(dates["on"].unique()).sort_values()
    if len(on) and (on[:2].is_month_start.all() or on[:2].is_month_end.all()):
        whole = on.is_month_start.all() or on.is_month_end.all()
        return whole and counts.period.startswith("month")
    return counts.period == "day"


def laid_out(table: Table, columns: dict[str, str], settings: SourceSettings) -> CountTable | None:
    """Return None unless the settings say where the counts and their dates are."""
    if "count" in columns and "cumulative" in columns:
        raise InputError(f"{table.name} has both count and cumulative mapped.", "Keep one.")
    column, series, doubts = _count_column(table, columns, settings), settings.series or [], []
    if settings.across:
        into, parts = _STACKED_AS[settings.across], count_columns(table, settings)
        if into == "enrolled_on":
            table = _less_totals(table, table.frame.iloc[:, 0].str.fullmatch(TOTAL.pattern))
        else:
            series = [*series, into]
        if not (into == "enrolled_on" and settings.holds == "running totals"):
            doubts = _unequal_totals(table, parts)
        shown = {c: table.headers[c] for c in parts}
        if into == "part":  # which may be arms, and so go by their numbers
            shown = {c: str(table.columns.index(c) + 1) for c in parts}
        table, column = stack(table, shown, into), "count"
        columns = columns if into == "part" else columns | {into: into}
    elif not (column and table.has(column) and table.has(columns["enrolled_on"])):
        return None
    dated = str(table.text(columns["enrolled_on"]).name)
    table = _less_totals(table, each_distinct(table.text(dated), is_summary, "bool"))
    dates = dates_in(table, dated)
    text = dates["first"].dt.strftime("%Y-%m-%d").fillna(table.text(dated))
    table = table.with_columns({dated: text})
    strays = dates.index[dates["stray"]]
    doubts += [(Code.STRAY_DATE, *table.locate(row, columns["enrolled_on"])) for row in strays]
    return CountTable(table, of_groups(columns), column, settings, dates, series, doubts)


def of_groups(columns: dict[str, str]) -> dict[str, str]:
    """The part of a mapping that a row of several people can have."""
    return {name: column for name, column in columns.items() if name not in _OF_ONE_PERSON}


def _count_column(table: Table, columns: dict[str, str], settings: SourceSettings) -> str:
    by_name = settings.holds or (table.has("count") and "participant_id" not in columns)
    return columns.get("count") or columns.get("cumulative") or "count" * bool(by_name)


def count_columns(table: Table, settings: SourceSettings) -> list[str]:
    """Find the columns of a wide table, each by its header or its alias."""
    tagged = {tag(column): column for column in table.columns}
    listed = [tagged.get(tag(c)) or str(table.text(c).name) for c in settings.count_columns or ()]
    if not (parts := listed or period_columns(table)):
        raise InputError(f"{table.name} has no periods for headers.", "Correct across.")
    return parts


def column_alias(table: Table, column: str) -> str:
    return alias("column", column, table.headers)


def _left_open(
    table: Table, columns: dict[str, str], filters: list[str], sites: Collection[str]
) -> str | None:
    """Say how to state that a table is one of counts, unless its rows can only be people."""
    has_ids, dated = "participant_id" in columns, table.has(columns["enrolled_on"])
    if has_ids and (not dated or len(table.columns) > WIDEST_WITH_IDS):
        return None
    by_site = not has_ids and table.peek(columns.get("site", "")).is_unique
    if (by_site or not dated) and any(is_whole(table, c) for c in period_columns(table)):
        return 'If it has a column for each period, set holds = "counts" and across = "periods".'
    mapped = [column for name, column in columns.items() if name not in ("count", "cumulative")]
    used = {year_column(table), *table.names_of([*mapped, *filters])}
    usable = [c for c in table.columns if c not in used and could_count(table, c)]
    listed = {*map(canonical, sites)}
    named = [c for c in usable if says_people(c) or c.partition("#")[0] in listed]
    named += [c for c in usable if c.startswith(SITE_HEADERS) and len(usable) > 1]
    if not usable or (table.has("age") and not named):
        return None
    if dated and (has_ids or not named):
        regular = any(follows_calendar(table, columns["enrolled_on"]))
        if not regular or (has_ids and not any(numbers_in(table, c).max() > 2 for c in named)):
            return None
    first, column = table.headers[table.columns[0]], (named or usable)[0]
    when = "" if dated else f' and columns.enrolled_on = "{first}"'
    if not (dated or table.sure_header or named):
        return None  # its first row may be a record, which must not be quoted
    if "#" in column:
        return "Its header seems to have two rows: set holds, across and count_columns."
    header = table.headers[column] if says_people(column) or len(usable) == 1 else "COLUMN"
    return f'If {header} counts them, set holds = "counts", columns.count = "{header}"{when}.'


def _less_totals(table: Table, rows: pd.Series) -> Table:
    """Leave out rows of totals, unless there are no others. A broken row stays, to be queried."""
    return table if rows.all() else table.without(rows & ~rows.index.isin(list(table.broken)))


def could_count(table: Table, column: str) -> bool:
    """Whether a column holds whole numbers, and is not known to be something else."""
    if SOMETHING_ELSE.search(column) and not column.startswith("count_of_"):
        return False
    if not is_whole(table, column):
        return False
    steps = numbers_in(table, column).dropna().diff().iloc[1:]
    numbers_the_rows = steps.abs().eq(1).mean() >= 0.8 and abs(steps.clip(-1, 1).mean()) > 0.6
    return not (len(steps) > 2 and numbers_the_rows)


def numbers_in(table: Table, column: str) -> pd.Series:
    return table.try_numbers(column, whole=True)[0]


def is_whole(table: Table, column: str) -> bool:
    filled = table.filled(column).value_counts()
    return (
        len(filled) > 0 and filled[filled.index.str.fullmatch(_WHOLE)].sum() >= 0.8 * filled.sum()
    )


def total_columns(table: Table) -> list[str]:
    return [c for c in filter(TOTAL.fullmatch, table.columns) if table.peek(c).ne(UNSAVED).all()]


def _unequal_totals(table: Table, parts: list[str]) -> list[tuple[Code, int, str]]:
    sums = pd.concat([numbers_in(table, part) for part in parts], axis=1).sum(axis=1)
    return [
        (Code.TOTAL_DIFFERS, *table.locate(row, table.headers[total]))
        for total in total_columns(table)
        if not numbers_in(table, total).eq(sums.cumsum()).all()
        for row in sums.index[(numbers_in(table, total) - sums).abs() > 0]
    ]
