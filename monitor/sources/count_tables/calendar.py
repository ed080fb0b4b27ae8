"""The day, week, month or quarter that each count is for."""

import re

import numpy as np
import pandas as pd

from monitor.config.sources import PERIOD_FORM
from monitor.quality.dates import strays
from monitor.sources.tables.cells import fill_down
from monitor.sources.tables.periods import named_period
from monitor.sources.tables.table import Table

DAY = pd.Timedelta(days=1)
_YEARS = ("year", "jahr", "année", "annee", "año", "ano", "anno", "jaar")
_MONTH = re.compile(r"(?i)(year.?)?(month|monat|mois|m[eê]s|mese|maand)|period[eo]?|yyyymm|quarter")
_WEEK = re.compile(r"(?i)(iso.?)?(week|wk|kw|woche|semaine|semana|settimana)(.?(no|number))?")
_BEGINS = re.compile(r"(?i)start|begin|commenc|from|w/?c\b|week.?of|^week$")
_ENDS = re.compile(r"(?i)(?<![ck]al)end|w/?e\b|as.?(of|at)|until")


def year_column(table: Table) -> str | None:
    return next(filter(table.has, _YEARS), None)


def named_periods(table: Table, column: str) -> pd.DataFrame:
    """Return the `first` and `last` day of each row that names its period, as Jan-24 does.

    The year may have a column of its own.
    """
    text = joined = table.peek(column)
    if (weekly := _WEEK.fullmatch(column)) or _MONTH.fullmatch(column):
        joined = text.str.replace(r"^(\d{4})(\d\d)$", r"\1 W\2" if weekly else r"\1-\2", regex=True)
        if year := year_column(table):
            mark = "W" if weekly else "Q" if column.lower() == "quarter" else ""
            part = text.str.replace(r"^(\d\d?)$", rf"{mark}\1", regex=True)
            joined = fill_down(table.text(year)) + " " + part
    days = {label: named_period(label) for label in {*text, *joined}}
    rows = [days[a] or days[b] or (None, None) for a, b in zip(joined, text, strict=True)]
    return pd.DataFrame(rows, text.index, ["first", "last"]).astype("datetime64[s]")


def dates_in(table: Table, column: str) -> pd.DataFrame:
    """Return the named periods with each row's date, `on`, and whether that is a `stray`."""
    named, text = named_periods(table, column), table.text(column)
    rest = table.with_text(column, text.where(named["first"].isna(), ""))
    on = named["first"].fillna(rest.try_dates(column)[0])
    return named.assign(on=on, stray=on.index.isin(strays(on.dropna(), None)))


def periods_from(dates: pd.DataFrame, period: str) -> pd.DataFrame:
    """Return each row's `first` and `last` day: those it names, or a `period` at its date."""
    first = last = dates["on"]
    if form := re.fullmatch(PERIOD_FORM, period):
        length = pd.DateOffset(**{f"{form['unit']}s": int(form["number"] or 1)})
        begins = form["end"] == "beginning"
        first, last = (first, first + length - DAY) if begins else (last + DAY - length, last)
    periods = dates[["first", "last"]].fillna(pd.DataFrame({"first": first, "last": last}))
    return periods.astype("datetime64[s]")


def likely_period(dates: pd.DataFrame, header: str) -> str:
    """Return the `period` that the dates suggest. Set-up proposes it; a round may only refuse."""
    if len(named := dates.dropna(subset="first")):
        days = int((named["last"] - named["first"]).dt.days.median()) + 1
        length = _so_many(round(days / 30.4), "month") if days > 27 else _so_many(days, "day")
        return f"{length} beginning"
    on = pd.DatetimeIndex(dates["on"][~dates["stray"]].dropna().unique()).sort_values()
    gaps, ends = np.diff(on).astype("timedelta64[D]").astype(int), _ENDS.search(header)
    months = np.diff(on.year * 12 + on.month)
    if len(on) > 1 and on.is_month_start.all() and not ends:
        return f"{_so_many(np.gcd.reduce(months), 'month')} beginning"
    if len(on) > 1 and on.is_month_end.all():
        return f"{_so_many(np.gcd.reduce(months), 'month')} ending"
    if len(on) > 2 and not (gaps % 7).any():
        begins = not ends and (_BEGINS.search(header) or on[0].weekday() == 0)
        return f"{_so_many(np.gcd.reduce(gaps), 'day')} {'beginning' if begins else 'ending'}"
    # Reports at roughly even times, of which the last may come early.
    if len(on) > 2 and gaps[:-1].min() >= max(5, np.median(gaps) / 2):
        if on[:-1].is_month_end.all():
            return f"{_so_many(np.gcd.reduce(months[:-1]), 'month')} ending"
        return f"{_so_many(int(np.median(gaps)), 'day')} ending"
    return "day"


def _so_many(number: int, unit: str) -> str:
    if unit == "day" and not number % 7:
        number, unit = number // 7, "week"
    return unit if number == 1 else f"{number} {unit}s"


def follows_calendar(table: Table, column: str) -> tuple[bool, bool]:
    """Return whether the likely periods are months, and whether most begin as the last one ends."""
    dates = dates_in(table, column)
    period = likely_period(dates, column)
    distinct = periods_from(dates[~dates["stray"]], period).dropna().drop_duplicates()
    first, last = (distinct.sort_values("first")[end] for end in ("first", "last"))
    follows = (first - last.shift() - DAY) <= 0.75 * (last - first)
    return len(first) > 2 and "month" in period, len(first) > 2 and follows.mean() > 0.6
