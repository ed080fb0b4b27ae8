"""Whether a trial ends representative, in each draw of its future.

See docs/methods.md, "Equity: the ending".
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.config.equity import Goals
from monitor.equity.metrics import whole_range
from monitor.equity.population import Population
from monitor.equity.targets import Standards, standards_of

# Below this many expected people, one or two decide whether a subgroup is in its range.
FEWEST_TO_JUDGE = 10


@dataclass(frozen=True, repr=False)
class Endings:
    """`totals` and `lower`, the least equitable count, are draws by subgroups.

    `judged` marks the subgroups that are large enough to judge.
    """

    judged: np.ndarray
    totals: np.ndarray
    lower: np.ndarray

    @property
    def representative(self) -> np.ndarray:
        """Mark the draws in which no judged subgroup ends below its range."""
        return np.asarray((self.totals >= self.lower)[:, self.judged].all(axis=1))

    @property
    def chances(self) -> np.ndarray:
        """Return each subgroup's chance of not ending below its range."""
        return np.asarray((self.totals >= self.lower).mean(axis=0))


def large_enough(standards: Standards, size: int) -> np.ndarray:
    """Mark the subgroups that a trial of `size` can be judged on. A stated minimum always is."""
    return np.asarray((standards.share * size >= FEWEST_TO_JUDGE - 1e-9) | (standards.minimum > 0))


def judge_endings(
    population: Population,
    goals: Goals,
    final: np.ndarray,
    size: int,
    people: pd.DataFrame | None = None,
) -> Endings:
    """Compare each draw of the `final` counts (draws by cells) with the ranges at its own size.

    `size` is the trial's target. Those of `people` (enrolled so far) whose cell is unknown are not
    in `final`, and count in the margins that are known of them, as they do in the equity review.
    """
    standards = standards_of(population, goals)
    totals, known = (population.membership @ final.T).T, final.sum(axis=1, keepdims=True)
    if people is not None and len(people):
        count, of = (tally[:, 0] for tally in population.tally(people.assign(count=1)))
        placed = count[-len(population.shares) :]
        totals, known = totals + count - population.membership @ placed, known + of - placed.sum()
    lower, _ = whole_range(standards.low, standards.high, known)
    # A trial that ends with nobody represents nobody.
    lower = np.maximum(lower, np.maximum(standards.minimum, standards.low > 0)).astype("int64")
    return Endings(large_enough(standards, size), totals, lower)
