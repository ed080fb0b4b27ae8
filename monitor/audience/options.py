"""What a reader may see of an option that they have made up themselves."""

from monitor.accrual.what_if import WhatIf
from monitor.audience.policy import Reader
from monitor.audience.small_counts import statisticians_result
from monitor.base.values import Unavailable
from monitor.config.options import Option
from monitor.results.round import RoundResult

_TELLING = Unavailable(
    unavailable="this trial hides small counts, and an option that names a site, a region or a "
    "cap, or has a target or a deadline that has been passed, could give one away"
)


def visible_options(
    reader: Reader, latest: RoundResult, option: Option, compared: WhatIf | Unavailable
) -> WhatIf | Unavailable:
    """Hide what a report would, and refuse the questions whose answers a report hides.

    A past target tells the day on which one person enrolled, and a named place tells its pace.
    """
    shown = statisticians_result(latest.replace(what_if=compared), reader.config).what_if
    assert shown is not None
    if isinstance(shown, Unavailable):
        return shown
    names_site = option.close_sites or any(
        sites.like or sites.region for sites in option.open_sites
    )
    met = option.target and option.target <= latest.enrolled
    passed = option.deadline and option.deadline <= latest.as_of
    if reader.threshold and (names_site or option.caps or met or passed):
        return _TELLING
    if reader.is_statistician:
        return shown
    return shown.replace(options=[outcome.replace(events=None) for outcome in shown.options])
