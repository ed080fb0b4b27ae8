"""Which counts to hide, so that each small one could as well be as large as the threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, TypeVar

from monitor.base.values import Frozen

MARK = "*"
# Whatever `small_cell_threshold` is, a count under this is small at a site, or of deaths or events.
FEWEST = 5
LEFT_OUT = "The figures are left out, to protect small counts."
Value = TypeVar("Value", bound=Frozen)


class _Withheld:
    """Stands for a hidden count. It prints as the mark, and arithmetic on it fails."""

    def __format__(self, spec: str) -> str:
        return MARK

    def __repr__(self) -> str:
        return MARK


WITHHELD: Any = _Withheld()


def without(value: Value, *fields: str) -> Value:
    return value.replace(**dict.fromkeys(fields, WITHHELD))


def is_small(count: int, threshold: int) -> bool:
    return 0 < abs(count) < threshold


def leave_room(hidden: Sequence[int], threshold: int) -> bool:
    """Say whether any of these could be at the threshold, given their sum and that none is 0."""
    return 1 + sum(count - 1 for count in hidden if count) >= threshold


def hide_in_list(counts: Sequence[int], threshold: int) -> list[bool]:
    """For counts whose total is shown. Zeros are hidden only if nothing else would do."""
    hidden = [is_small(count, threshold) for count in counts]
    if not any(hidden) or leave_room(list(compress(counts, hidden)), threshold):
        return hidden
    large = [place for place, count in enumerate(counts) if count >= threshold]
    if not large:
        return [True] * len(counts)
    hidden[min(large, key=lambda place: counts[place])] = True
    return hidden


@dataclass(frozen=True)
class Sum:
    """A count in a table, as the places of the disjoint parts that add up to it.

    One that is not `printed` can still be worked out by subtraction, so it is protected too.
    """

    parts: Sequence[int]
    printed: bool = True


def hide_in_table(
    parts: Sequence[int], sums: Sequence[Sum], total: Sum, threshold: int
) -> list[bool]:
    """For each small sum, find the nearest table of whole numbers, with the same `total`, in
    which that sum is at the threshold, and hide every sum in which the two tables differ."""
    import numpy as np
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    every = [*sums, total]
    places = [place for each in every for place in each.parts]
    starts = np.cumsum([0, *(len(each.parts) for each in every)])
    adds = sparse.csr_array((np.ones(len(places)), places, starts), (len(every), len(parts)))
    sizes = np.array(parts)
    counts, printed = adds @ sizes, np.array([each.printed for each in every])
    hidden = (counts > 0) & (counts < threshold)
    # The variables: the change of each part, then the rise and the fall of each sum.
    one = sparse.eye_array(len(every))
    balance = LinearConstraint(sparse.hstack([adds, -one, one]), 0, 0)
    rises = np.append(np.where(counts[:-1] > 0, math.inf, 0), 0)
    falls = np.append(np.maximum(counts - printed, 0)[:-1], 0)
    least = np.concatenate([-sizes, np.zeros(2 * len(every))])
    most = np.concatenate([np.full(len(parts), math.inf), rises, falls])
    whole = np.arange(len(least)) < len(parts)
    for small in sorted(np.flatnonzero(hidden), key=lambda place: counts[place]):
        lower, upper, rise = least.copy(), most.copy(), len(parts) + small
        lower[rise] = upper[rise] = threshold - counts[small]
        upper[rise + len(every)] = 0
        price = np.where(printed & ~hidden, np.log(2 + counts), 0)
        cost = np.concatenate([np.zeros(len(parts)), price, price])
        other = milp(cost, integrality=whole, bounds=Bounds(lower, upper), constraints=balance).x
        if other is None:
            return [True] * len(sums)
        hidden |= np.abs(adds @ other[: len(parts)]) > 0.5
    return list(hidden[:-1].tolist())


class RunningTotals:
    """The totals at different dates that may be told: no two differ by a small count."""

    def __init__(self, latest: int, threshold: int) -> None:
        self._told, self._threshold = {0, latest}, threshold

    def tell(self, total: int) -> int:
        """The total, or WITHHELD. Ask first for those that matter most."""
        if any(is_small(total - told, self._threshold) for told in self._told):
            return WITHHELD
        self._told.add(total)
        return total
