"""The goal program: how many of each cell to enroll, given who has enrolled."""

import pandas as pd
import pulp

from monitor.equity.metrics import equitable_range
from monitor.equity.population import Population
from monitor.equity.results import EnrollmentPlan, PlannedCell, PlannedSubgroup
from monitor.errors import EnrollwatchError, InputError

_UNDER_WEIGHT, _OVER_WEIGHT, _TARGET_WEIGHT = 3, 1, 1


def plan_enrollment(
    population: Population, size: int, people: pd.DataFrame | None = None
) -> EnrollmentPlan:
    """People whose cell is unknown take up places in the trial, and count toward no subgroup."""
    enrolled = [0] * len(population.shares) if people is None else population.count_cells(people)
    everyone = 0 if people is None else int(people["count"].sum())
    if size < max(everyone, 1):
        raise InputError(
            f"The size ({size:,}) is below the number enrolled ({everyone:,}), or below 1.",
            f"Give the trial's total size, at least {max(everyone, 1):,}.",
        )
    unplaced = everyone - int(sum(enrolled))
    places = size - unplaced
    problem = pulp.LpProblem("enrollment", pulp.LpMinimize)
    totals = [
        problem.add_variable(f"cell_{i}", int(least), places, "Integer")
        for i, least in enumerate(enrolled)
    ]
    problem += pulp.lpSum(totals) == places
    ranges = [equitable_range(subgroup.share, places) for subgroup in population.subgroups]
    penalties = []
    for i, (subgroup, (lower, upper)) in enumerate(zip(population.subgroups, ranges, strict=True)):
        total = pulp.lpSum(totals[cell] for cell in subgroup.cells)
        under, over, off = (problem.add_variable(f"{n}_{i}", 0) for n in ("under", "over", "off"))
        problem += total + under >= lower
        problem += total - over <= upper
        problem += off >= total - places * subgroup.share
        problem += off >= places * subgroup.share - total
        penalties.append(_UNDER_WEIGHT * under + _OVER_WEIGHT * over + _TARGET_WEIGHT * off)
    problem += pulp.lpSum(penalties)
    problem.solve(pulp.HiGHS(msg=False, gapRel=0, timeLimit=60))
    solver = problem.solverModel
    status = solver.modelStatusToString(solver.getModelStatus()).lower()
    if totals[0].value() is None:
        raise EnrollwatchError(f"The solver found no plan: {status}.", "Use fewer attributes.")
    planned = [round(total.value()) for total in totals]
    subgroups = []
    for subgroup, (lower, upper) in zip(population.subgroups, ranges, strict=True):
        before, after = (int(sum(n[i] for i in subgroup.cells)) for n in (enrolled, planned))
        subgroups.append(
            PlannedSubgroup(
                group=subgroup.group,
                enrolled=before,
                new=after - before,
                total=after,
                lower=lower,
                upper=upper,
                in_range=lower <= after <= upper,
            )
        )
    return EnrollmentPlan(
        size=size,
        unplaced=unplaced,
        objective=pulp.value(problem.objective),
        status=status,
        gap=solver.getInfo().mip_gap,
        cells=[
            PlannedCell(group=group, enrolled=before, new=after - before, total=after)
            for group, before, after in zip(
                population.cells.to_dict("records"), enrolled, planned, strict=True
            )
        ],
        subgroups=subgroups,
    )
