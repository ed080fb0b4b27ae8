"""Enrollments, sites and the plan on one axis of days, where day d runs from d to d + 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.accrual.distribution import Array
from monitor.errors import InputError

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Goal:
    """What the trial aims for. `curve` holds planned totals between the start and the deadline."""

    target: int
    start: date
    deadline: date | None = None
    curve: Sequence[tuple[date, int]] = ()

    def __post_init__(self) -> None:
        for on, count in self.curve:
            if not self.start <= on < (self.deadline or self.start) or count > self.target:
                raise InputError(
                    f"forecast.plan has {count:,} by {on}, which lies outside the trial.",
                    "Keep its dates from the start to before the deadline, and its totals within "
                    "the target.",
                )

    @property
    def points(self) -> list[tuple[date, int]]:
        """Planned totals at the end of each day. Without a deadline there is no plan."""
        if not self.deadline:
            return []
        return [(self.start - timedelta(1), 0), *self.curve, (self.deadline, self.target)]

    @property
    def duration(self) -> int:
        return ((self.deadline or self.start) - self.start).days + 1

    def planned(self, on: date, later: Array | float = 0.0) -> Array:
        """The planned total `later` days after a date. Past the deadline it keeps its mean pace."""
        days, totals = zip(*(((day - on).days, total) for day, total in self.points), strict=True)
        overrun = np.maximum(0, later - days[-1]) * self.target / self.duration
        return np.interp(later, days, totals) + overrun


@dataclass(frozen=True)
class Calendar:
    """When each site recruits. Infinity is never; the name "" holds those who have no site.

    A site that is not `dated` is taken to open with its first enrollment.
    """

    names: list[str]
    dated: NDArray[np.bool_]
    opened: Array
    paused: Array
    resumed: Array
    closed: Array
    targets: Array

    def open_days(self, since: Array | float, until: Array | float) -> Array:
        """Sites by times. Either end may be a row of times or a column with one for each site."""
        begin = np.maximum(self.opened[:, None], since)
        end = np.minimum(self.closed[:, None], until)
        pause = np.minimum(self.resumed[:, None], end) - np.maximum(self.paused[:, None], begin)
        return np.maximum(0, end - begin) - np.maximum(0, pause)


@dataclass(frozen=True, repr=False)
class History:
    """Everyone enrolled by the cut-off, in order. Forecasts count days from `origin`."""

    first: date
    as_of: date
    people: pd.DataFrame
    days: Indices
    sites: Indices
    calendar: Calendar

    @property
    def enrolled(self) -> int:
        return len(self.days)

    @property
    def elapsed(self) -> int:
        return max(0, (self.as_of - self.first).days + 1)

    @property
    def origin(self) -> date:
        """The cut-off, or the eve of a start that is still to come."""
        return self.date_of(self.elapsed - 1)

    def date_of(self, day: float) -> date:
        return self.first + timedelta(int(day))

    def ahead(self, on: date) -> int:
        return (on - self.origin).days

    def total_by(self, on: date) -> int:
        return int(np.searchsorted(self.days, (on - self.first).days, side="right"))

    def by_site(self, weights: Array | NDArray[np.bool_] | None = None) -> Array:
        return np.bincount(self.sites, weights, len(self.calendar.names)).astype(float)

    def open_ahead(self, days: Array | float) -> Array:
        return self.calendar.open_days(self.elapsed, self.elapsed + days)

    @cached_property
    def openers(self) -> NDArray[np.bool_]:
        """Marks each enrollment that dates a site's opening, and so tells nothing of its rate."""
        marks = np.zeros(self.enrolled, dtype=bool)
        marks[np.unique(self.sites, return_index=True)[1]] = True
        return marks & ~self.calendar.dated[self.sites]

    @cached_property
    def weekly(self) -> Array:
        """Counts in whole weeks that end at the cut-off, so that weekends are not noise."""
        daily = np.bincount(self.days, minlength=self.elapsed)
        return daily[self.elapsed % 7 :].reshape(-1, 7).sum(axis=1).astype(float)

    @cached_property
    def dispersion(self) -> float:
        """How many times more the weeks vary than a Poisson count would, trend apart."""
        pairs = self.weekly[1:] + self.weekly[:-1]
        return max(1.0, float((np.diff(self.weekly) ** 2).sum() / max(1, pairs.sum())))


def build_history(
    enrollments: pd.DataFrame, sites: pd.DataFrame, start: date, as_of: date
) -> History:
    people = enrollments[enrollments["enrolled_on"] <= np.datetime64(as_of)]
    people = people.sort_values("enrolled_on", kind="stable")
    first = min(start, people["enrolled_on"].iloc[0].date()) if len(people) else start
    days = day_numbers(people["enrolled_on"], first).astype(np.int64)
    seen = set(people["site"].unique())
    # A list of sites tells nothing when no enrollment says where it happened.
    names = [""] if seen == {""} else sorted({*seen, *sites["site"]}) or [""]
    codes = pd.Index(names).get_indexer(people["site"]).astype(np.int64)
    listed = sites.drop_duplicates("site").set_index("site").reindex(names)
    opened, paused, resumed, closed = (
        day_numbers(listed[f"{event}_on"], first)
        for event in ("opened", "paused", "resumed", "closed")
    )
    dated = np.isfinite(opened)
    np.minimum.at(opened, codes, days)
    last = np.zeros(len(names))
    np.maximum.at(last, codes, days)
    full = np.bincount(codes, minlength=len(names)) >= listed["max"].to_numpy()
    closed = np.where(full, np.minimum(closed, last), closed) + 1
    calendar = Calendar(
        names, dated, np.maximum(opened, 0), paused, resumed, closed, listed["target"].to_numpy()
    )
    return History(first, as_of, people, days, codes, calendar)


def day_numbers(dates: pd.Series, first: date) -> Array:
    """A missing date is infinitely late."""
    days = (dates.to_numpy("datetime64[D]") - np.datetime64(first)) / np.timedelta64(1, "D")
    return np.where(np.isnan(days), np.inf, days)
