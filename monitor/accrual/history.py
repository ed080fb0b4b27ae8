"""Enrollments and sites on one axis of days, where day d runs from d to d + 1."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.accrual.backlog import Backlog
from monitor.accrual.distribution import Array
from monitor.accrual.openings import mean_slips, start_up_days
from monitor.accrual.periods import as_known_on, counted_until, period_days
from monitor.accrual.recent_fall import WEEKS, log_likelihoods
from monitor.base.text_columns import places_in
from monitor.entry.delay import COMPLETE, UNKNOWN, Delay, Entry
from monitor.facts.records import enrolled_by
from monitor.facts.regions import regions_of, take_sites_region, with_regions
from monitor.facts.site_calendar import Pause, SiteCalendar, day_numbers
from monitor.facts.site_months import MONTH
from monitor.facts.tally import SiteStatus

Indices = NDArray[np.int64]
# Equally likely values of an exponential delay, with a mean of 1.
_SLIPS = -np.log1p(-np.arange(0.5, 8) / 8)
_SLIPS /= _SLIPS.mean()
# After this many days without an enrollment, a file is finished unless its delay is known.
_FINISHED = 90
# Fewer days of enrollment than this cannot show a fall, and a guess would multiply the rate.
_YOUNG = 28
_ALL_IN = Entry()


@dataclass(frozen=True, repr=False)
class History:
    """Everyone enrolled by the cut-off, in order. Forecasts count days from `origin`.

    The misdated come last in `people`, and are in totals only: `days` and `sites` are of the rest.
    `calendar` holds the days that tell of each site's rate, and `statuses` how each stands at the
    `cutoff`. `due` is the day set for a site that has yet to open, and infinite for the others. The
    site named "" holds those who have none. Where the records are counts by period, `as_of` is the
    last day that they cover, and `notes` say so. `entry` is how late records are entered.
    """

    first: date
    as_of: date
    people: pd.DataFrame
    days: Indices
    sites: Indices
    calendar: SiteCalendar
    statuses: list[SiteStatus]
    due: Array
    site_list: pd.DataFrame
    start: date
    cutoff: date
    period_days: int = 1
    notes: Sequence[str] = ()
    entry: Entry = _ALL_IN
    # Whether the `region` of the `people` is that of their site.
    has_site_regions: bool = False
    # The days for which recruitment was closed, if it has been reopened.
    pause: Pause | None = None

    @property
    def delay(self) -> Delay:
        return self.entry.enrollment

    def with_delay(self, delay: Delay) -> "History":
        return replace(self, entry=replace(self.entry, enrollment=delay))

    @cached_property
    def backlog(self) -> Backlog:
        return self._backlog(self.started_up(self.calendar))

    @cached_property
    def steady_backlog(self) -> Backlog:
        return self._backlog(self.steady_calendar)

    def _backlog(self, calendar: SiteCalendar) -> Backlog:
        return Backlog.of(self.delay, calendar, self.elapsed, calendar.day(self.cutoff))

    @cached_property
    def daily(self) -> Array:
        """The number enrolled on each day, (elapsed,)."""
        return np.bincount(self.days, minlength=self.elapsed).astype(float)

    @cached_property
    def daily_exposure(self) -> tuple[Array, Array]:
        """Each day's open sites by their size, (days,), and the part on record, (curves, days)."""
        sizes = (self.by_site() + 0.5) / (self.steady_calendar.open_days(0, self.elapsed)[:, 0] + 7)
        whole, lost = self.steady_backlog.by_day(sizes)
        return whole, (whole - lost).clip(0)

    def unentered_days(self, since: float = 0) -> Array:
        """Return each site's open days from `since` whose enrollments are not expected to be in."""
        return self.backlog.mean.by_site(since=since)

    def on_record_by_site(self, daily: Array, since: Array | float = 0) -> Array:
        """Sum a `daily` value over each site's open days, as far as their records would be in."""
        lost = self.backlog.mean.by_site(daily, since)
        return (self.calendar.sum_by_site(daily, since) - lost).clip(0)

    def on_record_by_day(self, weights: Array) -> Array:
        """Sum the open sites' `weights` on each day, as far as its records would be in."""
        lost = self.backlog.mean.by_day(weights)[1]
        return (self.calendar.sum_by_day(weights, self.elapsed) - lost).clip(0)

    @property
    def unentered_share(self) -> float:
        """The share of all open days so far whose enrollments are expected not to be in."""
        open_days = self.steady_calendar.open_days(0, self.elapsed).sum()
        return float(self.steady_backlog.mean.by_site().sum() / max(1, open_days))

    @cached_property
    def steady_calendar(self) -> SiteCalendar:
        """If the trial is steady, a site with no opening date was open before it first enrolled."""
        calendar = self.started_up(self.calendar)
        from_start = ~calendar.dated & np.isfinite(calendar.opened)
        return replace(calendar, opened=np.where(from_start, 0, calendar.opened))

    @property
    def enrolled(self) -> int:
        return len(self.people)

    @property
    def dated(self) -> int:
        """The number enrolled on a known day, from whom every rate is taken."""
        return len(self.days)

    @cached_property
    def misdated_sites(self) -> Indices:
        names = pd.Series(self.calendar.names, dtype="str")
        return places_in(self.people["site"].iloc[self.dated :], names).astype(np.int64)

    @property
    def site_totals(self) -> Array:
        return self.by_site() + np.bincount(self.misdated_sites, minlength=len(self.due))

    @property
    def elapsed(self) -> int:
        return max(0, (self.as_of - self.first).days + 1)

    @property
    def origin(self) -> date:
        """The cut-off, or the eve of a start that is still to come."""
        return self.date_of(self.elapsed - 1)

    def date_of(self, day: float) -> date:
        return self.first + timedelta(int(day))

    def date_after(self, days: float) -> date | None:
        """Return the date so many days from the origin, or None if no calendar reaches it."""
        return None if days > (date.max - self.origin).days else self.origin + timedelta(days)

    def ahead(self, on: date) -> int:
        return (on - self.origin).days

    def labels(self, attributes: Iterable[str]) -> pd.DataFrame:
        """Return each person's value of the `attributes`, which is "" where it is unknown."""
        return self.people.reindex(columns=list(attributes)).astype("str").fillna("")

    def places_among(self, cells: pd.DataFrame) -> np.ndarray:
        """Return each person's row of `cells`, which has a column for each attribute."""
        people = pd.MultiIndex.from_frame(self.labels(cells.columns))
        return np.asarray(pd.MultiIndex.from_frame(cells).get_indexer(people))

    def counted_by(self, on: date) -> NDArray[np.bool_]:
        """Mark the `people` who are in the total of a day."""
        return np.asarray(enrolled_by(self.people, on) & (on >= self.date_of(self._began)))

    def total_by(self, on: date) -> int:
        return int(self.counted_by(on).sum())

    def reached_on(self, total: int) -> date:
        """Return the first day with this total, which has been reached."""
        place = total - 1 - (self.enrolled - self.dated)
        return self.date_of(self.days[place] if place > 0 else self._began)

    @property
    def _began(self) -> int:
        return int(self.days[0]) if self.dated else (self.as_of - self.first).days

    def by_site(self, weights: Array | NDArray[np.bool_] | None = None) -> Array:
        return np.bincount(self.sites, weights, len(self.calendar.names)).astype(float)

    def with_sites(self, site_list: pd.DataFrame) -> "History":
        """Return the same enrollments under another list of sites."""
        sites, calendar, statuses, due = _place(
            self.people, site_list, self.first, self.start, self.cutoff, self.as_of, self.pause
        )
        return replace(
            self, sites=sites, calendar=calendar, statuses=statuses, due=due, site_list=site_list
        )

    @cached_property
    def _rows(self) -> Indices:
        """Each site's row in the list of sites, or −1."""
        return places_in(pd.Series(self.calendar.names, dtype="str"), self.site_list["site"])

    def _listed(self, column: str) -> Array:
        return np.append(self.site_list[column], np.nan)[self._rows]

    @cached_property
    def regions(self) -> np.ndarray:
        """Each site's region, which is blank if it has none."""
        return regions_of(self.calendar.names, self.site_list)

    @cached_property
    def region_codes(self) -> tuple[np.ndarray, Indices]:
        """The sites' distinct regions, and the place of each site's among them."""
        return np.unique(self.regions.astype(str), return_inverse=True)

    @cached_property
    def targets(self) -> Array:
        return self._listed("target")

    @cached_property
    def stated_rates(self) -> Array:
        """The enrollments a day that the list expects of each site, or NaN."""
        return self._listed("per_month").clip(1e-6) / MONTH

    @cached_property
    def pace_shares(self) -> Array:
        """The part of the pace of an enrolling site that each site is taken to have, (sites,).

        If no enrollment names its site, that pace is the trial's, and one still to open has 1/n of
        it, for the n others listed. If none of those was open when enrollment began, the list lacks
        the sites that set the pace, and the part is 0.
        """
        names, sites = self.calendar.names, self.site_list
        if not self.dated or self.people["site"].ne("").any():
            return np.ones(len(names))
        opened = sites["opened_on"].fillna(sites["planned_opening_on"])[~sites["site"].isin(names)]
        began = pd.Timestamp(self.date_of(self.days[self.dated // 10]))
        share = 0 if (opened > began).all() else 1 / len(opened)
        return np.where(np.equal(names, ""), 1.0, share)

    @cached_property
    def models(self) -> Indices:
        """The site that each is said to be like, or −1."""
        named = self.site_list["like"]
        places = places_in(named, pd.Series(self.calendar.names, dtype="str"))
        return np.append(np.where(named.ne(""), places, -1), -1)[self._rows]

    @cached_property
    def room(self) -> Array:
        """The places left under each site's cap, which are infinite if it has none."""
        return (np.floor(np.fmin(self._listed("max"), np.inf)) - self.site_totals).clip(0)

    def open_ahead(self, days: Array | float, calendar: SiteCalendar | None = None) -> Array:
        """Return the days on which each site is expected to recruit, (sites, times).

        A site that has yet to open does so late by an exponential slip, and then starts up.
        """
        calendar, now = calendar or self.calendar, self.elapsed
        delays = (_SLIPS if self.slips.any() else np.zeros(1))[:, None] * self.slips
        begins = np.maximum(calendar.opened + self.start_ups + delays, now)
        return np.asarray(calendar.open_days(begins[..., None], now + days).mean(axis=0))

    @cached_property
    def slips(self) -> Array:
        """The mean days by which each site's opening is expected to slip."""
        awaited = np.isfinite(self.due)
        slips = mean_slips(self.calendar, np.where(awaited, self.due, 0), self.elapsed - 1)
        return np.where(awaited, slips, 0)

    def started_up(self, calendar: SiteCalendar) -> SiteCalendar:
        """Leave out each site's start-up. Past and future days must both lack it, or neither."""
        return replace(calendar, opened=calendar.opened + self.start_ups)

    @cached_property
    def start_ups(self) -> Array:
        """The days that each site needs between opening and being able to enroll, (sites,).

        That is the trial's usual time, or less if the site has enrolled sooner.
        """
        sites, firsts = self.firsts
        begun = np.zeros((len(self.due), 1))
        begun[sites, 0] = self.days[firsts]
        waits, spans = (self.calendar.open_days(0, end)[sites, 0] for end in (begun, self.elapsed))
        dated = self.calendar.dated[sites]
        usual = start_up_days(waits[dated], spans[dated], self.by_site()[sites][dated])
        days = np.where(self.calendar.dated, usual, 0)
        days[sites] = np.minimum(days[sites], waits)
        return days

    @cached_property
    def firsts(self) -> tuple[Indices, Indices]:
        """The sites that have enrolled, and the place of each one's first enrollment."""
        places = np.full(len(self.calendar.names), self.dated)
        np.minimum.at(places, self.sites, np.arange(self.dated))
        sites = np.flatnonzero(places < self.dated)
        return sites, places[sites]

    @cached_property
    def openers(self) -> NDArray[np.bool_]:
        """Marks each enrollment that dates a site's opening, and so tells nothing of its rate."""
        marks = np.zeros(self.dated, dtype=bool)
        marks[self.firsts[1]] = True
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
        return np.asarray(self.daily[self.elapsed % length :].reshape(-1, length).sum(axis=1))


def build_history(
    enrollments: pd.DataFrame,
    sites: pd.DataFrame,
    start: date,
    as_of: date,
    entry: Entry = _ALL_IN,
    pause: Pause | None = None,
) -> History:
    people = as_known_on(enrollments, as_of)
    people = people[enrolled_by(people, as_of)]
    people = people.sort_values("enrolled_on", kind="stable")
    until, length = counted_until(people, as_of), period_days(people)
    notes = ["The records are counts by period, so a day within a period is nominal."] * (
        length > 1
    )
    if until < as_of:
        notes.append(f"The counts run to {until}, so the days since are forecast, not counted.")
    dates = people["enrolled_on"].dropna()
    first = min(start, dates.iloc[0].date()) if len(dates) else start
    days = day_numbers(dates, first).astype(np.int64)
    codes, calendar, statuses, due = _place(people, sites, first, start, as_of, until, pause)
    by_site, people = take_sites_region(people, sites), with_regions(people, sites)
    history = History(
        first=first,
        as_of=until,
        people=people,
        days=days,
        sites=codes,
        calendar=calendar,
        statuses=statuses,
        due=due,
        site_list=sites,
        start=start,
        cutoff=as_of,
        period_days=length,
        notes=notes,
        entry=entry,
        has_site_regions=by_site,
        pause=pause,
    )
    return history if history.delay.prompt else history.with_delay(_given_counts(history))


def _given_counts(history: History) -> Delay:
    """Weigh the delay's curves by the fall in the last weeks' counts."""
    delay, now = history.delay, history.elapsed
    if not history.dated or now - history.days[0] < _YOUNG:
        return UNKNOWN if delay.basis == "prior" else delay
    if delay.basis == "prior" and now - history.days[-1] > _FINISHED:
        return COMPLETE
    counts = history.weekly[-WEEKS:]
    exposure = history.daily_exposure[1][:, now - 7 * len(counts) :]
    weekly = exposure.reshape(len(exposure), -1, 7).sum(axis=2)
    return delay.given(log_likelihoods(counts / history.dispersion, weekly, delay.weights))


def _place(
    people: pd.DataFrame,
    sites: pd.DataFrame,
    first: date,
    start: date,
    cutoff: date,
    until: date,
    pause: Pause | None,
) -> tuple[Indices, SiteCalendar, list[SiteStatus], Array]:
    """Return a history's `sites`, `calendar`, `statuses` and `due`.

    The calendar is narrowed to the days that tell of each site's rate. A site with no opening date
    counts from its first enrollment. Each counts through its closing day, or through the day on
    which it reached its cap.
    """
    enrolling = people["site"].unique().tolist()
    names = sorted({*enrolling, *sites["site"].tolist()}) or [""]
    if enrolling == [""]:
        # When no enrollment says where it happened, only the sites still to open tell anything.
        to_open = sites["opened_on"].fillna(sites["planned_opening_on"]) >= pd.Timestamp(cutoff)
        names = sorted({"", *sites["site"][to_open]})
    calendar, listed = SiteCalendar.of(names, sites, people, first), pd.Series(names, dtype="str")
    codes = places_in(people["site"], listed).astype(np.int64)
    totals, days = (
        np.bincount(codes, minlength=len(names)),
        day_numbers(people["enrolled_on"], first),
    )
    codes, days = codes[np.isfinite(days)], days[np.isfinite(days)]
    begun, last = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(begun, codes, days)
    np.maximum.at(last, codes, days)
    today = max(-1, calendar.day(until))
    awaited = np.isinf(begun) & (~calendar.dated | (calendar.opened >= calendar.day(cutoff)))
    due = np.where(awaited, np.where(calendar.dated, calendar.opened, calendar.planned), np.inf)
    opened = np.where(calendar.dated, np.maximum(calendar.opened, 0), begun)
    caps = np.append(sites["max"], np.nan)[places_in(listed, sites["site"])]
    full = (totals >= caps) & np.isfinite(last)
    recruiting = replace(
        calendar,
        dated=calendar.dated | np.isfinite(due),
        opened=np.where(np.isfinite(due), np.maximum(due, today + 1), opened),
        closed=np.where(full, np.minimum(calendar.closed, last), calendar.closed) + 1,
    )
    from_start = calendar if start == first else SiteCalendar.of(names, sites, people, start)
    return codes, recruiting.paused_for(pause), from_start.statuses(cutoff), due
