"""Agreed milestones. They are plain comparisons, and make no allowance for chance."""

import math

import numpy as np

from monitor.accrual.breakdown import subgroup_parts
from monitor.accrual.distribution import Accrual
from monitor.accrual.history import Goal, History
from monitor.accrual.results import MilestoneStatus
from monitor.config.forecast import Milestone
from monitor.values import canonical


def judge_milestone(
    milestone: Milestone, history: History, goal: Goal, accrual: Accrual
) -> MilestoneStatus:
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
    members = np.ones(history.enrolled, dtype=bool)
    for name, values in milestone.group.items() if history.enrolled else ():
        if name not in history.people or history.people[name].eq("").all():
            return status.replace(reason=f"no enrollment has a value for {name}")
        labels = history.people[name].map(canonical)
        members &= labels.isin([canonical(value) for value in values]).to_numpy()
    enrolled = int(members[: history.total_by(milestone.on)].sum())
    if milestone.on <= history.as_of:
        color = "green" if enrolled >= needed else "amber" if enrolled >= red_below else "red"
        return status.replace(status=color, enrolled=enrolled)
    days, chance = max(0, history.ahead(milestone.on)), None
    if not milestone.group:
        chance = accrual.chance(needed - enrolled, days).item()
    elif history.enrolled:
        part = subgroup_parts(history, accrual, days, members[None])
        chance = part.chance(needed - enrolled, 0).item()
    return status.replace(status="upcoming", enrolled=enrolled, probability=chance)
