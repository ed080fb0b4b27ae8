"""Keeping the rates per site-month from giving away a small count, or one participant's date.

A rate times its months is a count. The months of a site with no opening date run from its first
participant, whom they date.
"""

from monitor.audience.crossings import Crossings
from monitor.audience.suppression import FEWEST, WITHHELD, is_small, without
from monitor.facts.tally import RegionTally, SiteActivity, SiteTally
from monitor.results.round import RoundResult


def rates_under_threshold(result: RoundResult, threshold: int) -> RoundResult:
    """`result` has its counts of the sites, and of all enrolled, hidden already."""
    activity = result.site_activity
    exact = activity is None or not activity.left_out
    sites = [
        site if exact and site.opened_on and site.enrolled is not WITHHELD else _no_rate(site)
        for site in result.sites
    ]
    if activity and (result.enrolled is WITHHELD or is_small(activity.left_out, threshold)):
        activity = without(activity, "per_site_month")
    if activity and is_small(activity.undated, threshold):
        activity = _undatable(activity)
    if activity and activity.undated:
        activity = activity.replace(by_month=[])
    return result.replace(sites=sites, site_activity=activity)


def rates_at_small_sites(result: RoundResult, hidden: Crossings) -> RoundResult:
    dating = {site.site for site in result.sites if not site.opened_on} & hidden.calendars
    activity = result.site_activity
    # Among a few such sites, each opening in the trial's own figures could be put to its site.
    if activity and is_small(len(dating & hidden.small_sites), FEWEST):
        activity = _undatable(activity)
    sites = [_no_rate(site) if site.site in dating else site for site in result.sites]
    regions = [_regions_rate(region, hidden.result.sites, dating) for region in result.regions]
    return result.replace(sites=sites, site_activity=activity, regions=regions)


def _regions_rate(region: RegionTally, sites: list[SiteTally], dating: set[str]) -> RegionTally:
    """A rate that rests on such sites is made rough, or withheld if it rests on little else."""
    own = [site for site in sites if site.region == region.region]
    if region.per_site_month is None or all(site.site not in dating for site in own):
        return region
    if sum(site.enrolled for site in own if site.site not in dating) < FEWEST:
        return without(region, "per_site_month")
    return region.replace(per_site_month=_rough(region.per_site_month))


def _rough(rate: float | None) -> float | None:
    return rate if rate is None or rate is WITHHELD else float(f"{rate:.2g}")


def _undatable(activity: SiteActivity) -> SiteActivity:
    """Leave only a rate that is too rough to give the months back."""
    rough = _rough(activity.per_site_month)
    return without(activity, "site_months").replace(per_site_month=rough, by_month=[])


def _no_rate(site: SiteTally) -> SiteTally:
    return without(site, "site_months", "per_site_month") if site.site_months else site
