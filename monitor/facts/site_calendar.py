"""Whether a site is open on a day. Counts, forecasts, plans and lists all ask here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import chain
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.base.text_columns import places_in
from monitor.facts.plan import Closure
from monitor.facts.tally import SiteStatus

Days = NDArray[np.float64]
# The first day of a pause of the whole trial, and the day on which it resumed.
Pause = tuple[date, date]
_EVENTS = ("opened_on", "paused_on", "resumed_on", "closed_on", "planned_opening_on")


@dataclass(frozen=True)
class SiteCalendar:
    """Each site's dates as days from `origin`, where infinity is never.

    A site is open from the day on which it opens or resumes, and no longer on the day on which it
    pauses or closes. `dated` marks the sites whose opening date was given. `planned` is the day on
    which each was meant to open, which opens nothing. `paused` and `resumed` are (pauses, sites),
    and a site's pauses are in order and apart.
    """

    origin: date
    names: list[str]
    dated: NDArray[np.bool_]
    opened: Days
    paused: Days
    resumed: Days
    closed: Days
    planned: Days

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        sites: pd.DataFrame,
        enrollments: pd.DataFrame | None,
        start: date,
    ) -> Self:
        """Read the dates in `sites`, counting days from the trial's `start`.

        A site with no opening date opens at the start, unless its opening is only planned. One that
        enrolls sooner than it opens does so then. A `resumed_on` before `paused_on` ended an
        earlier pause, not this one.
        """
        rows = places_in(pd.Series(names, dtype="str"), sites["site"])
        opened, paused, resumed, closed, planned = (
            np.append(day_numbers(sites[event], start), np.inf)[rows]
            if event in sites
            else np.full(len(names), np.inf)
            for event in _EVENTS
        )
        dated = np.isfinite(opened)
        opened = np.where(dated | np.isfinite(planned), opened, 0)
        if enrollments is not None and {"site", "enrolled_on"} <= set(enrollments):
            opened = np.minimum(opened, first_enrolled(names, enrollments, start))
        resumed = np.where(resumed >= paused, resumed, np.inf)
        return cls(start, list(names), dated, opened, paused[None], resumed[None], closed, planned)

    def closed_by(self, on: date | None) -> Self:
        """Close every site on the day on which the whole trial's recruitment does, if it does."""
        return replace(self, closed=np.minimum(self.closed, self.day(on))) if on else self

    def paused_for(self, pause: Pause | None, sites: NDArray[np.bool_] | bool = True) -> Self:
        """Add a pause at the `sites`, by default all. Pauses that meet become one."""
        if not pause:
            return self
        paused, resumed = (
            np.sort([*days, np.where(sites, np.full(len(self.names), self.day(on)), np.inf)], 0)
            for days, on in zip((self.paused, self.resumed), pause, strict=True)
        )
        meet = paused[1:] <= resumed[:-1]
        paused[1:][meet] = resumed[:-1][meet] = np.inf
        return replace(self, paused=np.sort(paused, 0), resumed=np.sort(resumed, 0))

    def day(self, on: date) -> int:
        return (on - self.origin).days

    def statuses(self, on: date) -> list[SiteStatus]:
        return self._status(np.arange(len(self.names)), self.day(on)).tolist()

    def halted(self, on: date) -> NDArray[np.bool_]:
        """Mark the sites that have closed, or have paused and will not resume before closing."""
        day = self.day(on)
        for_good = (self.paused <= day) & (self.resumed >= self.closed)
        return np.asarray((self.closed <= day) | for_good.any(axis=0))

    def could_enroll(self, sites: pd.Series, dates: pd.Series) -> NDArray[np.bool_]:
        """Mark each enrollment whose site was open that day, or paused or closed only on it."""
        places, days = pd.Index(self.names).get_indexer(sites), day_numbers(dates, self.origin)
        was_open = (self._status(places, days) == "open") | (
            self._status(places, days - 1) == "open"
        )
        return np.asarray(was_open | (places < 0))

    def open_days(self, since: Days | float, until: Days | float) -> Days:
        """Count the open days from `since` up to `until`, as an array of sites by times.

        Either end may be a row of times, or a column with one for each site.
        """
        begin = np.maximum(self.opened[:, None], since)
        end = np.minimum(self.closed[:, None], until)
        days = np.maximum(0, end - begin)
        for paused, resumed in zip(self.paused[..., None], self.resumed[..., None], strict=True):
            days = days - np.maximum(0, np.minimum(resumed, end) - np.maximum(paused, begin))
        return days

    def sum_by_site(self, daily: Days, since: Days | float = 0) -> Days:
        """Add up a value for each day from day 0 over each site's open days `since` a day.

        The shapes go from (..., days) to (..., sites). Part of a day counts in part.
        """
        edges = self._spells(since, daily.shape[-1])
        daily = np.concatenate([daily, np.zeros((*daily.shape[:-1], 1))], axis=-1)
        whole, before = edges.astype(int), daily.cumsum(axis=-1) - daily
        sums = before[..., whole] + (edges - whole) * daily[..., whole]
        return np.asarray((sums[..., 1::2, :] - sums[..., ::2, :]).sum(axis=-2))

    def sum_by_day(self, weights: Days, days: int) -> Days:
        """Add up the `weights` of the sites that are open on each of the first so many `days`."""
        spells = self._spells(0, days)
        edges, steps = spells.ravel(), np.outer(np.resize([1, -1], len(spells)), weights).ravel()
        whole = edges.astype(int)
        late = np.bincount(whole, steps * (edges - whole), days + 1)
        sums = (np.bincount(whole, steps, days + 1).cumsum() - late)[:days]
        return np.where(sums > 1e-12 * weights.sum(), sums, 0)  # rounding must not open a day

    def _spells(self, since: Days | float, until: int) -> Days:
        """Return the days on which sites open, pause and resume in turn, and close: a row each."""
        begin = np.minimum(np.maximum(self.opened, np.maximum(since, 0)), until)
        pauses = chain(*zip(self.paused, self.resumed, strict=True))
        days = np.minimum([begin, *pauses, self.closed], self.closed)
        return np.maximum.accumulate(np.maximum(np.minimum(days, until), begin))

    def narrowed(self, first: pd.Series, last: pd.Series) -> tuple[pd.Series, pd.Series]:
        """Cut each site's period at any start, opening, pause or closing that falls within it."""
        begins, ends = day_numbers(first, self.origin), day_numbers(last, self.origin)
        since, until = begins, ends
        for day in (np.zeros(len(begins)), self.opened, *self.resumed):
            since = np.where((since <= day) & (day <= until), day, since)
        for day in (self.closed, *self.paused):
            until = np.where((since <= day) & (day <= until), day, until)
        later, sooner = (pd.to_timedelta(days, "D") for days in (since - begins, ends - until))
        return first + later, last - sooner

    def _status(self, sites: np.ndarray, day: Days | int) -> np.ndarray:
        paused = ((self.paused[:, sites] <= day) & (day < self.resumed[:, sites])).any(axis=0)
        return np.select(
            [self.closed[sites] <= day, self.opened[sites] > day, paused],
            ["closed", "not yet open", "paused"],
            "open",
        )


def closed_spell(closures: Sequence[Closure]) -> Pause | None:
    """Return the days of the last closure that had any. People may enroll on the day of a close."""
    spells = [(each.closed_on + timedelta(1), each.reopened_by) for each in closures]
    return next(((since, until) for since, until in reversed(spells) if since < until), None)


def first_enrolled(names: Sequence[str], enrollments: pd.DataFrame, origin: date) -> Days:
    """Count the days from `origin` to each site's first enrollment, which may be never."""
    first = np.full(len(names) + 1, np.inf)  # the last is for any other site
    places = places_in(enrollments["site"], pd.Series(names, dtype="str"))
    np.minimum.at(first, places, day_numbers(enrollments["enrolled_on"], origin))
    return first[:-1]


def day_numbers(dates: pd.Series, origin: date) -> Days:
    """Count the days from `origin` to each date. A missing date is infinitely late."""
    known = dates if dates.dtype.kind == "M" else pd.to_datetime(dates)
    days = known.to_numpy("datetime64[D]") - np.datetime64(origin)
    return np.where(np.isnat(days), np.inf, days.astype("int64"))
