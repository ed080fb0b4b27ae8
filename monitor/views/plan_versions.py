"""The versions of a trial's plan."""

from datetime import date

from monitor.facts.plan import PlanVersion, versions
from monitor.results.round import RoundResult


def plan_versions(result: RoundResult, until: date = date.max) -> list[PlanVersion]:
    """Return the amended versions, oldest first. The last is in force on the day `until`.

    With none, the original is. Pass the round as its reader may see it: a site's staff get none.
    """
    return [version for version in versions(result.amendments) if version.as_of <= until]
