"""The goal program over cells, and the choice of the fairest among its equal optima."""

import math
from itertools import compress
from typing import Any

import numpy as np
import pulp
from scipy import sparse

from monitor.base.rounding import round_keeping_sum
from monitor.equity.plan.exchange import exchange
from monitor.equity.plan.solver import (
    InfeasibleError,
    NoPlanInTimeError,
    Solution,
    Solver,
    TimeLimit,
    is_whole,
)
from monitor.equity.targets import Targets

_LEVELS, _TIE_NODES = 60, 50
_MANY_CELLS, _LOOSE_GAP = 200, 0.01  # past this many, a proof of the optimum takes minutes
_BELOW_MINIMUM = 1e7


class Program:
    """Goals 1 and 2. The site models add their own rows and penalties before it is solved."""

    def __init__(self, targets: Targets, whole: bool = True) -> None:
        self.targets, self.problem = targets, pulp.LpProblem("enrollment", pulp.LpMinimize)
        self._count, self._natural, self._weight = 0, np.zeros(len(targets.enrolled)), 0.0
        self.new = [self.variable(targets.remaining, whole) for _ in targets.enrolled]
        self.problem += pulp.lpSum(self.new) == targets.remaining
        for cap in targets.caps:
            self.problem += pulp.lpSum(compress(self.new, cap.cells)) <= cap.room
        ramps = targets.ramps()
        self.base = ramps.base
        self.penalties: list[tuple[Any, float]] = []
        for row, subgroup in enumerate(targets.population.subgroups):
            steps = [
                (self.variable(width), slope)
                for width, slope in zip(ramps.widths[row], ramps.slopes[row], strict=True)
                if width
            ]
            terms = [(self.new[cell], 1) for cell in subgroup.cells] + [(s, -1) for s, _ in steps]
            owed = ramps.start[row] - targets.so_far[row]
            self.problem += weighted_sum(terms) == float(owed)
            self.penalties += steps

    def variable(self, most: float | None = None, whole: bool = False, least: float = 0) -> Any:
        self._count += 1
        return self.problem.add_variable(
            f"v{self._count:07}",
            float(least),
            None if most is None else float(most),
            pulp.LpInteger if whole else pulp.LpContinuous,
        )

    def penalize_distance(self, terms: list[tuple[Any, float]], goal: float, weight: float) -> Any:
        above, below = self.variable(), self.variable()
        self.problem += weighted_sum([*terms, (above, -1), (below, 1)]) == float(goal)
        self.penalties += [(above, weight), (below, weight)]
        return above + below

    def keep_near(self, natural: np.ndarray, weight: float) -> None:
        """Penalize each person by whom a cell departs from its `natural` number."""
        self._natural, self._weight = natural, weight
        for new, goal in zip(self.new, natural, strict=True):
            self.penalize_distance([(new, 1)], goal, weight)

    def solver(self, budget: TimeLimit) -> Solver:
        self.problem += weighted_sum(self.penalties or [(self.new[0], 0)]) + self.base
        return Solver(self.problem, budget, large=len(self.new) > _MANY_CELLS)

    def solve_fairly(self, budget: TimeLimit, gap: float = 0) -> tuple[np.ndarray, float]:
        """The new people in each cell, and the bound on the objective."""
        solver, many = self.solver(budget), len(self.new) > _MANY_CELLS
        cells = solver.columns(self.new)
        relaxed = solver.relax() if many else None
        if relaxed and (new := self._in_whole_people(relaxed.values[cells])) is not None:
            return new, relaxed.bound
        best = solver.solve(_LOOSE_GAP if many else gap, nodes=200)
        if best is None:
            raise minimums_error(self.targets, budget) if solver.infeasible else NoPlanInTimeError()
        fairest = best if many else _fairest(solver, best, self.targets, cells)
        return np.rint(fairest.values[cells]).astype("int64"), best.bound

    def _in_whole_people(self, fractions: np.ndarray) -> np.ndarray | None:
        """Round the best plan and improve it, or return None if that breaks a minimum or a cap."""
        targets, new = self.targets, round_keeping_sum(fractions)
        enrolled, least = targets.so_far, targets.least

        def penalty(rows: np.ndarray) -> np.ndarray:
            totals, cells = enrolled + rows[: len(enrolled)], rows[len(enrolled) :]
            goals = targets.penalty(totals) + _BELOW_MINIMUM * np.maximum(least - totals, 0)
            return np.concatenate([goals, self._weight * np.abs(cells - self._natural)])

        if not is_whole(fractions):
            rows = sparse.vstack([targets.population.membership, sparse.eye_array(len(new))], "csr")
            new = exchange(new, rows, penalty)
        return new if targets.allows(new) else None


def weighted_sum(terms: list[tuple[Any, Any]]) -> Any:
    return pulp.lpSum(term if factor == 1 else term * float(factor) for term, factor in terms)


def minimums_error(targets: Targets, budget: TimeLimit) -> InfeasibleError:
    """With no sites, only the minimum sizes and the caps can rule every plan out."""
    minimum, subgroups = targets.standards.minimum, targets.population.subgroups
    lacking = minimum - targets.so_far
    problem = pulp.LpProblem("minimums", pulp.LpMinimize)
    new = [problem.add_variable(f"c{i}", 0, None, "Integer") for i in range(len(targets.enrolled))]
    problem += pulp.lpSum(new)
    for row in np.flatnonzero(lacking > 0):
        problem += pulp.lpSum(new[cell] for cell in subgroups[row].cells) >= int(lacking[row])
    least = Solver(problem, budget).solve()
    needed = round(least.objective) if least else int(lacking.max())
    if targets.caps and needed <= targets.remaining:
        return InfeasibleError("A cap leaves no room for a minimum size.", "Lower `minimum`.")
    worst = int(lacking.argmax())
    return InfeasibleError(
        f"The minimum sizes need {needed:,} more participants, and {targets.remaining:,} places "
        f"are left; {', '.join(subgroups[worst].group.values())} is furthest from its minimum "
        f"of {minimum[worst]:,}.",
        "Raise the size, or lower `minimum`.",
    )


def _fairest(solver: Solver, best: Solution, targets: Targets, cells: np.ndarray) -> Solution:
    """Among plans as good as `best`: the least worst disparity, then the next worst, and so on.

    A disparity is measured as Normalized Parity, which is Log Disparity made linear.
    """
    solver.hold(best.objective)
    subgroups, share = targets.population.subgroups, targets.standards.share
    wanted = targets.ideal - targets.so_far
    scales = np.maximum(targets.ideal * (1 - share), 0.01)
    worst = solver.add_column()
    rows = np.array(
        [
            _bracket(solver, cells[subgroup.cells], goal, worst, scale)
            for subgroup, goal, scale in zip(subgroups, wanted, scales, strict=True)
        ]
    )
    solver.minimize([worst], [1])
    level = solver.solve(nodes=_TIE_NODES)
    if level is None:
        return best
    solver.highs.changeColBounds(worst, 0, level.objective + 1e-7)
    best = level

    # The worst is often a subgroup that no plan can help, so level the others in turn.
    following = solver.add_column()
    for pair, subgroup, goal, scale in zip(rows, subgroups, wanted, scales, strict=True):
        pair[:] = _bracket(solver, cells[subgroup.cells], goal, following, scale)
    even = _level(solver, rows, following, wanted, scales)
    if even is None:
        return best
    if is_whole(even.values[cells]):
        return even

    # Round to the nearest whole plan. Costs fixed by the cells' names settle what ties remain.
    for row in rows.ravel():
        solver.highs.changeRowBounds(int(row), -math.inf, math.inf)
    distances = [solver.add_column() for _ in subgroups]
    for subgroup, distance in zip(subgroups, distances, strict=True):
        members = cells[subgroup.cells]
        _bracket(solver, members, even.values[members].sum(), distance, 1)
    names = [sorted(group.items()) for group in targets.population.groups]
    ranks = np.argsort(sorted(range(len(names)), key=names.__getitem__))
    order = 1e-3 * np.sqrt((1 + ranks) / len(ranks))
    solver.minimize([*distances, *cells], [*np.minimum(scales.max() / scales, 1e4), *order])
    return solver.solve(nodes=_TIE_NODES) or best


def _bracket(
    solver: Solver, members: np.ndarray, goal: float, slack: int, scale: float
) -> tuple[int, int]:
    """Rows that keep the sum of `members` within `scale` times `slack` of `goal`."""
    columns, ones = [*members, slack], [1.0] * len(members)
    return (
        solver.add_row(columns, [*ones, -scale], upper=goal),
        solver.add_row(columns, [*ones, scale], lower=goal),
    )


def _level(
    solver: Solver, rows: np.ndarray, slack: int, wanted: np.ndarray, scales: np.ndarray
) -> Solution | None:
    """Lower `slack`, pin the subgroups that stop it falling, and repeat with the others."""
    solver.minimize([slack], [1])
    even, free = None, np.ones(len(rows), dtype=bool)
    for _ in range(_LEVELS):
        level = solver.relax() if free.any() else None
        if level is None:
            break
        even = level
        prices = np.abs(solver.highs.getSolution().row_dual)[rows].sum(axis=1) * scales
        binding = np.flatnonzero(free & (prices > 1e-7))
        if not len(binding):
            break
        for i in binding:
            room, (above, below) = level.objective * scales[i] + 1e-7, map(int, rows[i])
            solver.highs.changeCoeff(above, slack, 0)
            solver.highs.changeCoeff(below, slack, 0)
            solver.highs.changeRowBounds(above, -math.inf, wanted[i] + room)
            solver.highs.changeRowBounds(below, wanted[i] - room, math.inf)
        free[binding] = False
    return even


def fewest_further(targets: Targets, rows: list[int], budget: TimeLimit) -> int | None:
    """The fewest more people with whom the subgroups in `rows` can be in range, if it is proved.

    With many cells it is the number if people came in fractions, and so a lower bound.
    """
    standards, enrolled = targets.standards, targets.enrolled
    problem = pulp.LpProblem("further", pulp.LpMinimize)
    size = problem.add_variable("size", 1, None, "Integer")
    totals = [
        problem.add_variable(f"c{i}", int(n), None, "Integer") for i, n in enumerate(enrolled)
    ]
    problem += weighted_sum([(size, 1)])
    problem += pulp.lpSum(totals) == size
    for row in rows:
        cells = targets.population.subgroups[row].cells
        total, minimum = pulp.lpSum(totals[i] for i in cells), int(standards.minimum[row])
        problem += total >= float(standards.low[row]) * size
        if standards.low[row] > 0 or minimum:
            problem += total >= max(minimum, 1)
        if not minimum:
            problem += total <= float(standards.high[row]) * size
            continue
        # A range always includes its minimum, even where that lies above the equitable shares.
        exempt = problem.add_variable(f"e{row}", 0, 1, "Integer")
        problem += total <= float(standards.high[row]) * size + minimum * exempt
        problem += total <= minimum + _ceiling(targets) * (1 - exempt)
    if len(enrolled) > _MANY_CELLS:
        least = Solver(problem, budget, large=True).relax()
        return math.ceil(least.objective - 1e-6) - int(enrolled.sum()) if least else None
    least = Solver(problem, budget).solve(nodes=200)
    if least is None or least.objective - least.bound > 1 - 1e-6:
        return None
    return round(least.objective) - int(enrolled.sum())


def _ceiling(targets: Targets) -> float:
    """Twice the size from which the target shares cover everyone enrolled and every minimum."""
    share = targets.standards.share
    held = np.maximum(targets.so_far, targets.standards.minimum).clip(5)
    return 2 * float((held[share > 0] / share[share > 0]).max())
