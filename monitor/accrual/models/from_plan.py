"""The default model until ten have enrolled: the plan, or the rates expected of the sites.

See docs/methods.md, "Before ten have enrolled".
"""

from dataclasses import replace

import numpy as np

from monitor.accrual.distribution import TINY, Accrual, Array, single
from monitor.accrual.goal import Goal
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import ENOUGH, TUNING, with_drift
from monitor.facts.site_calendar import SiteCalendar

# The cv² of a site's true rate about the one that is expected of it.
SITE_CV_SQUARED = 0.5


def from_plan(history: History, goal: Goal) -> Accrual:
    """Return what is planned times 10 / (10 − enrolled + planned so far), with cv² = 1/10.

    The plan stands in for those of the first ten who have yet to enroll. A site with a rate of its
    own adds its uncertainty, and drift is then added.
    """
    calendar = planned_calendar(history)
    rates, own = planned_rates(history, goal)
    by_site = own.any() or (len(history.site_list) > 0 and not goal.curve)
    so_far = goal.planned(history.origin)
    if by_site:
        so_far = rates @ history.started_up(calendar).open_days(0, history.elapsed)[:, 0]
    unentered = so_far * history.unentered_share
    pace = ENOUGH / (ENOUGH - history.dated + so_far - unentered)

    def moments(days: Array) -> tuple[Array, Array]:
        each = rates[:, None] * history.open_ahead(days, calendar)
        mean = each.sum(axis=0) if by_site else goal.planned(history.origin, days) - so_far
        between_sites = SITE_CV_SQUARED * (own @ each**2) / np.maximum(mean**2, TINY)
        return with_drift(pace * mean, 1 / ENOUGH + between_sites, TUNING.drift, pace * unentered)

    return single(moments)


def planned_calendar(history: History) -> SiteCalendar:
    """Return the calendar in which a site with no date at all is open from the start."""
    calendar = history.calendar
    opened = np.where(calendar.dated, calendar.opened, calendar.day(history.start))
    return replace(calendar, opened=opened)


def planned_rates(history: History, goal: Goal) -> tuple[Array, np.ndarray]:
    """Return each site's planned enrollments a day, and which sites have a rate of their own.

    That is its `per_month`, or else its target over its days to the deadline. The other sites take
    the mean of those, if most of the first sites to open have one. If not, they share the plan.
    """
    opened = np.where(np.isfinite(history.due), history.due, planned_calendar(history).opened)
    days = (history.calendar.day(goal.deadline or goal.start) + 1 - opened.clip(0)).clip(0)
    rates = history.stated_rates
    rates = np.where(np.isnan(rates), history.targets / days.clip(goal.duration / 4), rates)
    own = np.isfinite(rates)
    if not own.all():
        is_usual = own[opened <= opened[~own].min()].mean() >= 0.5
        # A plan allows for staggered openings, but not for sites that miss most of the trial.
        shares = history.pace_shares[~own].clip(TINY)
        shared = goal.target / max(shares @ days[~own], shares.sum() * goal.duration / 2)
        rates[~own] = rates[own].mean() if is_usual else shared * shares
    return np.where((history.models >= 0) & ~own, rates[history.models], rates), own
