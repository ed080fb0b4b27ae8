"""The measures of sites: how many are open, and their rate. See docs/methods.md, "Milestones"."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from monitor.accrual.history import History
from monitor.accrual.openings import draw_openings
from monitor.accrual.projection import Premises, Projection
from monitor.accrual.standing import Standing, more_members
from monitor.config.forecast import Milestone
from monitor.facts.groups import Group, members
from monitor.facts.regions import REGION, regions_of
from monitor.facts.site_months import MONTH, SiteMonths


def sites_open(milestone: Milestone, projection: Projection) -> Standing:
    history, on = projection.premises.history, milestone.on
    if history.site_list[["opened_on", "planned_opening_on"]].isna().all(axis=None):
        return Standing(reason="no list of sites gives an opening date")
    sites = _sites_of(history, milestone.group)
    calendar, value = sites.calendar, sites.sites_open(min(on, history.cutoff))
    if on <= history.cutoff:
        return Standing(value)
    day = calendar.day(on)
    if (np.isinf(np.minimum(calendar.opened, calendar.planned)) & (calendar.closed > day)).any():
        return Standing(value, reason="a site that has yet to open has no planned date")
    # Those that would be open then, had they opened.
    running = replace(calendar, opened=np.full(len(calendar.names), -np.inf)).statuses(on)
    opened = _openings(sites, projection)[:, np.equal(running, "open")]
    return Standing.drawn(value, (opened <= day).sum(axis=1).astype(float))


def per_site_month(milestone: Milestone, projection: Projection) -> Standing:
    """The rate will be (counted + N) / M, for the projection's N and its mean site-months M."""
    history, on = projection.premises.history, milestone.on
    sites, until = _sites_of(history, milestone.group), min(on, history.as_of)
    calendar, counted = sites.calendar, sites.counted(until)
    if not calendar.names:
        return Standing(reason="no record names a site")
    past = on <= history.as_of
    months = sites.months(until) + (0 if past else _months_ahead(sites, projection.premises, on))
    if not past and history.enrolled and history.people["site"].eq("").all():
        return Standing(sites.rate(until), reason="no enrollment names its site")
    if not months:
        return Standing(reason="no site has an opening date or a participant by then")
    if past or (milestone.group and not history.enrolled):
        return Standing(sites.rate(until), each=1 / months)
    more = more_members(projection, milestone.group, on)
    return Standing.drawn(sites.rate(until), (counted + more) / months)


def _months_ahead(sites: SiteMonths, premises: Premises, on: date) -> float:
    """Return the site-months to come by a day, with openings as late as the projection has them."""
    # The projection leaves out a site's start-up, but it is open then.
    history, calendar = premises.history, premises.history.calendar
    sooner = replace(calendar, opened=calendar.opened - history.start_ups)
    days = history.open_ahead(min(max(0, history.ahead(on)), premises.days_open), sooner)[:, 0]
    return float(days[np.isin(calendar.names, sites.calendar.names)].sum() / MONTH)


def _sites_of(history: History, group: Group) -> SiteMonths:
    names = sorted({*history.calendar.names, *history.site_list["site"]} - {""})
    sites = pd.DataFrame({"site": names, REGION: regions_of(names, history.site_list)}, dtype="str")
    names, people = sites["site"][members(sites, group)].tolist(), history.people
    own = people[people["site"].isin(names)] if group else people
    return SiteMonths.of(names, history.site_list, own, history.start, history.pause)


def _openings(sites: SiteMonths, projection: Projection) -> np.ndarray:
    """Return the day on which each opens, (draws, sites), learned from all the trial's sites."""
    history = projection.premises.history
    calendar = _sites_of(history, {}).calendar
    random = np.random.default_rng([projection.premises.seed, 31])
    days = draw_openings(calendar, calendar.day(history.cutoff), projection.draws, random)
    return days[:, np.isin(calendar.names, sites.calendar.names)]
