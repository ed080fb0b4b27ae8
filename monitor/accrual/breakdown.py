"""The forecasts for sites, regions and subgroups, read off the projection's draws."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import TINY, interval
from monitor.accrual.projection import Projection
from monitor.accrual.results import (
    CountInterval,
    FutureSites,
    RegionForecast,
    SiteForecast,
    SubgroupForecast,
)
from monitor.accrual.signals import silences
from monitor.facts.regions import REGION, region_names


@dataclass(frozen=True)
class BySites:
    """`expected` is the sum of the sites', the future sites' and that of those `without_site`."""

    sites: list[SiteForecast]
    expected: float | None = None
    future_sites: FutureSites | None = None
    without_site: float | None = None


def by_sites(projection: Projection, days: int | None) -> BySites:
    """Say how each site stands and, with `days`, what it will have enrolled by then."""
    sites = _standing(projection)
    if not days:
        return BySites([site for site in sites if site.site])
    history, future = projection.premises.history, projection.by_site(days)
    enrolled = np.append(history.site_totals, 0)
    totals, means = _summaries(projection, days, enrolled, future)
    for n, site in enumerate(sites):
        # However slow a site is, it is written off only once it is quiet, full or closed.
        if site.status == "open" and site.signal != "watch" and projection.room[n] > 0:
            totals[n] = totals[n].replace(upper=max(totals[n].upper, site.enrolled + 1))
    chances = (enrolled + future >= np.append(history.targets, np.nan)).mean(axis=0).tolist()
    sites = [
        site.replace(
            total=total, expected=mean, probability=None if site.target is None else chance
        )
        for site, total, mean, chance in zip(sites, totals, means, chances, strict=False)
    ]
    return BySites(
        sites=[site for site in sites if site.site],
        expected=round(history.enrolled + projection.accrual.summary(days)[0], 2),
        future_sites=FutureSites(expected=means[-1], total=totals[-1]),
        without_site=0.0 if sites[0].site else means[0],
    )


def region_forecasts(projection: Projection, days: int | None) -> list[RegionForecast]:
    """Count each region and, with `days`, say what it will have enrolled by then."""
    if not region_names(projection.premises.history.site_list):
        return []
    draws = projection.by_region(days or 0)
    regions = [
        RegionForecast(region=name, enrolled=count)
        for name, count in zip(draws.cells[REGION], draws.enrolled.tolist(), strict=True)
    ]
    if days:
        summaries = _summaries(projection, days, draws.enrolled, draws.future)
        regions = [
            region.replace(total=total, expected=mean)
            for region, total, mean in zip(regions, *summaries, strict=True)
        ]
    return [each for each in regions if each.region or each.enrolled or each.expected]


def subgroup_forecasts(projection: Projection, days: int) -> list[SubgroupForecast]:
    premises, forecasts = projection.premises, []
    for name in premises.attributes if premises.history.enrolled else ():
        draws = projection.by_cell(days, [name])
        totals, means = _summaries(projection, days, draws.enrolled, draws.future)
        forecasts += [
            SubgroupForecast(group={name: value}, enrolled=count, total=total, expected=mean)
            for value, count, total, mean in zip(
                draws.cells[name], draws.enrolled.tolist(), totals, means, strict=True
            )
            if value
        ]
    return forecasts


def _standing(projection: Projection) -> list[SiteForecast]:
    history, target = projection.premises.with_idle_sites, projection.premises.goal.target
    calendar, counts, goals, sites = history.calendar, history.site_totals, history.targets, []
    for n, silence in enumerate(silences(history, target)):
        status = history.statuses[n]
        has_room = calendar.closed[n] > history.elapsed and not counts[n] >= goals[n]
        recruiting = status == "open" and history.enrolled < target and has_room
        recruiting = recruiting and projection.room[n] > 0
        sites.append(
            SiteForecast(
                site=calendar.names[n],
                status="not open" if status == "not yet open" else status,
                enrolled=int(counts[n]),
                target=int(goals[n]) if np.isfinite(goals[n]) else None,
                total=None,
                probability=None,
                silent_days=silence.days,
                usual_in_silence=round(silence.usual, 1),
                signal=silence.signal if recruiting else "none",
            )
        )
    return sites


def _summaries(
    projection: Projection, days: int, enrolled: np.ndarray, future: np.ndarray
) -> tuple[list[CountInterval], list[float]]:
    """Return each part's interval and mean. The means add up to the total's exact one.

    Counts are whole, so less than its half of the tails lies below an interval, and nothing below
    one that starts at 0. The upper end leaves out the rest, or small counts would hold too often.
    """
    level, ordered = projection.premises.settings.level, np.sort(future, axis=0)
    lower, median = np.quantile(ordered, interval(level)[:2], axis=0, method="inverted_cdf")
    last = (ordered < lower).sum(axis=0) + math.ceil(level * len(ordered)) - 1
    upper = ordered[last.clip(max=len(ordered) - 1), np.arange(len(last))]
    ends = enrolled + np.array([lower, median, np.maximum(upper, median)])
    more = future.mean(axis=0)
    more *= projection.accrual.summary(days)[0] / max(more.sum(), TINY)
    totals = [CountInterval(lower=a, median=b, upper=c) for a, b, c in ends.T.astype(int).tolist()]
    return totals, (enrolled + more).round(2).tolist()
