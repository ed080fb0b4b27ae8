"""Whole people for a plan with many cells, where branch and bound would take minutes."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

# Moves in all, and for how many a move may not be undone.
_MOVES, _BARRED = 150, 12


def exchange(
    new: np.ndarray, membership: sparse.csr_array, penalty: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the best plan that a tabu search meets, moving one person at a time between cells.

    `penalty` takes the new people in each row of `membership`. With u and d the changes in a row's
    penalty for one more and one fewer, a move from cell a to b costs Σ_a d + Σ_b u − Σ_ab (u + d).
    """
    new, members = new.copy(), membership.astype(float)
    shared, bends = np.zeros((len(new), len(new))), np.zeros(members.shape[0])
    may_give, may_take = np.zeros((2, len(new)))
    best, least = new.copy(), np.inf
    for move in range(_MOVES):
        totals = members @ new
        now = penalty(totals)
        if now.sum() < least - 1e-9:
            best, least = new.copy(), now.sum()
        up, down = penalty(totals + 1) - now, penalty(totals - 1) - now
        changed = np.flatnonzero(np.abs(up + down - bends) > 1e-12)
        rows = members[changed]
        shared += (rows.T @ rows.multiply((up + down - bends)[changed, None])).toarray()
        bends = up + down
        give = np.where((new > 0) & (may_give <= move), members.T @ down, np.inf)
        take = np.where(may_take <= move, members.T @ up, np.inf)
        costs = give[:, None] + take - shared
        np.fill_diagonal(costs, np.inf)
        source, sink = np.unravel_index(costs.argmin(), costs.shape)
        if np.isinf(costs[source, sink]):
            break
        new[source], new[sink] = new[source] - 1, new[sink] + 1
        may_take[source] = may_give[sink] = move + _BARRED
    return best
