"""Dates that were mistyped, swapped or shifted. None is ever changed. See docs/methods.md."""

import re
from datetime import date

import numpy as np
import pandas as pd

from monitor.base.text_columns import each_distinct
from monitor.quality.codes import Code
from monitor.quality.order import before_start

Marks = dict[Code, pd.Index]

_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(?:\d{4}|\d\d)\b")
# A stray date lies this many usual gaps from the rest, and at least so many days: fewer where it
# is also before the start. Nothing but an error lies as far off as the last.
_USUAL_GAPS, _APART, _APART_BEFORE_START, _FAR = 8, 150, 60, 1000
_FEW, _ENOUGH = 0.05, 5
_LONGEST_SHIFT, _LONE, _NEIGHBORLY, _WEEK = 364, 300, 92, 7


def half_swapped(dates: pd.Series, text: pd.Series) -> Marks:
    """Mark what a spreadsheet does on opening dates in the other order of day and month.

    It turns those that it can read into date cells, swapped, and leaves the rest as text.
    """
    known = dates.dropna()
    is_text = each_distinct(text[known.index], lambda t: bool(_DAY_AND_MONTH.match(t)), "bool")
    cells, texts = known[~is_text], known[is_text]
    if cells.empty or cells.dt.day.max() > 12 or (texts.dt.day <= 12).any():
        return {}
    cells = cells[cells.dt.day != cells.dt.month]
    if texts.empty or cells.nunique() < 2:
        # By chance, twelve dates all fall on the first twelve days once in 70,000 times.
        unlikely = cells.nunique() >= 12 and cells.dt.day.nunique() > 2
        return {Code.MAYBE_SWAPPED: cells.index} if unlikely else {}
    other_way = _swapped(dates, cells)
    if other_way.dropna().diff().abs().sum() < known.diff().abs().sum() or (
        other_way.max() - other_way.min() < known.max() - known.min()
    ):
        return {Code.HALF_SWAPPED: cells.index}
    return {Code.MAYBE_SWAPPED: cells.index} if cells.nunique() >= _ENOUGH else {}


def in_either_order(dates: pd.Series, text: pd.Series, sites: pd.Series) -> pd.Index:
    """Mark dates that either order reads, at a site where many are in the order that is not set."""
    figures = text[text.str.match(_DAY_AND_MONTH.pattern)].str.extract(_DAY_AND_MONTH).astype(int)
    low, high, read = figures.min(axis=1), figures.max(axis=1), dates[figures.index].notna()
    telling = low.between(1, 12) & high.between(13, 28)  # a 31st may just not exist
    others = (~read[telling]).groupby(sites[read[telling].index]).mean()
    mixed = sites[figures.index].isin(others.index[others >= 1 / 5])
    return figures.index[mixed & read & (high <= 12) & (low != high)]


def swapped_by_order(dates: pd.Series) -> pd.Index:
    """Mark a swap that no text betrays. `dates` are in the order of entry, none blank."""
    cells = dates[(dates.dt.day <= 12) & (dates.dt.day != dates.dt.month)]
    if cells.nunique() >= _ENOUGH and (dates.dt.day > 12).sum() >= _ENOUGH:
        other_way = _swapped(dates, cells)
        if 3 * other_way.diff().dt.days.abs().sum() < dates.diff().dt.days.abs().sum():
            return cells.index
    return dates.index[:0]


def _swapped(dates: pd.Series, cells: pd.Series) -> pd.Series:
    parts = {"year": cells.dt.year, "month": cells.dt.day, "day": cells.dt.month}
    swapped = pd.to_datetime(pd.DataFrame(parts)).astype(dates.dtype)
    return swapped.reindex(dates.index).fillna(dates)


def years_out_of_order(dates: pd.Series) -> pd.Index:
    """Mark dates that fit between their neighbors in another year, where the rest are in order."""
    days = (dates - dates.min()).dt.days
    apart = (days - days.rolling(7, center=True, min_periods=1).median()).abs() > _LONE
    sound = days.mask(apart)
    if len(days) < 10 or (sound.dropna().diff() < -_WEEK).mean() > 2 * _FEW:
        return dates.index[:0]
    before, after = sound.ffill(), sound.bfill()
    years = ((before - days) / 365.25).round()
    fits = (days + 365.25 * years).between(before - _WEEK, after + _WEEK)
    return dates.index[apart & fits & years.ne(0) & (after - before <= _NEIGHBORLY)]


def strays(dates: pd.Series, start: date | None) -> pd.Index:
    """Mark dates too far from the rest to be true. They are in the order of entry, none blank."""
    ordered = dates.sort_values(kind="stable")
    days = ordered.to_numpy("datetime64[D]").astype("int64")
    begins = None if start is None else int(np.datetime64(start, "D").astype("int64"))
    early = ordered.index[: _set_apart(days, begins)]
    late = ordered.index[len(days) - _set_apart(-days[::-1], None) :]
    sound = dates.drop(early.union(late))
    if len(sound) == len(dates) or (sound.empty and not start):
        return dates.index[:0]
    if sound.empty:
        return early
    spaced = sound.reindex(dates.index)
    before, after = spaced.ffill().bfill(), spaced.bfill().ffill()
    marked, slack = list(early), pd.Timedelta(days=31)
    # A late date that no other year explains may be the first after a real pause.
    for row in late.difference(early):
        low, high = sorted((before[row], after[row]))
        years = round((low + (high - low) / 2 - dates[row]).days / 365.25)
        fits = low - slack <= dates[row] + pd.DateOffset(years=years) <= high + slack
        mistyped = years and fits and (high - low).days <= _NEIGHBORLY
        marked += [row] if mistyped or (dates[row] - sound.max()).days > _FAR else []
    return dates.index[dates.index.isin(marked)]


def lone(dates: pd.Series) -> pd.Index:
    """Mark a first or last date that is far from the rest, but may be true."""
    ordered = dates.sort_values(kind="stable")
    gaps = ordered.diff().dt.days.iloc[1:]
    if len(gaps) < _ENOUGH:
        return dates.index[:0]
    far = gaps.iloc[[0, -1]] > max(_LONE, _USUAL_GAPS * gaps.median())
    return ordered.index[[0, -1]][far.to_numpy()]


def _set_apart(days: np.ndarray, start: int | None) -> int:
    """Count the first of the ascending `days` that a long gap parts from the rest."""
    if start is None and len(days) < _ENOUGH:
        return 0
    few = max(1 if len(days) < 20 else 2, int(_FEW * len(days)))
    most = max(1, len(days) // 3)
    if start is not None:
        most = min(most, int((days < start).sum()))
        days = np.insert(days, np.searchsorted(days, start), start)
    gaps, least = np.diff(days[: most + 1]), _APART if start is None else _APART_BEFORE_START
    for count in np.flatnonzero(gaps > least)[::-1] + 1:
        following, gap = np.diff(days[count : count + 11]), gaps[count - 1]
        usual = np.median(following) if len(following) else 0
        if gap > _FAR or (count <= few and gap > _USUAL_GAPS * usual):
            return int(count)
    return 0


def displaced(dates: pd.Series, start: date | None, numbered: bool) -> Marks:
    """Mark dates that are wrong as a body. `numbered` says that they are in the order of IDs.

    De-identification moves each record back by up to 364 days, which shuffles neighbors, but
    leaves none more than that behind an earlier record.
    """
    early = dates.index[before_start(dates, start or dates.min())]
    many = len(early) >= max(_ENOUGH, _FEW * len(dates))
    if numbered and len(dates) >= 20 and (dates.diff().dt.days < -30).mean() > 0.25:
        behind, span = (dates.cummax() - dates).max().days, (dates.max() - dates.min()).days
        if many and start and 60 < (start - dates.min().date()).days <= _LONGEST_SHIFT:
            return {Code.SHIFTED_DATES: early}
        if len(dates) >= 50 and 250 < behind <= _LONGEST_SHIFT and span > 2 * _LONGEST_SHIFT:
            return {Code.SHIFTED_DATES: dates.index[dates < dates.cummax()]}
    return {Code.BEFORE_START: early} if many else {}
