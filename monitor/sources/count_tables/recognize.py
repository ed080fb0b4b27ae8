"""Telling a table of counts from a list of people, by its values before its names."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import pandas as pd

from monitor.counts.doubts import Doubt
from monitor.errors import InputError
from monitor.records import FUNNEL_DATES
from monitor.sources.count_tables.calendar import dated_periods, named_periods, period_text
from monitor.sources.count_tables.wide import TOTAL, Stacked, period_columns, stack
from monitor.sources.plausibility.dates import place_strays
from monitor.sources.tables.cells import BLANKS
from monitor.sources.tables.dates import looks_like_date
from monitor.sources.tables.table import Table
from monitor.values import canonical

# The names under which a column of counts is mapped: new in each period, or a running total.
COUNT_NAMES = ("count", "cumulative")
SITE_HEADERS = ("site", "center", "centre", "hospital", "clinic", "site name", "site id")
_ENROLLED = re.compile(r"(enrol|recruit|randomi[sz]|accru|inclu[ds])[a-z]*")
# A header says "so many people" if it has no other words than these.
_COUNT_WORD = re.compile(
    rf"{_ENROLLED.pattern}|n|no|num|number|counts?|totals?|actual|new|cum[a-z]*|running|freq[a-z]*"
    r"|people|patients|pts|subjects|participants|daily|weekly|monthly|day|week|month|of|per|this|to"
    r"|date|so|far"
)
_RUNNING = re.compile(r"(^|_)cum|running|to_date|so_far")
_SOMETHING_ELSE = re.compile(
    r"screen|target|plan|expect|project|goal|withdr|fail|declin|refus|exclu|eligib|approach|remain"
    r"|percent|share|%|weight|height|score|dose|visit|(^|_)(age|sex|gender|race|ethnicity|arm|group|bmi"
    r"|year|id|code|status|sites|centers|centres)(_|$)"
    r"|(ion|ment|patient|subject|participant)_?(no|nr|num|number|#)\W*$"
)
_WHOLE = r"(0|[1-9]\d{0,4}|\d\d?[, ]\d{3})([.,]0+)?|\d(\.\d+)?[eE]\+?0?[0-4]"
_WIDEST, _WIDEST_WITH_IDS = 500, 8


@dataclass(frozen=True, repr=False)
class CountTable:
    """A row for each count. `running` is None where only the values can tell.

    `columns` are the mapping's entries for the table as it now stands. `periods` has each row's
    first and last day, and `doubts` a doubt with the row and column that the user sees.
    """

    table: Table
    columns: dict[str, str]
    periods: pd.DataFrame
    column: str
    running: bool | None
    doubts: list[tuple[Doubt, int, str]] = field(default_factory=list)

    @property
    def origin(self) -> str:
        if isinstance(self.table, Stacked):
            return f"the columns {self.table.places[0][1]} to {self.table.places[-1][1]}"
        return f"the column {self.table.headers.get(self.column, self.column)}"


@dataclass(frozen=True)
class Unclear:
    """A column that may hold counts, in a table that is read as people."""

    column: str


def find_counts(
    table: Table, columns: dict[str, str], sites: Collection[str] = ()
) -> CountTable | Unclear | None:
    """`columns` is the mapping so far, in which count = "" says that rows are people."""
    if columns.get("count") == "" or table.frame.empty:
        return None
    if all(name in columns for name in COUNT_NAMES):
        raise InputError(f"{table.name} has both count and cumulative mapped.", "Keep one.")
    chosen = next((name for name in COUNT_NAMES if name in columns), None)
    running = None if chosen is None else chosen == "cumulative"
    if not table.has(columns["enrolled_on"]):
        if dated := period_columns(table):
            return _by_period(table, columns, dated, running)
        if "participant_id" in columns or not (found := _period_column(table)):
            return None
        columns = columns | {"enrolled_on": found}
    if chosen and table.has(columns[chosen]):
        return _long(table, columns, columns[chosen], running)
    if table.has("count") and not ("participant_id" in columns and _is_serial(table, "count")):
        return _long(table, columns, "count", None)
    if len(table.columns) > (_WIDEST_WITH_IDS if "participant_id" in columns else _WIDEST):
        return None
    return _by_values(table, columns, sites, running)


def holds_counts(table: Table, columns: dict[str, str]) -> bool:
    """Whether a table is one of counts, as far as can be told before any setting is made."""
    try:
        return isinstance(find_counts(table, {"enrolled_on": "enrolled_on"} | columns), CountTable)
    except InputError:
        return False


def _period_column(table: Table) -> str | None:
    """Find the first column of months, weeks or days, whatever it is called."""
    for column in table.columns[:5]:
        text = period_text(table, column)
        dated = not re.search("birth|dob", column) and any(map(looks_like_date, text.head(3)))
        if dated or named_periods(text) is not None:
            return column
    return None


def could_count(table: Table, column: str) -> bool:
    """Whether a column holds whole numbers, and is not known to be something else."""
    return (
        not _SOMETHING_ELSE.search(column)
        and _is_whole(table, column)
        and not _is_serial(table, column)
    )


def _by_values(
    table: Table, columns: dict[str, str], sites: Collection[str], running: bool | None
) -> CountTable | Unclear | None:
    mapped = {table.text(column).name for column in columns.values() if table.has(column)}
    free = [c for c in table.columns if c not in mapped and c not in map(canonical, SITE_HEADERS)]
    numeric = [c for c in free if _is_whole(table, c)]
    usable = [c for c in numeric if could_count(table, c)]
    if not usable:
        return None
    ids = [table.text(columns["participant_id"]).name] if "participant_id" in columns else []
    keys = table.frame.drop(columns=[*numeric, *ids])
    one_each = keys.duplicated().sum() <= max(len(keys) >= 6, 0.05 * len(keys))
    named = [c for c in usable if all(map(_COUNT_WORD.fullmatch, re.findall(r"[^\W_]+", c)))]
    named = [c for c in named if _ENROLLED.search(c)] or named
    parts = [c for c in usable if not TOTAL.fullmatch(c) and not _RUNNING.search(c)]
    periods = _periods(table, columns["enrolled_on"])[0]
    monthly, unbroken = _follows_calendar(periods) if one_each else (False, False)
    numbers = _numbers(table, (named or usable)[0])
    # No list of people has a row for every period at every site, or a zero in an unbroken run.
    filled_in = numbers.eq(0).any() or len(periods) >= 2 * periods["first"].nunique()
    regular = monthly or (unbroken and filled_in)
    if ids and not (named and (monthly or unbroken) and numbers.max() > 2):
        return None
    if len(parts) > 1 and one_each and "site" not in columns and not set(named) & set(parts):
        totals = [c for c in usable if TOTAL.fullmatch(c)]
        listed = {*map(canonical, sites)}
        sure = bool(totals) or all(c in listed or c.startswith(SITE_HEADERS) for c in parts)
        if sure or monthly or unbroken:
            found = _long(stack(table, parts, "site"), columns | {"site": "site"}, "count", running)
            found = replace(found, doubts=found.doubts + _unequal_totals(table, parts))
            return found if sure else _asking(found, Doubt.MAYBE_SITES)
    if named and not one_each and not (_follows_calendar(periods)[0] and numbers.max() > 2):
        # Zeros and ones beside repeated dates say who enrolled, and not how many.
        return Unclear(named[0]) if numbers.max() > 1 else None
    if not (named or regular):
        if not (one_each and len(keys) >= 5 and (unbroken or numbers.min() <= 5)):
            return None
        if not unbroken or len(free) > 1:
            return Unclear(usable[0])
        return _asking(_long(table, columns, usable[0], running), Doubt.TAKEN_AS_COUNTS)
    best, *others = sorted(named or usable, key=lambda c: bool(_RUNNING.search(c) or "total" in c))
    found = _long(table, columns, best, running)
    rivals = [c for c in others if not _RUNNING.search(c) and "total" not in c]
    return _asking(found, Doubt.WHICH_COUNTS) if rivals else found


def _asking(found: CountTable, doubt: Doubt) -> CountTable:
    place = found.table.locate(found.table.frame.index[0], found.column)
    return replace(found, doubts=[*found.doubts, (doubt, *place)])


def _by_period(
    table: Table, columns: dict[str, str], dated: list[str], running: bool | None
) -> CountTable:
    labels = [c for c in table.columns if c not in dated and not TOTAL.fullmatch(c)]
    if "site" not in columns and labels and len(table.frame) > 1:
        if table.frame[labels[0]].str.contains("(?i)screen|target|enrol|randomi|cumul").any():
            raise InputError(
                f"{table.name} has a column for each period, but its rows are not sites.",
                "Keep only the row of those enrolled, or a row for each site.",
            )
        columns = columns | {"site": labels[0]}
    summed = table.frame[labels[:1]].map(lambda text: bool(TOTAL.fullmatch(text))).any(axis=1)
    table = replace(table, frame=table.frame[~summed | summed.all()])
    differing = _unequal_totals(table, dated)
    for total in filter(TOTAL.fullmatch, table.columns if running is None else ()):
        latest = pd.concat([_numbers(table, c) for c in dated], axis=1).ffill(axis=1).iloc[:, -1]
        running = bool(differing) and latest.equals(_numbers(table, total))
    stacked = stack(table, dated, "enrolled_on")
    found = _long(stacked, columns | {"enrolled_on": "enrolled_on"}, "count", running)
    return found if running else replace(found, doubts=found.doubts + differing)


def _long(table: Table, columns: dict[str, str], column: str, running: bool | None) -> CountTable:
    if running is None and _RUNNING.search(canonical(column)):
        running = True
    dated = str(table.text(columns["enrolled_on"]).name)
    periods, days, strays = _periods(table, dated)
    text = days.dt.strftime("%Y-%m-%d").fillna(table.text(dated))
    if named_periods(period_text(table, dated)) is None:
        text = table.text(dated).mask(text.index.isin(strays), text)
    table = replace(table, frame=table.frame.assign(**{dated: text}))
    doubts = [(Doubt.STRAY_DATE, *table.locate(row, columns["enrolled_on"])) for row in strays]
    of_one_person = (*COUNT_NAMES, "participant_id", *FUNNEL_DATES)
    rest = {name: c for name, c in columns.items() if name not in of_one_person}
    if "site" not in rest and (site := next(filter(table.has, SITE_HEADERS), None)):
        rest["site"] = site
    return CountTable(table, rest, periods, column, running, doubts)


def _periods(table: Table, column: str) -> tuple[pd.DataFrame, pd.Series, pd.Index]:
    """Return each row's period and its date, and the rows whose stray date had to be placed."""
    named = named_periods(period_text(table, column))
    written = table.try_dates(column)[0] if named is None else named["first"]
    placed, strays = place_strays(written.dropna(), None)
    days = placed.reindex(written.index)
    if named is None:
        return dated_periods(days, column), days, strays
    return named.assign(first=days, last=named["last"] + (days - written)), days, strays


def _follows_calendar(periods: pd.DataFrame) -> tuple[bool, bool]:
    """Return whether the periods are whole months, and whether most begin as the last one ends."""
    distinct = periods.dropna().drop_duplicates().sort_values("first")
    if len(distinct) < 3:
        return False, False
    first, last = distinct["first"], distinct["last"]
    monthly = (first.dt.is_month_start & last.dt.is_month_end).iloc[:-1].all()
    return bool(monthly), bool(((first - last.shift()).dt.days == 1).mean() > 0.6)


def _numbers(table: Table, column: str) -> pd.Series:
    return table.try_numbers(column, whole=True)[0]


def _is_whole(table: Table, column: str) -> bool:
    text = table.frame[column]
    filled = text[~text.str.lower().isin(BLANKS)]
    return bool(filled.str.fullmatch(_WHOLE).mean() >= 0.8)


def _is_serial(table: Table, column: str) -> bool:
    """Whether the column numbers the rows."""
    steps = _numbers(table, column).dropna().diff().iloc[1:]
    return len(steps) > 2 and bool(
        steps.abs().eq(1).mean() >= 0.8 and abs(steps.clip(-1, 1).mean()) > 0.6
    )


def _unequal_totals(table: Table, parts: list[str]) -> list[tuple[Doubt, int, str]]:
    sums = pd.concat([_numbers(table, part) for part in parts], axis=1).sum(axis=1)
    return [
        (Doubt.TOTAL_DIFFERS, *table.locate(row, table.headers[total]))
        for total in filter(TOTAL.fullmatch, table.columns)
        if not _numbers(table, total).eq(sums.cumsum()).all()
        for row in sums.index[(_numbers(table, total) - sums).abs() > 0]
    ]
