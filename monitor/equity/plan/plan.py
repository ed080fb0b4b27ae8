"""The enrollment plan: how many of each cell to enroll, and where, given who has enrolled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.base.rounding import apportion
from monitor.base.values import canonical
from monitor.config.equity import Goals
from monitor.equity.plan.goal_program import Program, fewest_further
from monitor.equity.plan.site_selection import Placement, choose_sites, share_among_sites
from monitor.equity.plan.solver import InfeasibleError, TimeLimit
from monitor.equity.population import Population
from monitor.equity.results import (
    Ask,
    Attainment,
    EnrollmentPlan,
    NextStep,
    PlannedCell,
    PlannedSubgroup,
    SitePlan,
    Status,
    Weighting,
)
from monitor.equity.short import large_enough
from monitor.equity.sites import MAX_SITE_CELLS, Sites
from monitor.equity.targets import CellCap, Targets, standards_of

MAX_SIZE = 10_000_000
_TRIAL_STEP, _SITE_STEP = 50, 10
_DEFAULTS = Goals()


def plan_enrollment(
    population: Population,
    size: int,
    people: pd.DataFrame | None = None,
    goals: Goals = _DEFAULTS,
    sites: Sites | None = None,
    firm_minimums: bool = True,
    caps: Sequence[CellCap] = (),
) -> EnrollmentPlan:
    """People whose cell is unknown take up places in the trial, and count toward no subgroup.

    Without `firm_minimums`, a minimum only raises its subgroup's range, and so can be missed.
    """
    targets = replace(_targets(population, size, people, goals, firm_minimums), caps=caps)
    budget, placement = TimeLimit(goals.time_limit), None
    if sites is None:
        new, bound = Program(targets).solve_fairly(budget)
        objective = float(targets.penalty(targets.totals(new)).sum())
    else:
        if sites.mix.size > MAX_SITE_CELLS:
            raise InfeasibleError(
                f"{len(sites.names):,} sites by {len(population.shares):,} cells is past the "
                f"limit of {MAX_SITE_CELLS:,} pairs.",
                "Plan with fewer sites or attributes.",
            )
        place = choose_sites if sites.need_choosing(goals) else share_among_sites
        placement = place(targets, sites, goals, budget)
        new, objective, bound = placement.new.sum(axis=0), placement.objective, placement.bound
    bound = min(max(bound, 0), objective)
    proved = objective - bound <= 1e-5 + 1e-9 * objective
    status: Status = "time_limit" if budget.exceeded else "optimal" if proved else "feasible"
    under, over, off = (miss.sum() for miss in targets.misses(targets.totals(new)))
    plan = EnrollmentPlan(
        size=size,
        unplaced=size - targets.places,
        objective=objective,
        bound=bound,
        status=status,
        gap=0 if proved else 1 - bound / objective,
        attainment=Attainment(shortfall=under, excess=over, off_target=off),
        cells=_cells(population, targets.enrolled, new),
        subgroups=_subgroups(targets, new, size),
        next_step=_next_step(population, new, _TRIAL_STEP),
        notes=list(population.notes),
    )
    return _with_sites(plan, population, sites, placement, goals) if sites and placement else plan


def with_fewest_further(
    plan: EnrollmentPlan, population: Population, goals: Goals, judged_only: bool = False
) -> EnrollmentPlan:
    """Add the fewest further participants, for all subgroups or those large enough to judge."""
    enrolled = np.array([cell.enrolled for cell in plan.cells])
    targets = Targets(population, standards_of(population, goals), plan.size, enrolled)
    rows = [row for row, s in enumerate(plan.subgroups) if s.judged or not judged_only]
    fewest = fewest_further(targets, rows, TimeLimit(goals.time_limit))
    if fewest is None:
        note = "No least size was found at which every subgroup could be in range."
        return plan.replace(notes=[*plan.notes, note])
    return plan.replace(fewest_further=fewest)


def weighting_of(plan: EnrollmentPlan, changes: dict[str, float]) -> Weighting:
    return Weighting(
        **dict(plan.attainment),
        changes=changes,
        objective=plan.objective,
        status=plan.status,
        gap=plan.gap,
    )


def _targets(
    population: Population, size: int, people: pd.DataFrame | None, goals: Goals, firm: bool
) -> Targets:
    everyone = 0 if people is None else int(people["count"].sum())
    if not max(everyone, 1) <= size <= MAX_SIZE:
        raise InputError(
            f"The size ({size:,}) must be at least 1 and the number enrolled ({everyone:,}), "
            f"and at most {MAX_SIZE:,}.",
            "Give the trial's total size, with those already enrolled.",
        )
    nobody = np.zeros(len(population.shares), dtype="int64")
    enrolled = nobody if people is None else population.count_cells(people)
    places = size - everyone + int(enrolled.sum())
    return Targets(population, standards_of(population, goals), places, enrolled, firm)


def _cells(population: Population, enrolled: np.ndarray, new: np.ndarray) -> list[PlannedCell]:
    return [
        PlannedCell(group=group, enrolled=before, new=more, total=before + more)
        for group, before, more in zip(
            population.groups, enrolled.tolist(), new.tolist(), strict=True
        )
    ]


def _subgroups(targets: Targets, new: np.ndarray, size: int) -> list[PlannedSubgroup]:
    before, after, (lower, upper) = targets.so_far, targets.totals(new), targets.ranges
    reachable = np.maximum(before, lower) <= np.minimum(before + targets.rooms, upper)
    judged = large_enough(targets.standards, size)
    scores = targets.standards.metric.score(after, targets.places, targets.standards.share)
    return [
        PlannedSubgroup(
            group=subgroup.group,
            enrolled=before[i],
            new=after[i] - before[i],
            total=after[i],
            lower=lower[i],
            upper=upper[i],
            in_range=bool(lower[i] <= after[i] <= upper[i]),
            reachable=bool(reachable[i]),
            share=after[i] / targets.places if targets.places else None,
            target_share=subgroup.share,
            score=scores[i],
            judged=bool(judged[i]),
        )
        for i, subgroup in enumerate(targets.population.subgroups)
    ]


def _next_step(population: Population, new: np.ndarray, step: int) -> NextStep:
    people = apportion(min(step, int(new.sum())), new)
    order = np.argsort(-people, kind="stable")
    asks = [Ask(group=population.groups[i], people=people[i]) for i in order if people[i]]
    return NextStep(people=people.sum(), asks=asks)


def _sought_at(site: int, population: Population, sites: Sites, new: np.ndarray) -> np.ndarray:
    """Return whom a site with no places should seek: its mix, tilted as the plan tilts the rest.

    A cell weighs mix × planned / usual, where the sites' mixes would bring the usual number.
    """
    planned, usual, name = new.sum(axis=0), new.sum(axis=1) @ sites.mix, sites.names[site]
    own = [canonical(group.get("site", name)) == canonical(name) for group in population.groups]
    return apportion(int(planned.sum()), own * sites.mix[site] * planned / np.maximum(usual, 1))


def _with_sites(
    plan: EnrollmentPlan, population: Population, sites: Sites, placement: Placement, goals: Goals
) -> EnrollmentPlan:
    # That the plan does not count on a site is no reason for it to stop.
    spare = sites.opened & ~(sites.shut(goals) | sites.full | placement.new.any(axis=1))
    sought = placement.new.copy()
    for i in np.flatnonzero(spare).tolist():
        sought[i] = _sought_at(i, population, sites, placement.new)
    plans = [
        SitePlan(
            site=sites.names[i],
            enrolled=sites.headcount[i],
            unplaced=sites.headcount[i] - sites.enrolled[i].sum(),
            new=placement.new[i].sum(),
            total=sites.headcount[i] + placement.new[i].sum(),
            over_capacity=bool(sites.headcount[i] > sites.most[i]),
            cells=_cells(population, sites.enrolled[i], placement.new[i]),
            next_step=_next_step(population, sought[i], _SITE_STEP),
        )
        for i in np.flatnonzero(placement.is_open)
    ]
    notes = list(plan.notes)
    if not sites.given.all():
        notes.append(
            "Where a site's mix was not given, it is estimated from the site's enrollment so far, "
            "the trial's and the population."
        )
    if sought[spare].any():
        notes.append(
            "An open site that the plan does not count on, as when it has gone quiet, should still "
            "recruit."
        )
    if sites.paused.any():
        notes.append("A paused site is given nobody new until it has a date to resume.")
    if sites.too_late.any():
        notes.append("A site that will not be open before the deadline is given nobody new.")
    if sum(site.total for site in plans) < plan.size:
        notes.append("Participants with no site count toward the size, and toward no site.")
    attainment = plan.attainment.replace(
        off_mix=placement.off_mix,
        sites=len(plans),
        cost=float(np.nansum(sites.cost[placement.is_open])),
    )
    return plan.replace(sites=plans, attainment=attainment, notes=notes)
