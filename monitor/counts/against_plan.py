"""Months, sites and regions against the plan, and their rates per site-month."""

from datetime import date, timedelta

import numpy as np

from monitor.accrual.goal import Goal
from monitor.accrual.periods import counted_until
from monitor.config.trial import TrialSettings
from monitor.facts.records import Snapshot
from monitor.facts.regions import region_names, regions_of
from monitor.facts.site_calendar import Pause, closed_spell
from monitor.facts.site_months import SiteMonths
from monitor.facts.tally import RegionTally, SiteActivity, SitesInMonth, SiteTally, Tally, month_end

_DAY = timedelta(1)


def against_plan(tally: Tally, snapshot: Snapshot, trial: TrialSettings, goal: Goal) -> Tally:
    """Return the tally with its planned totals, `site_activity`, `regions` and each site's rate."""
    last = min(snapshot.as_of, trial.closed_on or date.max)
    until = min(last, counted_until(snapshot.enrollments, snapshot.as_of))
    names = [site.site for site in tally.sites]
    pause = closed_spell(tally.protocol.closures)
    time = SiteMonths.of(names, snapshot.sites, snapshot.enrollments, trial.start, pause)
    rates = zip(tally.sites, time.months_by_site(until), time.rates_by_site(until), strict=True)
    planned = [goal.planned(min(month_end(month.month), last)) for month in tally.months]
    return tally.replace(
        months=[
            month.replace(planned_total=round(min(float(total), goal.target), 2))
            for month, total in zip(tally.months, planned, strict=True)
        ],
        sites=[site.replace(site_months=span, per_site_month=rate) for site, span, rate in rates],
        regions=_regions(snapshot, tally.sites, trial.start, until, pause),
        site_activity=_activity(time, tally, trial, until),
    )


def _activity(
    time: SiteMonths, tally: Tally, trial: TrialSettings, until: date
) -> SiteActivity | None:
    calendar, has_plan = time.calendar, np.isfinite(time.calendar.planned).any()
    if not (time.months(until) or has_plan):
        return None
    # A list often keeps a planned day only for the sites that are still to open.
    due = np.where(np.isfinite(calendar.planned), calendar.planned, calendar.opened)

    def in_span(since: date, on: date) -> SitesInMonth:
        return SitesInMonth(
            on=on,
            # Sites close with the trial, and its last day would show none.
            open=time.sites_open(on - _DAY if on == trial.closed_on else on),
            planned=(due <= calendar.day(on)).sum() if has_plan else None,
            per_site_month=time.rate(on, since),
        )

    whole, opened = in_span(date.min, until), calendar.opened <= calendar.day(until)
    undated = (opened & ~calendar.dated).sum()
    return SiteActivity(
        **dict(whole),
        opened=opened.sum(),
        undated=undated,
        left_out=tally.enrolled - undated - time.counted(until),
        site_months=time.months(until),
        by_month=[
            in_span(m.month, min(month_end(m.month), until))
            for m in tally.months
            if m.month <= until
        ],
    )


def _regions(
    snapshot: Snapshot, sites: list[SiteTally], start: date, until: date, pause: Pause | None
) -> list[RegionTally]:
    """Count each region, and last whatever is in none. A trial without regions has no rows."""
    if not (names := region_names(snapshot.sites)):
        return []
    regions, tallies = regions_of(snapshot.enrollments["site"], snapshot.sites), []
    for name in (*names, ""):
        own = [site for site in sites if site.region == name]
        people = snapshot.enrollments[regions == name]
        if own or len(people):
            months = SiteMonths.of(
                [site.site for site in own], snapshot.sites, people, start, pause
            )
            targets = [site.target for site in own if site.target is not None]
            tallies.append(
                RegionTally(
                    region=name,
                    sites=len(own),
                    open_sites=sum(site.status == "open" for site in own),
                    enrolled=len(people),
                    target=sum(targets) if own and len(targets) == len(own) else None,
                    per_site_month=months.rate(until) if name else None,
                )
            )
    return tallies
