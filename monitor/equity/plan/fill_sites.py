"""Fill each site's total with whole people, as near to its mix as the cells' totals allow."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from monitor.base.errors import EnrollwatchError
from monitor.equity.plan.solver import TimeLimit
from monitor.equity.targets import Ramps, Targets

_TIE = 1e-4  # too light to outweigh any real difference


class _Steps(NamedTuple):
    """A variable for each step of some ramps. `adder` sums those of each row."""

    adder: sparse.csr_array
    widths: np.ndarray
    slopes: np.ndarray


def fill(mix: np.ndarray, by_site: np.ndarray, by_cell: np.ndarray) -> np.ndarray:
    """New people by site and cell. Where plans tie, all sites share the extra effort."""
    filled, used = np.zeros(mix.shape, dtype="int64"), by_site > 0
    if not used.any():
        return filled
    natural = mix[used] * by_site[used, None]
    flat, even = natural.ravel(), _spread(natural, by_cell).ravel()
    ramps = Ramps.through(
        [flat, even], 0, by_cell.sum(), lambda n: np.abs(n - flat) + _TIE * np.abs(n - even)
    )
    pairs, widths, slopes = _steps(ramps)
    # A transport problem, so the simplex method ends on whole numbers.
    result = linprog(
        slopes,
        A_eq=_margins(natural.shape) @ pairs,
        b_eq=np.concatenate([by_site[used], by_cell]),
        bounds=np.column_stack([0 * widths, widths]),
        method="highs-ds",
        options={"presolve": False},
    )
    if not result.success:
        raise EnrollwatchError(f"The solver could not share the plan out: {result.message}")
    filled[used] = np.rint(pairs @ result.x).reshape(natural.shape)
    return filled


def retotal(
    targets: Targets,
    mix: np.ndarray,
    by_site: np.ndarray,
    by_cell: np.ndarray,
    weight: float,
    budget: TimeLimit,
) -> np.ndarray:
    """Cell totals near `by_cell` that also count what rounding costs at each site."""
    natural = mix[by_site > 0] * by_site[by_site > 0, None]
    flat, (sites, cells), most = natural.ravel(), natural.shape, targets.remaining
    pairs = _steps(Ramps.through([flat], 0, most, lambda n: weight * np.abs(n - flat)))
    totals = _steps(Ramps.through([by_cell], 0, most, lambda n: _TIE * np.abs(n - by_cell)))
    subgroups = _steps(targets.ramps())
    margins = _margins(natural.shape) @ pairs.adder
    matrix = sparse.block_array(
        [
            [margins[:sites], None, None],
            [margins[sites:], -totals.adder, None],
            [None, targets.population.membership @ totals.adder, -subgroups.adder],
        ]
    )
    sums = np.concatenate([by_site[by_site > 0], np.zeros(cells), targets.least - targets.so_far])
    blocks = pairs, totals, subgroups
    whole = np.concatenate([np.full(len(block.widths), block is totals) for block in blocks])
    result = milp(
        np.concatenate([block.slopes for block in blocks]),
        constraints=LinearConstraint(matrix, sums, sums),
        bounds=Bounds(0, np.concatenate([block.widths for block in blocks])),
        integrality=whole,
        options={"node_limit": 20, "time_limit": budget.left, "mip_rel_gap": 1e-5},
    )
    budget.exceeded |= not budget.left
    return by_cell if result.x is None else np.rint(totals.adder @ result.x[whole]).astype("int64")


def _steps(ramps: Ramps) -> _Steps:
    rows, steps = np.nonzero(ramps.widths)
    shape = (len(ramps.widths), len(rows))
    adder = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=shape)
    return _Steps(adder, ramps.widths[rows, steps], ramps.slopes[rows, steps])


def _margins(shape: tuple[int, ...]) -> sparse.csr_array:
    sites, cells = shape
    by_site = sparse.kron(sparse.eye_array(sites), np.ones((1, cells)))
    return sparse.vstack(
        [by_site, sparse.kron(np.ones((1, sites)), sparse.eye_array(cells))], "csr"
    )


def _spread(natural: np.ndarray, by_cell: np.ndarray) -> np.ndarray:
    """Each site gives up the same part of a cell in surplus, and refills from those in need."""
    supply = natural.sum(axis=0)
    cut = natural * np.maximum(supply - by_cell, 0) / np.maximum(supply, 1e-12)
    need = np.maximum(by_cell - supply, 0)
    return natural - cut + np.outer(cut.sum(axis=1), need / max(need.sum(), 1e-12))
