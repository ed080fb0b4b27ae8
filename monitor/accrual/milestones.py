"""Agreed milestones. They are plain comparisons, and make no allowance for chance.

A miss stays on the record, but is provisional while records not yet entered may undo it.
"""

import math
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import bdtrc, pdtrc

from monitor.accrual.projection import Projection
from monitor.accrual.results import MilestoneStatus
from monitor.accrual.signals import days_held_back, silences
from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.config.forecast import Milestone

# The least chance of being undone that makes a miss provisional.
_MAY_YET = 0.1
# The days for which a site may hold its records back before that is first seen.
_SITE_HOLDS = 90


def judge_milestone(milestone: Milestone, projection: Projection) -> MilestoneStatus:
    history, goal = projection.premises.history, projection.premises.goal
    unit = 1 if milestone.count else min(goal.target, float(goal.planned(milestone.on)))
    agreed = milestone.count or milestone.share or 0
    needed, red_below = (
        math.ceil(amount * unit - 1e-9)
        for amount in (agreed, agreed if milestone.red is None else milestone.red)
    )
    status = MilestoneStatus(
        name=milestone.label,
        on=milestone.on,
        goal=needed,
        red_below=red_below,
        stop=milestone.stop,
        group=milestone.group,
        status="unknown",
        enrolled=None,
    )
    for name in milestone.group if history.enrolled else ():
        if name not in history.people or history.people[name].eq("").all():
            return status.replace(reason=f"no enrollment has a value for {name}")
    members = _members(history.people, milestone)
    enrolled = int(members[history.counted_by(milestone.on)].sum())
    if milestone.on <= history.as_of:
        color = "green" if enrolled >= needed else "amber" if enrolled >= red_below else "red"
        short = (needed if color == "amber" else red_below) - enrolled
        share = (members.sum() + 0.5) / (len(members) + 1) if milestone.group else 1
        provisional = color != "green" and (
            _may_yet_come(short, projection, milestone.on, share)
            or pdtrc(short - 1, share * _held_back(projection, milestone.on)) >= _MAY_YET
        )
        return status.replace(status=color, enrolled=enrolled, provisional=bool(provisional))
    days, chance = max(0, history.ahead(milestone.on)), None
    if not milestone.group:
        chance = projection.accrual.chance(needed - enrolled, days).item()
    elif history.enrolled:
        # Someone of the group may yet enroll, although nobody has.
        example = {name: values[0] for name, values in milestone.group.items() if values}
        draws = projection.by_cell(days, list(milestone.group), also=example)
        more = draws.future[:, _members(draws.cells, milestone)].sum(axis=1)
        chance = float(np.mean(enrolled + more >= needed))
    return status.replace(status="upcoming", enrolled=enrolled, probability=chance)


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
    history = projection.premises.history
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


def _members(people: pd.DataFrame, milestone: Milestone) -> np.ndarray:
    members = np.ones(len(people), dtype=bool)
    for name, values in milestone.group.items() if len(people) else ():
        members &= people[name].map(canonical).isin(list(map(canonical, values))).to_numpy()
    return members


def check_groups(milestones: list[Milestone], cells: pd.DataFrame) -> None:
    """A misspelled value would match nobody, and so read as a missed milestone."""
    for milestone in milestones:
        for name in milestone.group.keys() & set(cells.columns):
            levels = cells[name].unique()
            for value in milestone.group[name]:
                if canonical(value) not in map(canonical, levels):
                    raise InputError(
                        f"forecast.milestones: the population has no {name} called {value}.",
                        f"Use one of: {', '.join(levels)}.",
                    )
