"""Sites open on a day, the months that they have been open, and the rate per site-month."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.base.text_columns import places_in
from monitor.facts.site_calendar import Days, Pause, SiteCalendar, day_numbers, first_enrolled

MONTH = 365.25 / 12


@dataclass(frozen=True, repr=False)
class SiteMonths:
    """Pauses and closures are no time open. Every span includes its last day.

    As in the forecast, a site with no opening date counts from its first participant, who dates
    the opening and so tells nothing of the rate. `days` and `places` are of the others who have a
    usable date, with −1 for anyone at none of these sites.
    """

    calendar: SiteCalendar
    days: Days
    places: NDArray[np.int64]

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        sites: pd.DataFrame,
        enrolled: pd.DataFrame,
        start: date,
        closure: Pause | None = None,
    ) -> Self:
        """For a part of the trial, give only its sites' `names` and those `enrolled` there."""
        calendar = SiteCalendar.of(names, sites, enrolled, start).paused_for(closure)
        first = first_enrolled(names, enrolled, start)
        opened = np.minimum(np.where(calendar.dated, calendar.opened.clip(0), np.inf), first)
        people = enrolled.dropna(subset="enrolled_on").sort_values("enrolled_on", kind="stable")
        places = places_in(people["site"], pd.Series(names, dtype="str")).astype(np.int64)
        counts = people["site"].duplicated().to_numpy() | np.append(calendar.dated, True)[places]
        days = day_numbers(people["enrolled_on"], start)
        return cls(replace(calendar, opened=opened), days[counts], places[counts])

    def sites_open(self, on: date) -> int:
        return self.calendar.statuses(on).count("open")

    def months_by_site(self, until: date, since: date = date.min) -> Days:
        day = self.calendar.day
        return self.calendar.open_days(day(since), day(until) + 1)[:, 0] / MONTH

    def months(self, until: date, since: date = date.min) -> float:
        return float(self.months_by_site(until, since).sum())

    def counted(self, until: date, since: date = date.min) -> int:
        """Count the people who are in the rate."""
        return int(self._within(until, since).sum())

    def rate(self, until: date, since: date = date.min) -> float | None:
        """Return `counted` / `months`, or None if no site was open."""
        months = self.months(until, since)
        return self.counted(until, since) / months if months else None

    def rates_by_site(self, until: date) -> list[float | None]:
        months = self.months_by_site(until)
        places = self.places[self._within(until, date.min) & (self.places >= 0)]
        counts = np.bincount(places, minlength=len(months))
        return [float(n / span) if span else None for n, span in zip(counts, months, strict=True)]

    def _within(self, until: date, since: date) -> NDArray[np.bool_]:
        return (self.calendar.day(since) <= self.days) & (self.days <= self.calendar.day(until))
