"""How large a cohort is."""

import math
from dataclasses import dataclass

from scipy.special import ndtri

# The authors' values: the gain to detect, the one-sided error rate, and the power.
DELTA, ALPHA, POWER = 0.01, 0.05, 0.8
_PAPERS_SMALLEST = 1000
_GROWTH, _LAST_OVER_FIRST = 2, 32
_SMALLEST, _LETTERS_A_PLAN = 200, 4


@dataclass(frozen=True)
class CohortPosition:
    """Where a trial stands: `cohort` is the number of the next one, and `left` its letters."""

    cohort: int
    cohorts: int
    budget: int
    left: int

    @property
    def last(self) -> bool:
        return self.cohort >= self.cohorts

    @property
    def even_size(self) -> int:
        return math.ceil(self.left / max(1, self.cohorts - self.cohort + 1))

    def growing_size(self, plans: int) -> int:
        """Each cohort is twice the one before, or less where there are more than six."""
        if self.last:
            return self.left
        growth = min(_GROWTH, _LAST_OVER_FIRST ** (1 / (self.cohorts - 1)))
        size = self.left * (growth - 1) / (growth ** (self.cohorts - self.cohort + 1) - 1)
        return min(self.even_size, max(round(size), _SMALLEST, _LETTERS_A_PLAN * plans))

    def papers_size(self, needed: float = math.inf) -> int:
        size = min(max(needed, _PAPERS_SMALLEST), self.budget / self.cohorts)
        return self.left if self.last else min(math.ceil(size), self.left)


def n_min(
    rate: float, sent: int, gain: float = DELTA, alpha: float = ALPHA, power: float = POWER
) -> float:
    """Letters needed to detect `gain` over `rate`. Negative when no number of them would."""
    allowed = (gain / (ndtri(1 - alpha) + ndtri(power))) ** 2
    improved = min(rate + gain, 1)
    return float(improved * (1 - improved) / (allowed - rate * (1 - rate) / sent))
