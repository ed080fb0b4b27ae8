"""Small random models against every possible plan."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest

from monitor.config.equity import Goals
from monitor.equity.plan.plan import plan_enrollment, with_fewest_further
from monitor.equity.plan.solver import InfeasibleError
from monitor.equity.population import Population
from monitor.equity.sites import gather_sites


def random_population(rng, shape):
    levels = [[f"{name}{i}" for i in range(n)] for name, n in zip("abc", shape, strict=False)]
    cells = pd.DataFrame(product(*levels), columns=list("abc")[: len(shape)])
    return Population(cells, rng.dirichlet(np.full(len(cells), 4)))


def splits(total, parts):
    if parts == 1:
        return np.array([[total]])
    return np.vstack(
        [np.insert(splits(total - n, parts - 1), 0, n, axis=1) for n in range(total + 1)]
    )


def judge(population, totals, weights=(3, 1, 1)):
    """The paper's objective, the worst disparity, and whether all are in range, for each plan."""
    size, objective, worst, inside = totals[0].sum(), 0, 0, True
    for subgroup in population.subgroups:
        n, p = totals[:, subgroup.cells].sum(axis=1), subgroup.share
        odds = p / (1 - p)
        under = np.maximum(math.ceil(size * 0.8 * odds / (1 + 0.8 * odds)) - n, 0)
        over = np.maximum(n - math.floor(size * 1.25 * odds / (1 + 1.25 * odds)), 0)
        objective += weights[0] * under + weights[1] * over + weights[2] * abs(n - size * p)
        worst = np.maximum(worst, abs(n / size - p) / (p * (1 - p)))
        inside &= under + over == 0
    return objective, worst, inside


@pytest.mark.parametrize("seed", range(30))
def test_a_plan_is_optimal_and_the_fairest_of_the_optima(seed):
    rng = np.random.default_rng(seed)
    population = random_population(rng, [(3,), (2, 2), (2, 3), (2, 2, 2)][seed % 4])
    enrolled = rng.integers(0, 7, len(population.shares)) * (seed % 5 > 0)
    more, weights = int(rng.integers(1, 8)), rng.integers(0, 4, 3).tolist()
    goals = Goals(under_weight=weights[0], over_weight=weights[1], target_weight=weights[2])
    people = population.cells.assign(count=enrolled)
    plan = plan_enrollment(population, int(enrolled.sum()) + more, people, goals)
    objective, worst, _ = judge(population, enrolled + splits(more, len(enrolled)), weights)
    ours = judge(population, np.array([[cell.total for cell in plan.cells]]), weights)
    assert (plan.status, plan.gap) == ("optimal", 0)
    assert [plan.objective, ours[0][0]] == pytest.approx([objective.min()] * 2)
    assert ours[1][0] == pytest.approx(worst[objective < objective.min() + 1e-9].min())


@pytest.mark.parametrize("seed", range(6))
def test_the_fewest_further_participants_are_the_fewest(seed):
    rng = np.random.default_rng(seed)
    population, enrolled = random_population(rng, (2, 2)), rng.integers(0, 6, 4)
    plan = plan_enrollment(population, 50, population.cells.assign(count=enrolled))
    fewest = next(n for n in range(80) if judge(population, enrolled + splits(n, 4))[2].any())
    assert with_fewest_further(plan, population, Goals()).fewest_further == fewest


@pytest.mark.parametrize("seed", range(30))
def test_a_choice_of_sites_is_optimal_or_truly_impossible(seed):
    rng = np.random.default_rng(seed)
    population, size = random_population(rng, (2, 2) if seed % 3 == 0 else (3,)), 5
    mix = rng.dirichlet(np.ones(len(population.shares)), 3)
    least, cost = rng.integers(1, 4, 3), rng.uniform(0, 3000, 3)
    most = least + rng.integers(0, 3, 3)
    rules = [
        *({}, {"max_sites": 2}, {"required_sites": ["A"]}, {"excluded_sites": ["A"]}),
        *({"one_of": [["A", "B"]]}, {"site_weight": 2}, {"availability_weight": 3}),
    ]
    goals = Goals(**rules[seed % 7])
    plans = EVERY_PLAN[mix.size].reshape(-1, *mix.shape)
    by_site = plans.sum(axis=2)
    used = by_site > 0
    allowed = (~used | ((least <= by_site) & (by_site <= most))).all(axis=1)
    allowed &= used.sum(axis=1) <= (goals.max_sites or 3)
    allowed &= (used[:, 0] | (not goals.required_sites)) & ~(used[:, 0] & any(goals.excluded_sites))
    allowed &= (used[:, 0] != used[:, 1]) | (not goals.one_of)
    objective = judge(population, plans.sum(axis=1))[0] + used @ (cost / 1000 + goals.site_weight)
    objective += goals.availability_weight * abs(plans - mix * by_site[..., None]).sum(axis=(1, 2))
    table = pd.DataFrame({"site": list("ABC"), "min": least, "max": most, "cost": cost})
    sites = gather_sites(population, table, dict(zip("ABC", mix, strict=True)))
    if not allowed.any():
        with pytest.raises(InfeasibleError):
            plan_enrollment(population, size, None, goals, sites)
        return
    plan = plan_enrollment(population, size, None, goals, sites)
    assert plan.objective == pytest.approx(objective[allowed].min())
    assert plan.status == "optimal"


EVERY_PLAN = {parts: splits(5, parts) for parts in (9, 12)}
