"""Enrollment by region."""

from datetime import date

from monitor.facts.records import Snapshot
from monitor.facts.regions import region_names, regions_of
from monitor.facts.site_calendar import Pause
from monitor.facts.site_months import SiteMonths
from monitor.facts.tally import RegionTally, SiteTally


def region_tallies(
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
