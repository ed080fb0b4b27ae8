"""The trial as it would have run without the caps since lifted. See docs/methods.md, "Caps"."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.accrual.history import History
from monitor.accrual.models.adaptive import ENOUGH
from monitor.facts.groups import Group, members
from monitor.facts.regions import REGION

# However many others came, a group would have kept at most this multiple of its own pace.
_MOST_GROWTH = 2


class LiftedCap(NamedTuple):
    """Until `shut_on`, the group had this `share` of the people at its `sites` (none is all)."""

    group: Group
    sites: Sequence[str]
    shut_on: date
    share: float
    lifted_by: date


def with_turned_away(history: History, caps: Sequence[LiftedCap]) -> tuple[History, np.ndarray]:
    """Return the history with those whom the `caps` turned away, and mark its real people."""
    real = np.ones(history.enrolled, dtype=bool)
    for cap in caps:
        history, rows = _without(cap, history)
        real = real[rows] & (np.diff(rows, prepend=-1) > 0)
    return history, real


def _without(cap: LiftedCap, history: History) -> tuple[History, np.ndarray]:
    """Each who enrolled while it was shut is repeated share / (1 − share) times, as a member.

    Where the group was nearly everyone, its sites are paused instead. Return the rows taken too.
    """
    people, calendar, days = history.people, history.calendar, history.days
    sites = np.isin(calendar.names, cap.sites or calendar.names)
    here, inside = sites[history.sites], members(people, cap.group)
    since = calendar.day(cap.shut_on) + 1
    back = days[here & inside[: history.dated] & (days >= since)]
    until = min(int(back[0]) if len(back) else calendar.day(cap.lifted_by) + 1, history.elapsed)
    rows, before = np.arange(len(people)), (here & (days < since)).sum()
    if until <= since:
        return history, rows
    if before * (1 - cap.share) < ENOUGH:
        # Only in their longest run of days without an enrollment were they surely shut.
        ends = sorted({since - 1, until, *days[here & (days >= since) & (days < until)].tolist()})
        last, resumed_on = max(pairwise(ends), key=lambda gap: gap[1] - gap[0])
        spell = history.date_of(last + 1), history.date_of(resumed_on)
        idle = calendar.paused_for(spell if resumed_on - last > 1 else None, sites)
        return replace(history, calendar=idle), rows
    others = np.flatnonzero(here & (days >= since) & (days < until))
    was_open, was_shut = (calendar.open_days(*d)[sites].sum() for d in ((0, since), (since, until)))
    most = _MOST_GROWTH * before * cap.share * was_shut / max(was_open, 1)
    count = round(min(len(others) * cap.share / (1 - cap.share), most))
    added = others[((np.arange(count) + 0.5) * len(others) / max(count, 1)).astype(int)]
    rows = np.sort(np.append(rows, added))
    more, is_added = people.iloc[rows].reset_index(drop=True), np.diff(rows, prepend=-1) == 0
    for name in cap.group.keys() - {"site", *[REGION] * history.has_site_regions}:
        if inside.any():  # a deleted cap's column may no longer be read
            more.loc[is_added, name] = np.resize(people[name][inside], count)
    dated = rows[rows < history.dated]
    return replace(history, people=more, days=days[dated], sites=history.sites[dated]), rows
