"""The paper's three searches, and a swap search. Each scores `budget` lists and gives the best."""

from collections.abc import Callable

import numpy as np

from monitor.reduction.problem import ReductionProblem

POPULATION, SURVIVORS = 50, 10  # the paper's n_p, and r_f of 0.2
_STARTS, _SHORTLIST = 40, 16


def random_draws(problem: ReductionProblem, budget: int, rng: np.random.Generator) -> np.ndarray:
    return problem.best(problem.draw(budget, rng))


def genetic(
    problem: ReductionProblem, budget: int, rng: np.random.Generator, decay: float | None = None
) -> np.ndarray:
    """`decay` is equation 19's constant; by default it follows each generation's typical loss."""
    population = problem.draw(min(POPULATION, budget), rng)
    losses = problem.losses(population)
    # Equation 23, with the last generation cut short so that the budget is met exactly.
    for left in range(budget - POPULATION, 0, SURVIVORS - POPULATION):
        if not np.isfinite(losses.min()):
            break
        fitness = np.exp(-(losses - losses.min()) * (decay or 1 / _typical(losses)))
        births = min(left, POPULATION - SURVIVORS)
        parents = rng.choice(population, (births, 2), p=fitness / fitness.sum())
        children = _offspring(problem, parents.reshape(births, -1), rng)
        fittest = np.argsort(losses, kind="stable")[:SURVIVORS]
        population = np.vstack([population[fittest], children])
        losses = np.concatenate([losses[fittest], problem.losses(children)])
    return population[losses.argmin()]


def _offspring(
    problem: ReductionProblem, unions: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A random subset of both parents' lists, then one exchange within a stratum."""
    rows = np.arange(len(unions))
    keys = 1 + rng.random((len(unions), len(problem.people)))
    keys[rows[:, None], unions] -= 1
    children = problem.pick(keys)
    locus = rng.integers(children.shape[1], size=len(rows))
    stratum = problem.stratum[children[rows, locus]]
    other = problem.starts[stratum] + rng.integers(problem.sizes[stratum])
    new = (children != other[:, None]).all(axis=1)
    children[rows[new], locus[new]] = other[new]
    return children


def pairwise(
    problem: ReductionProblem, budget: int, rng: np.random.Generator, decay: float | None = None
) -> np.ndarray:
    """Equations 20 to 22. A pair's signed change is taken as the sum of its two members'."""
    singles = problem.changes(problem.sums(np.arange(len(problem.people))[:, None]))
    scaled = np.clip(singles * (decay or 1 / _typical(np.abs(singles))), -1e6, 1e6).astype("f4")
    # Sharp weights suit a short list and soft ones a long list, so the budget spans both.
    lists = [
        _compatible(problem, scaled, np.geomspace(1, 1 if decay else 0.03, count, dtype="f4"), rng)
        for count, _ in problem.batches(budget)
    ]
    return problem.best(np.vstack(lists))


def _compatible(
    problem: ReductionProblem, singles: np.ndarray, sharpness: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    count, rows = len(sharpness), np.arange(len(sharpness))
    cost, left = np.tile(np.abs(singles), (count, 1)), np.tile(problem.quotas, (count, 1))
    spare, chosen = np.tile(problem.spare, (count, 1)), []
    for _ in range(problem.quotas.sum()):
        cost -= cost.min(axis=1, keepdims=True)
        weights = np.exp(cost * -sharpness[:, None]).cumsum(axis=1)
        threshold = weights[:, -1] * (1 - rng.random(count, dtype="f4"))
        person = (weights >= threshold[:, None]).argmax(axis=1)
        chosen.append(person)
        cost += np.abs(singles + singles[person, None])
        cost[rows, person] = np.inf
        stratum = problem.stratum[person]
        left[rows, stratum] -= 1
        full = left[rows, stratum] == 0
        cost[full] = np.where(problem.stratum == stratum[full, None], np.inf, cost[full])
        arm = problem.arm[person]
        spare[rows, arm] -= 1
        spent = spare[rows, arm] == 0
        cost[spent] += 1e9 * (problem.arm == arm[spent, None])
    return np.stack(chosen, axis=1)


def _typical(losses: np.ndarray) -> float:
    usable = losses[np.isfinite(losses) & (losses > 1e-300)]
    return float(np.median(usable)) if len(usable) else 1.0


def swap(problem: ReductionProblem, budget: int, rng: np.random.Generator) -> np.ndarray:
    """From the best of a few random lists, exchange one person at a time while that helps."""
    ends = []
    while budget > 0:
        candidates, least = problem.draw(min(_STARTS, budget), rng), np.inf
        current = candidates[0]
        while len(candidates):
            budget -= len(candidates)
            losses = problem.losses(candidates)
            if losses.min() >= least:
                break
            current, least = candidates[losses.argmin()], losses.min()
            candidates = _likely_swaps(problem, current, min(_SHORTLIST, budget))
        ends.append((least, current))
    return min(ends, key=lambda end: end[0])[1]


def _likely_swaps(problem: ReductionProblem, current: np.ndarray, count: int) -> np.ndarray:
    """The lists one exchange away that should lose least, found by sorting instead of scoring."""
    change, influence = problem.influence(current)
    staying = np.delete(np.arange(len(influence)), current)
    # Complex numbers sort by their real part first, which keeps each stratum together.
    keys = problem.stratum + 1j * influence
    staying = staying[np.argsort(keys[staying], kind="stable")]
    nearest = np.searchsorted(keys[staying], keys[current] - 1j * change)[:, None] + [-1, 0]
    slot, side = np.nonzero((nearest >= 0) & (nearest < len(staying)))
    partner = staying[nearest[slot, side]]
    gaps = keys[partner] - keys[current[slot]]
    order = np.argsort(np.abs(change + gaps.imag), kind="stable")
    order = order[gaps.real[order] == 0][:count]
    candidates = np.tile(current, (len(order), 1))
    candidates[np.arange(len(order)), slot[order]] = partner[order]
    return candidates


METHODS: dict[str, Callable[[ReductionProblem, int, np.random.Generator], np.ndarray]] = {
    "swap": swap,
    "random": random_draws,
    "genetic": genetic,
    "pairwise": pairwise,
}
