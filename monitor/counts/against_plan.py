"""Each month's recruitment and open sites against the plan, and the rates per site-month."""

from datetime import date, timedelta

import numpy as np

from monitor.accrual.history import Goal
from monitor.accrual.periods import counted_until
from monitor.config.trial import TrialSettings
from monitor.counts.regions import region_tallies
from monitor.facts.records import Snapshot
from monitor.facts.site_activity import SiteActivity, SitesInMonth
from monitor.facts.site_calendar import closed_spell
from monitor.facts.site_months import SiteMonths
from monitor.facts.tally import Month, Tally

_DAY = timedelta(1)


def against_plan(tally: Tally, snapshot: Snapshot, trial: TrialSettings, goal: Goal) -> Tally:
    """Return the tally with its planned totals, `site_activity`, `regions` and each site's rate."""
    last = min(snapshot.as_of, trial.closed_on or date.max)
    until = min(last, counted_until(snapshot.enrollments, snapshot.as_of))
    names = [site.site for site in tally.sites]
    pause = closed_spell(tally.protocol.closures)
    time = SiteMonths.of(names, snapshot.sites, snapshot.enrollments, trial.start, pause)
    rates = zip(tally.sites, time.months_by_site(until), time.rates_by_site(until), strict=True)
    planned = [goal.planned(min(_end(month), last)) for month in tally.months]
    return tally.replace(
        months=[
            month.replace(planned_total=round(min(float(total), goal.target), 2))
            for month, total in zip(tally.months, planned, strict=True)
        ],
        sites=[site.replace(site_months=span, per_site_month=rate) for site, span, rate in rates],
        regions=region_tallies(snapshot, tally.sites, trial.start, until, pause),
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
        by_month=[in_span(m.month, min(_end(m), until)) for m in tally.months if m.month <= until],
    )


def _end(month: Month) -> date:
    return (month.month + timedelta(31)).replace(day=1) - _DAY
