"""When a milestone shows only its color, since its figure would give a count away."""

from collections.abc import Callable

from monitor.accrual.results import MilestoneStatus
from monitor.audience.suppression import WITHHELD, without
from monitor.config.forecast import Milestone

_OF_LOSS = ("screen_pass", "retained")


def divided_by(milestone: Milestone | MilestoneStatus) -> dict[str, list[str]]:
    """Return its group. A way of leaving divides people as one more attribute would."""
    return milestone.group | ({milestone.measure: []} if milestone.measure in _OF_LOSS else {})


def without_figure(milestone: MilestoneStatus) -> MilestoneStatus:
    return without(milestone, "enrolled", "value").replace(probability=None, chances=None)


def hide_small(milestone: MilestoneStatus, tell: Callable[[int], int]) -> MilestoneStatus:
    """Under a threshold, show only sites, and what follows from a total that `tell` would give."""
    if milestone.measure == "sites_open":
        return milestone
    total = milestone.enrolled
    hidden = divided_by(milestone) or (total and tell(total) is WITHHELD)
    return without_figure(milestone) if hidden else milestone
