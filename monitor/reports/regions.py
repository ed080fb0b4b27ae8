"""Each region's share of a result, and what its coordinator's report is given."""

from dataclasses import dataclass
from typing import Any

from monitor.accrual.results import CountInterval, Forecast
from monitor.audience.fields import for_site_staff
from monitor.audience.policy import site_alerts
from monitor.audience.suppression import WITHHELD
from monitor.base.values import canonical
from monitor.config.file import Config
from monitor.config.recipients import region_place
from monitor.equity.results import REMINDERS
from monitor.facts.tally import RegionTally
from monitor.reports.alerts import standing
from monitor.reports.sites import every_site, for_its_staff
from monitor.results.round import RoundResult


@dataclass(frozen=True)
class Region:
    """`total` is its forecast, and `bar` its count as a share of the largest."""

    tally: RegionTally
    total: CountInterval | None
    bar: float


def region_rows(result: RoundResult) -> list[Region]:
    """Return the regions, the largest first. The order tells nothing of a hidden count."""
    forecasts = result.forecast.regions if isinstance(result.forecast, Forecast) else []
    totals = {each.region: each.total for each in forecasts}
    tallies = list(result.regions)
    if "" in totals and all(each.region for each in tallies):  # only sites not yet seen
        tallies.append(RegionTally(region="", sites=0, open_sites=0, enrolled=0))
    counts = [0 if each.enrolled is WITHHELD else each.enrolled for each in tallies]
    rows = [
        Region(each, totals.get(each.region), count / max([1, *counts]))
        for each, count in zip(tallies, counts, strict=True)
    ]
    return sorted(rows, key=lambda row: (not row.tally.region, -row.bar))


def for_its_coordinator(
    name: str, result: RoundResult, stored: RoundResult, config: Config
) -> dict[str, Any]:
    """Return the variables of a region's template, which hold nothing of another region.

    `result` is the sites' copy of the `stored` round. The region's own count is exact, as theirs
    are.
    """
    tally = next((r for r in stored.regions if canonical(r.region) == canonical(name)), None)
    name = tally.region if tally else name
    own = site_alerts(standing(result), [region_place(name)], config)
    slow = result.reporting.slow_sites if result.reporting else []
    sites = [
        for_its_staff(site, [alert for alert in own if alert.site == site.tally.site])
        for site in every_site(result)
        if site.tally.region == name
    ]
    return {
        "name": name,
        "region": tally and for_site_staff(tally),
        "total": next((row.total for row in region_rows(result) if row.tally.region == name), None),
        "sites": sites,
        "slow_to_enter": [site.tally.site for site in sites if site.tally.site in slow],
        "alerts": sorted(own, key=lambda alert: not alert.site),
        "since_on": result.period and result.period.as_of,
        "forecast_on": result.forecast.breakdown_on
        if isinstance(result.forecast, Forecast)
        else None,
        "level": config.forecast.level,
        "reminder": REMINDERS[bool(config.forecast.caps)],
    }
