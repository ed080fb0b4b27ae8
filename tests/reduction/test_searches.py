from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from monitor.reduction.criterion import log_rho_of
from monitor.reduction.problem import ReductionProblem
from monitor.reduction.searches import METHODS, _compatible


def problem_of(size, remove, seed=0, effect=1):
    treated = np.arange(2 * size) < size
    outcome = np.random.default_rng(seed).normal(effect * treated, 5)
    return ReductionProblem(
        outcome, treated, (~treated).astype(int), np.array([remove // 2] * 2)
    ), outcome


def loss(problem, method, budget=400, seed=0):
    return problem.losses(METHODS[method](problem, budget, np.random.default_rng(seed))[None])[0]


@pytest.mark.parametrize("seed", range(3))
def test_every_search_finds_the_best_of_a_tiny_case(seed):
    problem, outcome = problem_of(5, 2, seed)
    before = log_rho_of(outcome[:5], outcome[5:])
    least = min(
        abs(log_rho_of(np.array(treatment), np.array(control)) - before)
        for treatment in combinations(outcome[:5], 4)
        for control in combinations(outcome[5:], 4)
    )
    for method in METHODS:
        assert loss(problem, method) == pytest.approx(least, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 100, 410])
def test_searches_score_an_equal_budget_of_valid_lists(method, budget, monkeypatch):
    problem, _ = problem_of(30, 20)
    scored, losses = [], problem.losses
    monkeypatch.setattr(problem, "losses", lambda lists: scored.extend(lists) or losses(lists))
    best = METHODS[method](problem, budget, np.random.default_rng(1))
    assert len(scored) == budget
    assert all(len(set(row)) == 20 and (row < 30).sum() == 10 for row in scored)
    assert losses(best[None])[0] == pytest.approx(losses(np.array(scored)).min(), abs=1e-12)


def test_pairwise_draws_follow_equations_20_to_22():
    treated = np.arange(10) < 5
    problem = ReductionProblem(
        np.arange(10.0), treated, np.array([0, 0, 0] + [-1] * 7), np.array([2])
    )
    singles = np.array([0.5, -0.7, 1.2], "f4")
    drawn = Counter(
        map(tuple, _compatible(problem, singles, np.ones(40_000), np.random.default_rng(0)))
    )
    alone = np.exp(-np.abs(singles))
    second = alone * np.exp(-np.abs(singles + singles[:, None])) * (1 - np.eye(3))
    expected = (alone / alone.sum())[:, None] * second / second.sum(axis=1, keepdims=True)
    for pair, chance in np.ndenumerate(expected):
        assert drawn[pair] / 40_000 == pytest.approx(chance, abs=0.01)


def test_a_pairs_change_is_close_to_the_sum_of_its_members():
    problem, _ = problem_of(200, 50)
    pairs = np.random.default_rng(0).permutation(400).reshape(-1, 2)
    singles = problem.changes(problem.sums(np.arange(400)[:, None]))
    error = problem.changes(problem.sums(pairs)) - singles[pairs].sum(axis=1)
    assert np.median(np.abs(error)) < 0.01 * np.median(np.abs(singles))


@pytest.mark.parametrize(
    ("size", "remove", "effect"), [(200, 50, 1), (200, 200, 1), (200, 100, -30), (5000, 1000, 1)]
)
def test_swaps_lose_a_hundredth_of_the_best_random_draw(size, remove, effect):
    problems = [problem_of(size, remove, seed, effect)[0] for seed in range(5)]
    swap, random = (np.median([loss(p, method) for p in problems]) for method in ("swap", "random"))
    assert swap < random / 100
