"""How the projection ends, subgroup by subgroup. See docs/methods.md, "Equity: the ending"."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from monitor.accrual.cell_draws import CellDraws
from monitor.accrual.distribution import HORIZON_DAYS, TINY
from monitor.accrual.projection import Projection
from monitor.accrual.prospects import Prospects, SubgroupProspect
from monitor.config.equity import Goals
from monitor.equity.ending import Endings, judge_endings
from monitor.equity.population import Population
from monitor.equity.short import large_enough
from monitor.equity.sites import gather_sites
from monitor.equity.targets import standards_of

# The mix of sites depends on when the trial ends, so it is drawn at these quantiles of the finish.
_FINISHES = (0.3, 0.7, 0.98)
# No trial stops on the day. It is taken to enroll for this many days after its latest person, up
# to this part of its target beyond it.
_CLOSING_DAYS, _OVERSHOOT = 14, 0.05
# Letters bring people for about this many days after the deadline.
_LETTER_DAYS = 90
# A subgroup is heading out when its chance of not ending short is below this.
_HEADING_OUT = 0.1
# A watch waits until so many of the subgroup were due.
_DUE = 8


class Ending(NamedTuple):
    """The fields of a forecast that need a population. With no subgroup to judge, no chances."""

    representative: float | None = None
    both: float | None = None
    prospects: Prospects | None = None


def ending_of(projection: Projection, population: Population, goals: Goals) -> Ending:
    """Return the chances of ending representative, and each subgroup's prospects."""
    premises = projection.premises
    if not premises.attributes:
        return Ending()
    target, places = premises.goal.target, _places(projection)
    draws, on_time = _final_cells(projection, places)
    rows = np.flatnonzero(large_enough(standards_of(population, goals), target))
    judge = partial(judge_endings, population, goals, size=target, rows=rows)
    endings, judged = (
        judge(draws.final, cells=draws.cells),
        np.zeros(len(population.subgroups), bool),
    )
    judged[rows] = endings.judged
    groups = [population.subgroups[row].group for row in rows]
    left_out = [population.subgroups[row].group for row in np.flatnonzero(~judged)]
    prospects = Prospects(subgroups=[], left_out=left_out)
    if not endings.judged.any():
        return Ending(prospects=prospects)
    today = judge(draws.enrolled[None], cells=draws.cells)
    if places <= 0:
        short = [groups[i] for i in np.flatnonzero(today.short[0])]
        prospects = prospects.replace(ended_short=short)
    else:
        random = np.random.default_rng(premises.seed)
        sample = random.multinomial(places, population.shares, len(on_time))
        final = np.hstack([np.tile(draws.enrolled, (len(sample), 1)), sample])
        cells = pd.concat([draws.cells, population.cells[draws.cells.columns]])
        mirrored = judge(final, cells=cells)
        heading_out = endings.chances < _HEADING_OUT
        # The forecast cannot know that the sites to come were chosen to make up for the first.
        if heading_out.any() and (error := _opening_error(projection, population)):
            heading_out = judge(draws.final, cells=draws.cells, error=error).chances < _HEADING_OUT
        may_warn, strata = _heeds_stated_mixes(projection), premises.strata
        rooms = np.array([strata.room_for(group) if strata else np.inf for group in groups])
        filled = judge(_filled(projection, draws, places)[None], cells=draws.cells)
        subgroups = _subgroups(groups, endings, today, filled, heading_out, may_warn, rooms)
        prospects = prospects.replace(
            subgroups=list(subgroups),
            if_mirrored=float(mirrored.representative.mean()),
        )
    representative = float(endings.representative.mean())
    both = projection.chance * endings.representative[on_time].mean() if on_time.any() else 0
    return Ending(representative, min(float(both), representative), prospects)


def _places(projection: Projection) -> int:
    """Return how many more the trial will end with, if it can find them.

    The target does not stop those whom letters bring, who are not yet entered, or who are near.
    """
    history, goal = projection.premises.history, projection.premises.goal
    places = max(goal.target - history.enrolled, 0)
    if mail := projection.fit.mail:
        basis = mail.basis
        return max(places, basis.expected_from_letters_out + basis.expected_from_letters_to_send)
    silent = history.elapsed - 1 - history.days.max(initial=0)
    unreported, closing = np.median(projection.totals([0, max(_CLOSING_DAYS - silent, 0)]), axis=0)
    return int(max(places, unreported, min(closing, places + _OVERSHOOT * goal.target)))


def _final_cells(projection: Projection, places: int) -> tuple[CellDraws, np.ndarray]:
    """Return each draw's counts when it fills the `places` or dries up, and mark those on time."""
    history, goal = projection.premises.history, projection.premises.goal
    left = max(history.ahead(goal.deadline or history.origin), 0)
    needed = goal.target - history.enrolled
    if projection.fit.mail:
        finish = projection.accrual.days(max(needed, 0), _FINISHES[-1:])
        days = finish.clip(left + _LETTER_DAYS, HORIZON_DAYS)
    else:
        days = np.unique(projection.accrual.days(places, _FINISHES).clip(1, HORIZON_DAYS))
    draws = projection.by_cell(days[-1], up_to=places)
    for day in days[-2::-1]:
        done = projection.totals(day)[:, 0] >= places
        draws.future[done] = projection.by_cell(day, up_to=places).future[done]
    return draws, projection.totals(left)[:, 0] >= needed


def _filled(projection: Projection, draws: CellDraws, places: int) -> np.ndarray:
    """Return each cell's count if the `places` are all filled, in the mix that is forecast.

    Draws that dry up leave those places open. Only the letters or a set close make them fewer.
    """
    future = draws.future.mean(axis=0)
    if projection.fit.mail or projection.premises.closes_on:
        return np.asarray(draws.enrolled + future)
    mix = future if future.any() else draws.enrolled
    return np.asarray(draws.enrolled + places * mix / max(mix.sum(), TINY))


def _opening_error(projection: Projection, population: Population) -> float:
    history, stated = projection.premises.history, projection.premises.site_mixes
    mixes = {} if stated is None else {str(site): stated[site].to_numpy() for site in stated}
    people = history.people.assign(count=1)
    sites = gather_sites(population, history.site_list, mixes, people, history.cutoff)
    return sites.opening_error(population, projection.premises.goal.target) if sites else 0


def _heeds_stated_mixes(projection: Projection) -> bool:
    """Whether every site with a stated mix has its part in the draws. One with no date has not."""
    calendar, stated = projection.premises.history.calendar, projection.premises.site_mixes
    if stated is None:
        return True
    placed = np.array(calendar.names)[np.isfinite(calendar.opened) | np.isfinite(calendar.closed)]
    return not projection.fit.mail and set(stated) <= set(placed)


def _subgroups(
    groups: list[dict[str, str]],
    endings: Endings,
    today: Endings,
    filled: Endings,
    heading_out: np.ndarray,
    may_warn: bool,
    rooms: np.ndarray,
) -> Iterator[SubgroupProspect]:
    places = np.maximum(filled.known[0] - today.known[0], 1)
    needed = np.maximum(filled.lower[0] - today.totals[0], 0) / places
    expected, chances = endings.totals.mean(axis=0), endings.chances
    avoidable = filled.fewest[0] - today.totals[0] <= np.minimum(places, rooms)
    watch = heading_out & avoidable & (today.known[0] * today.standards.share >= _DUE)
    for i in np.flatnonzero(endings.judged):
        yield SubgroupProspect(
            group=groups[i],
            probability=chances[i],
            expected=round(expected[i], 1),
            needed_share=needed[i],
            expected_share=(filled.totals[0, i] - today.totals[0, i]) / places[i],
            heading_out=bool(heading_out[i]),
            mendable=bool(needed[i] <= min(1, rooms[i] / places[i])),
            watch=may_warn and bool(watch[i]),
        )
