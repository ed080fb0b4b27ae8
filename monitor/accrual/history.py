"""Enrollments, sites and the plan on one axis of days, where day d runs from d to d + 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.accrual.distribution import Array
from monitor.accrual.periods import as_known_on, counted_until, period_days
from monitor.errors import InputError
from monitor.site_calendar import SiteCalendar, day_numbers
from monitor.tally import SiteStatus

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


@dataclass(frozen=True, repr=False)
class History:
    """Everyone enrolled by the cut-off, in order. Forecasts count days from `origin`.

    `calendar` holds the days that tell of each site's rate, and `statuses` how each stands at the
    cut-off. The site named "" holds those who have none. Where the records are counts by period,
    `as_of` is the last day that they cover, and `notes` say so.
    """

    first: date
    as_of: date
    people: pd.DataFrame
    days: Indices
    sites: Indices
    calendar: SiteCalendar
    statuses: list[SiteStatus]
    targets: Array
    period_days: int = 1
    notes: Sequence[str] = ()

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
        return self._totals(7)

    @cached_property
    def dispersion(self) -> float:
        """How many times more the weeks vary than a Poisson count would, trend apart.

        Counts by longer periods hide how the weeks varied, so those periods stand in for them.
        """
        counts = self._totals(max(7, self.period_days))
        pairs = counts[1:] + counts[:-1]
        return max(1.0, float((np.diff(counts) ** 2).sum() / max(1, pairs.sum())))

    def _totals(self, length: int) -> Array:
        daily = np.bincount(self.days, minlength=self.elapsed)
        return daily[self.elapsed % length :].reshape(-1, length).sum(axis=1).astype(float)


def build_history(
    enrollments: pd.DataFrame, sites: pd.DataFrame, start: date, as_of: date
) -> History:
    people = as_known_on(enrollments, as_of)
    people = people[people["enrolled_on"] <= np.datetime64(as_of)]
    people = people.sort_values("enrolled_on", kind="stable")
    until, length = counted_until(people, as_of), period_days(people)
    notes = ["The records are counts by period, so a day within a period is nominal."] * (
        length > 1
    )
    if until < as_of:
        notes.append(f"The counts run to {until}, so the days since are forecast, not counted.")
    first = min(start, people["enrolled_on"].iloc[0].date()) if len(people) else start
    days = day_numbers(people["enrolled_on"], first).astype(np.int64)
    seen = set(people["site"].unique())
    # A list of sites tells nothing when no enrollment says where it happened.
    names = [""] if seen == {""} else sorted({*seen, *sites["site"]}) or [""]
    codes = pd.Index(names).get_indexer(people["site"]).astype(np.int64)
    listed = sites.drop_duplicates("site").set_index("site").reindex(names)
    calendar = SiteCalendar.of(names, sites, people, first)
    recruiting = _recruiting(calendar, codes, days, listed["max"].to_numpy())
    statuses = SiteCalendar.of(names, sites, people, start).statuses(as_of)
    targets = listed["target"].to_numpy()
    return History(first, until, people, days, codes, recruiting, statuses, targets, length, notes)


def _recruiting(calendar: SiteCalendar, sites: Indices, days: Indices, caps: Array) -> SiteCalendar:
    """Narrow the calendar to the days that tell of each site's rate.

    A site with no opening date counts from its first enrollment. Each counts through its closing
    day, or through the day on which it reached its cap.
    """
    first, last = np.full(len(caps), np.inf), np.zeros(len(caps))
    np.minimum.at(first, sites, days)
    np.maximum.at(last, sites, days)
    full = np.bincount(sites, minlength=len(caps)) >= caps
    return replace(
        calendar,
        opened=np.where(calendar.dated, np.maximum(calendar.opened, 0), first),
        closed=np.where(full, np.minimum(calendar.closed, last), calendar.closed) + 1,
    )
