"""Regions under `small_cell_threshold`. See docs/methods.md, "Small-cell suppression"."""

from collections import defaultdict
from collections.abc import Sequence

from monitor.accrual.results import Forecast
from monitor.audience.suppression import WITHHELD, leave_room, without
from monitor.results.round import RoundResult


def hide_regions(shown: RoundResult, exact: RoundResult, threshold: int) -> RoundResult:
    """Hide each region that would give away a site's count that `shown` already hides."""
    hidden, forecast = regions_to_hide(shown, exact, threshold), shown.forecast
    if isinstance(forecast, Forecast):
        forecast = forecast.replace(
            regions=[
                without(r, "enrolled").replace(total=None) if r.region in hidden else r
                for r in forecast.regions
            ]
        )
    regions = [without(r, "enrolled") if r.region in hidden else r for r in shown.regions]
    return shown.replace(regions=regions, forecast=forecast)


def regions_to_hide(shown: RoundResult, exact: RoundResult, threshold: int) -> set[str]:
    """A region's count, less its shown sites', is the sum of its hidden ones.

    So those must protect each other, and so must the hidden regions' together, whose sum the
    trial's total gives.
    """
    pools: dict[str, list[int]] = defaultdict(list)
    for site, own in zip(shown.sites, exact.sites, strict=True):
        if site.enrolled is WITHHELD:
            pools[site.region].append(own.enrolled)
    if shown.without_site is WITHHELD:
        pools[""].append(exact.without_site)

    def is_safe(counts: Sequence[int]) -> bool:
        return sum(map(bool, counts)) > 1 and leave_room(counts, threshold)

    hidden = {region for region, counts in pools.items() if not is_safe(counts)}
    for region in sorted(pools):
        if hidden and not is_safe([n for each in hidden for n in pools[each]]):
            hidden.add(region)
    return hidden
