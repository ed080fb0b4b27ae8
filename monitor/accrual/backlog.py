"""The open days whose enrollments are not yet on record. A day of age a counts as 1 − F(a)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from monitor.accrual.distribution import Array
from monitor.entry.delay import Delay
from monitor.facts.site_calendar import SiteCalendar


@dataclass(frozen=True, repr=False)
class Backlog:
    """`missing` is 1 − F for each of the delay's curves and each day so far, (curves, elapsed).

    Only the `last` few days lack anything, and with prompt entry none does. On those days the sites
    that are `unlike` the rest lack an `extra` part, (curves, unlike, last).
    """

    calendar: SiteCalendar
    weights: Array
    missing: Array
    last: np.ndarray
    unlike: np.ndarray
    extra: Array

    @classmethod
    def of(cls, delay: Delay, calendar: SiteCalendar, elapsed: int, cutoff: int) -> Self:
        last = np.arange(max(0, elapsed - delay.reach), elapsed)
        entered, missing = delay.entered(cutoff - last), np.zeros((len(delay.weights), elapsed))
        missing[:, last] = 1 - entered
        unlike = np.flatnonzero([site in delay.sites for site in calendar.names])
        extra = np.zeros((len(entered), len(unlike), len(last)))
        for n, site in enumerate(unlike):
            extra[:, n] = entered - delay.entered(cutoff - last, calendar.names[site])
        if len(unlike):
            days = last.astype(float)
            extra *= calendar.open_days(days, days + 1)[unlike]
        return cls(calendar, delay.weights, missing, last, unlike, extra)

    def under(self, chances: Array) -> Self:
        """Average the curves by their `chances`. The sums below then lack that axis."""
        missing, extra = chances @ self.missing, np.tensordot(chances, self.extra, 1)
        return replace(self, missing=missing, extra=extra)

    @cached_property
    def mean(self) -> Self:
        return self.under(self.weights)

    def by_site(self, daily: Array | float = 1.0, since: Array | float = 0) -> Array:
        """Sum a `daily` value over the days `since` one day, or one a site: (curves, sites)."""
        total = self.calendar.sum_by_site(self.missing * daily, since)
        if len(self.unlike):
            counted = self.last >= np.broadcast_to(since, total.shape[-1])[self.unlike, None]
            values = np.broadcast_to(daily, self.missing.shape[-1])[self.last]
            total[..., self.unlike] += (self.extra * counted) @ values
        return total

    def by_day(self, site_weights: Array) -> tuple[Array, Array]:
        """Sum over the open sites: in all, (elapsed,), and as missing, (curves, elapsed)."""
        whole = self.calendar.sum_by_day(site_weights, self.missing.shape[-1])
        lost = self.missing * whole
        lost[..., self.last] += site_weights[self.unlike] @ self.extra
        return whole, lost
