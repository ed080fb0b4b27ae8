"""Agreed milestones. They are plain comparisons, and make no allowance for chance.

A verdict follows the record, but is provisional while records not yet entered may undo it.
"""

import math
from collections.abc import Callable, Mapping
from datetime import date
from typing import Literal

import numpy as np
from scipy.special import bdtrc, pdtrc

from monitor.accrual.projection import Projection
from monitor.accrual.results import ColorChances, MilestoneStatus
from monitor.accrual.signals import days_held_back, silences
from monitor.accrual.site_milestones import per_site_month, sites_open
from monitor.accrual.standing import ROUNDING, Standing, more_members, share_of
from monitor.config.forecast import Measure, Milestone
from monitor.facts.groups import members

Color = Literal["green", "amber", "red"]
Measures = Mapping[Measure, Callable[[Milestone, Projection], Standing]]

# The least chance of being undone that makes a verdict provisional.
_MAY_YET = 0.1
# The days for which a site may hold its records back before that is first seen.
_SITE_HOLDS = 90


def judge_milestone(
    milestone: Milestone, projection: Projection, losses: Measures | None = None
) -> MilestoneStatus:
    """`losses` has the measures that need more than the enrollments, where they are recorded."""
    history, measure = projection.premises.history, milestone.measure
    green, red = _limits(milestone, projection)
    status = MilestoneStatus(
        name=milestone.label,
        on=milestone.on,
        measure=measure,
        goal=green,
        red_below=red,
        stop=milestone.stop,
        group=milestone.group,
        status="unknown",
        enrolled=None,
    )
    # Before anyone enrolls, those in screening may still lack the attribute altogether.
    checked = measure != "sites_open" and (history.enrolled or measure not in _MEASURES)
    for name in milestone.group if checked else ():
        if name not in history.people or history.people[name].eq("").all():
            return status.replace(reason=f"no enrollment has a value for {name}")
    if not (measured := {**_MEASURES, **(losses or {})}.get(measure)):
        lacking = "withdrawals" if measure == "retained" else "screening"
        return status.replace(reason=f"the records do not tell of {lacking}")
    standing = measured(milestone, projection)
    found = status.replace(**{"enrolled" if measure == "enrolled" else "value": standing.value})
    if measure == "per_site_month" and not milestone.group:
        found = found.replace(enrolled=history.total_by(milestone.on))
    chances = standing.reaches and _chances(standing.reaches, green, red)
    # Counts by period may end before the cut-off, but the list of sites does not.
    if milestone.on > (history.cutoff if measure == "sites_open" else history.as_of):
        if not chances:
            return found.replace(status="upcoming", reason=standing.reason)
        return found.replace(status="upcoming", chances=chances, probability=chances.green)
    if standing.value is None:
        return status.replace(reason=standing.reason)
    color = _color(standing.value, green, red)
    if standing.least is not None and _color(standing.least, green, red) != color:
        return status.replace(reason=standing.reason)
    provisional = bool(chances and 1 - getattr(chances, color) >= _MAY_YET)
    if color != "green" and standing.each:
        short = math.ceil(
            ((green if color == "amber" else red) - standing.value) / standing.each - ROUNDING
        )
        share = share_of(history.people, milestone.group)
        provisional = _may_yet_come(short, projection, milestone.on, share) or bool(
            pdtrc(short - 1, share * _held_back(projection, milestone.on)) >= _MAY_YET
        )
    return found.replace(status=color, provisional=provisional)


def _limits(milestone: Milestone, projection: Projection) -> tuple[float, float]:
    """Return the figure from which it is green, and that below which it is red."""
    green, goal = milestone.agreed, projection.premises.goal
    red = green if milestone.red is None else milestone.red
    if milestone.measure not in ("enrolled", "sites_open"):
        return green, red
    unit = min(goal.target, float(goal.planned(milestone.on))) if milestone.share else 1
    return math.ceil(green * unit - ROUNDING), math.ceil(red * unit - ROUNDING)


def _color(value: float, green: float, red: float) -> Color:
    return "green" if value >= green - ROUNDING else "amber" if value >= red - ROUNDING else "red"


def _chances(reaches: Callable[[float], float], green: float, red: float) -> ColorChances:
    met, not_red = reaches(green), reaches(red)
    return ColorChances(green=met, amber=max(0, not_red - met), red=1 - not_red)


def _enrolled(milestone: Milestone, projection: Projection) -> Standing:
    history, on = projection.premises.history, milestone.on
    count = int(members(history.people, milestone.group)[history.counted_by(on)].sum())
    if on <= history.as_of or (milestone.group and not history.enrolled):
        return Standing(count, each=1)
    if milestone.group:
        return Standing.drawn(count, count + more_members(projection, milestone.group, on))
    days = max(0, history.ahead(on))
    return Standing(count, lambda limit: projection.accrual.chance(limit - count, days).item())


_MEASURES: Measures = {
    "enrolled": _enrolled,
    "sites_open": sites_open,
    "per_site_month": per_site_month,
}


def target_is_provisional(projection: Projection) -> bool:
    """Say whether late records may show the target met already, and by any deadline."""
    history, goal = projection.premises.history, projection.premises.goal
    by = min(history.as_of, goal.deadline or history.as_of)
    short = goal.target - history.total_by(by)
    return short > 0 and _may_yet_come(short, projection, by)


def _may_yet_come(short: int, projection: Projection, by: date, share: float = 1) -> bool:
    """Each who enrolled `by` then, and is not yet entered, counts with the chance `share`."""
    late = projection.unreported(by).astype(int)
    return bool(bdtrc(np.minimum(short - 1, late), late, share).mean() >= _MAY_YET)


def _held_back(projection: Projection, by: date) -> float:
    """Return the number who had enrolled `by` a day, if silence is late entry and not a stop.

    That is open only where the delay is a guess: of the whole trial, or of a quiet site.
    """
    history = projection.premises.with_idle_sites
    if not history.dated:
        return 0
    delay, since = history.delay, max(0, history.elapsed - 1 - history.calendar.day(by))
    held = max(0, days_held_back(history) - since) * history.dated / (history.days[-1] + 1)
    sites = zip(
        history.calendar.names, silences(history, projection.premises.goal.target), strict=True
    )
    at_sites = sum(
        silence.usual * max(0, min(silence.days, _SITE_HOLDS) - since) / max(1, silence.days)
        for name, silence in sites
        if silence.signal == "watch" and delay.is_guessed(name)
    )
    return float(max(held, at_sites))
