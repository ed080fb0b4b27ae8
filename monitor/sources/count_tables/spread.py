"""From a row for each count to a row for each person."""

from datetime import date

import numpy as np
import pandas as pd

from monitor.accrual.periods import PERIOD, period_labels
from monitor.facts.records import MISDATED
from monitor.facts.site_calendar import SiteCalendar
from monitor.quality.codes import Code
from monitor.quality.plausibility import Background, Mark
from monitor.sources.columns import Column
from monitor.sources.count_tables.calendar import DAY, periods_from
from monitor.sources.count_tables.series import series_columns, series_of, skips_a_period
from monitor.sources.count_tables.stated import CountTable
from monitor.sources.count_tables.words import TOTAL
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.tables.limits import check_limit

# A count is wild at so many times both its neighbors and the usual count, and this size at least.
_WILD_TIMES, _WILD_LEAST = 20, 100
# Dates further apart than so many periods have one missing between them.
_APART = 1.75


def read_counts(counts: CountTable) -> Column:
    numbers, unreadable = counts.table.try_numbers(counts.column, whole=True)
    wrong = unreadable | (numbers < 0) | (numbers % 1 > 0)
    codes = pd.Series(Code.NOT_A_COUNT, numbers.index, "str")
    undated = numbers.gt(0) & counts.table.text(counts.columns["enrolled_on"]).eq("")
    return Column(numbers, codes.where(wrong, Code.UNDATED_COUNT)[wrong | undated])


def as_people(
    frame: pd.DataFrame, counts: CountTable, background: Background, mark: Mark
) -> tuple[pd.DataFrame, list[str]]:
    """Return the people, spread evenly over their periods, and notes on how they were read."""
    frame = frame[frame["enrolled_on"].notna()].drop(columns=MISDATED, errors="ignore")
    groups = [name for name in frame if frame[name].dtype.kind not in "Mf"]
    for labels in [*(frame[name] for name in groups), *map(counts.table.text, counts.series)]:
        summed = labels[frame.index].str.fullmatch(TOTAL.pattern)
        frame = frame[~summed | summed.all()]
    frame = frame.sort_values(["enrolled_on", *groups, "count"], kind="stable")
    stray = counts.dates["stray"][frame.index]
    # A later running total takes in the people of one that cannot be placed.
    unplaced = frame[stray & frame["count"].notna() & (not counts.running)]
    frame = frame[~stray]
    series = _series(frame, groups, counts)
    periods = periods_from(counts.dates.loc[frame.index], counts.period)
    by_day = periods["first"].eq(periods["last"]).all()
    unreported = _unreported(frame, periods, series, counts, mark)
    # A stray date leaves a gap, which its own query explains.
    if not (by_day or counts.running or stray.any() or counts.settings.omits == "periods"):
        mark("count", Code.MISSING_PERIOD, _before_gaps(frame, periods, series, counts, background))
    frame, periods, series = (part[frame["count"].notna()] for part in (frame, periods, series))
    since = periods["last"].groupby(series).shift() + DAY
    again = (frame["enrolled_on"] < since) & (since <= periods["last"])
    new = frame["count"]
    if counts.running:
        totals = new[::-1].groupby(series).cummin()[::-1]
        mark("count", Code.TOTAL_FALLS, frame.index[totals < new])
        again |= (since > periods["last"]) & new.ne(new.groupby(series).shift())
        new = totals - totals.groupby(series).shift(fill_value=0)
    else:
        twice = counts.table.frame.loc[frame.index].assign(series=series).duplicated() & new.gt(0)
        again |= twice & (twice.mean() < 0.2)
    if not by_day:
        mark("count", Code.REPEATED_PERIOD, frame.index[again])
        # A count runs on from the one before it, as does a total however late it comes.
        follows = counts.running | (periods["last"] - since + DAY < _APART * _lengths(periods))
        periods["first"] = periods["first"].mask(follows & (since <= periods["last"]), since)
        if counts.running:
            periods["first"] = _with_opening(periods, new, background)
    wild = _wild(new, series) & (series.duplicated() | (not counts.running))
    mark("count", Code.WILD_COUNT, frame.index[wild])
    new = new.mask(wild, 0)
    total = new.sum() + unplaced["count"].sum()
    check_limit(counts.table.name, total, "rows", "Check that the counts are of people.")
    each = np.repeat(np.arange(len(frame)), new.astype("int64"))
    people = frame.drop(columns="count").iloc[each].reset_index(drop=True)
    read = f"Read {'running totals' if counts.running else 'counts'} from {counts.origin}"
    if not by_day:
        # Only the newest period can still be running, and then only if dated by its beginning.
        newest = periods["last"].eq(periods["last"].max())
        periods = periods.assign(known_on=frame["enrolled_on"].where(newest, periods["last"]))
        latest = periods["last"].eq(periods["last"][new.gt(0)].max())
        periods["blank_from"] = pd.Series(unreported, periods.index, "datetime64[s]").where(latest)
        people[PERIOD] = period_labels(periods).to_numpy()[each]
        people["enrolled_on"] = _days(_while_open(periods, frame, background), each)
    if len(unplaced):
        rows = unplaced.index.repeat(unplaced["count"].astype("int64"))
        misdated = unplaced.drop(columns="count").loc[rows].assign(**{MISDATED: True})
        people = pd.concat([people, misdated], ignore_index=True)
    spread = "by day" if by_day else "and spread each period's people evenly over its days"
    return people, [f"{read}, {spread}."]


def _unreported(
    frame: pd.DataFrame, periods: pd.DataFrame, series: pd.Series, counts: CountTable, mark: Mark
) -> pd.Timestamp | None:
    """Return the day from which no count is reported, and query the blanks among the others.

    Those before a site's first count are from before it opened, and a dash is a zero.
    """
    given = frame["count"].notna()
    blank = ~given & counts.table.text(counts.column)[frame.index].ne("-")
    later = frame["enrolled_on"] > frame["enrolled_on"][~blank].max()
    missed = blank & ~later & given.groupby(series).cummax()
    if counts.running:  # the next total makes up for it
        missed &= ~given[::-1].groupby(series).cummax()[::-1]
    mark("count", Code.BLANK_COUNT, frame.index[missed])
    if later.any():
        return periods["first"][later].min()
    return periods["last"].max() + DAY if counts.settings.omits != "periods" else None


def _before_gaps(
    frame: pd.DataFrame,
    periods: pd.DataFrame,
    series: pd.Series,
    counts: CountTable,
    background: Background,
) -> pd.Index:
    """List the rows after which a period has no row: at all, or for a site that is not closed."""
    ends = periods["last"].drop_duplicates().sort_values()
    following = periods["last"].map(pd.Series(ends.shift(-1).to_numpy(), ends))
    gaps = following - periods["last"] >= _APART * _lengths(periods)
    if counts.settings.omits != "sites":
        closed = background.sites.set_index("site").get("closed_on")
        skips = skips_a_period(periods["last"], series)
        if closed is not None and "site" in frame:
            skips &= ~(closed.groupby(level=0).max().reindex(frame["site"]).to_numpy() < following)
        gaps |= skips
    return frame.index[gaps]


def _lengths(periods: pd.DataFrame) -> pd.Series:
    return periods["last"] - periods["first"] + DAY


def _wild(new: pd.Series, series: pd.Series) -> pd.Series:
    by_series = new.groupby(series)
    beside = np.fmax(by_series.shift(1), by_series.shift(-1))
    usual = np.fmax(beside, new[new > 0].quantile(0.5, interpolation="lower"))
    return (new >= _WILD_LEAST) & (new > _WILD_TIMES * usual) & beside.notna()


def _series(frame: pd.DataFrame, groups: list[str], counts: CountTable) -> pd.Series:
    """Number the series that the rows belong to. Totals are never taken across unstated ones."""
    keys = [*(frame[name] for name in groups), series_of(counts.table, counts.series)[frame.index]]
    series = frame.groupby(keys).ngroup()
    if counts.running and counts.settings.series is None:
        for column in series_columns(counts, series)[:1]:
            raise NeedsSetting(
                f"{counts.table.name} has several running totals for one date.",
                f'If each {column} has its own, set series = ["{column}"], or else series = [].',
                "series",
            )
    return series


def _with_opening(periods: pd.DataFrame, new: pd.Series, background: Background) -> pd.Series:
    """The first running total grew since the trial's start, or else at the later pace."""
    first, opening = periods["first"], periods["last"].eq(periods["last"].min())
    if background.start:
        return first.mask(opening, first.clip(upper=pd.Timestamp(background.start)))
    later = new[~opening].sum() / max(1, periods["last"].nunique() - 1)
    if 0 < 3 * later < new[opening].sum():
        length = _lengths(periods)[opening].max()
        at_later_pace = periods["last"].min() - length * min(100, new[opening].sum() // later) + DAY
        first = first.mask(opening, first.clip(upper=at_later_pace))
    return first


def _while_open(periods: pd.DataFrame, frame: pd.DataFrame, background: Background) -> pd.DataFrame:
    """Narrow each period in which the trial began, or its site opened, paused or closed."""
    names, start = frame.get("site", [""] * len(frame)), background.start or date.min
    calendar = SiteCalendar.of(list(names), background.sites, None, start)
    first, last = calendar.narrowed(periods["first"], periods["last"])
    return pd.DataFrame({"first": first, "last": last})


def _days(periods: pd.DataFrame, each: np.ndarray) -> pd.Series:
    """Give the i-th of a period's n people the day (i + ½)/n through it, with rows interleaved."""
    people = periods.iloc[each].reset_index(drop=True)
    rows = people.groupby(each)
    turn = (rows.cumcount() + 0.5) / rows["first"].transform("size")
    together = turn.groupby([people["first"], people["last"]])
    share = (together.rank(method="first") - 0.5) / together.transform("size")
    length = (people["last"] - people["first"]).dt.days + 1
    return people["first"] + pd.to_timedelta(np.floor(share * length), unit="D")
