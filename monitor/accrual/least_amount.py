"""The least amount of something that gives a chance, found in few tries, as each is costly."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# After so many guesses along a line, the search only bisects.
_SECANTS = 6


class Outlook(NamedTuple):
    """The `chance` of enough people, and evenly spread quantiles of the number to `spare`.

    Unlike a chance, those are nearly linear in the amount of a change.
    """

    chance: float
    spare: np.ndarray = np.full(1, np.nan)


def least_that(
    level: float,
    amounts: Sequence[int],
    outlook: Callable[[int], Outlook],
    tried: dict[int, Outlook],
) -> int | None:
    """Return the least of the rising `amounts` whose chance is `level` or more, or None.

    The chances in `tried`, to which each try is added, bracket the answer. The next try is by the
    secant method, on the two with nearest to nobody to spare at that level. Failing that, it is the
    bracket's geometric middle.
    """

    def spare(amount: int) -> float:
        quantiles = tried[amount].spare
        return float(quantiles[round((1 - level) * (len(quantiles) - 1))])

    secants = 0
    while True:
        enough = min((n for n in tried if tried[n].chance >= level), default=math.inf)
        short = max((n for n in tried if n < enough), default=-math.inf)
        low = bisect_right(amounts, short)
        if low >= (high := bisect_left(amounts, enough)):
            return amounts[high] if high < len(amounts) else None
        guess = math.sqrt((amounts[low] + 1) * (amounts[high - 1] + 1)) - 1
        if len(tried) > 1 and secants < _SECANTS:
            a, b = sorted(tried, key=lambda n: abs(spare(n)))[:2]
            slope = (spare(b) - spare(a)) / (b - a)
            if slope > 0 and short - 1 < (line := a - spare(a) / slope) < enough + 1:
                guess, secants = line, secants + 1
        amount = amounts[bisect_left(amounts, guess, low, high - 1)]
        tried[amount] = outlook(amount)
