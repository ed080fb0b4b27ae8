"""Whether a trial ends representative, in each draw of its future.

See docs/methods.md, "Equity: the ending".
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from monitor.config.equity import Goals
from monitor.equity.evidence import ALPHA
from monitor.equity.metrics import whole_range
from monitor.equity.population import Population
from monitor.equity.targets import Standards, standards_of

# Below this many expected people, one or two decide whether a subgroup is in its range.
FEWEST_TO_JUDGE = 10


@dataclass(frozen=True, repr=False)
class Endings:
    """`totals`, their denominators `known`, and the least equitable counts are draws by subgroups.

    `judged` marks the subgroups that are large enough to judge.
    """

    standards: Standards
    judged: np.ndarray
    totals: np.ndarray
    known: np.ndarray
    lower: np.ndarray

    @property
    def representative(self) -> np.ndarray:
        """Mark the draws in which no judged subgroup ends below its range."""
        return np.asarray((self.totals >= self.lower)[:, self.judged].all(axis=1))

    @property
    def chances(self) -> np.ndarray:
        """Return each subgroup's chance of not ending below its range."""
        return np.asarray((self.totals >= self.lower).mean(axis=0))

    @property
    def beyond_chance(self) -> np.ndarray:
        """Return each subgroup's chance of ending below both its range and Np − z √(Np(1 − p)).

        z is the normal quantile at α / G, for G judged subgroups, and p the target's lower limit.
        """
        share, z = self.standards.least_share, -ndtri(ALPHA / max(self.judged.sum(), 1))
        usual = self.known * share - z * np.sqrt(self.known * share * (1 - share))
        return np.asarray((self.totals < np.minimum(self.lower, usual)).mean(axis=0))


def large_enough(standards: Standards, size: int) -> np.ndarray:
    """Mark the subgroups that a trial of `size` can be judged on. A stated minimum always is."""
    return np.asarray((standards.share * size >= FEWEST_TO_JUDGE - 1e-9) | (standards.minimum > 0))


def judge_endings(
    population: Population,
    goals: Goals,
    final: np.ndarray,
    size: int,
    cells: pd.DataFrame | None = None,
    rows: np.ndarray | slice = slice(None),
) -> Endings:
    """Compare each draw of the `final` counts (draws by cells) with the ranges at its own size.

    `size` is the trial's target. The `cells` are by default the population's. One with an unknown
    value counts in the margins that are known of it, as a participant does in the equity review.
    `rows` chooses among the subgroups.
    """
    cells = population.cells if cells is None else cells
    each = cells.assign(count=1), np.arange(len(cells)), len(cells)
    member, counted = population.tally(*each, rows)
    # Subgroups of the same attributes share a denominator, so there are few distinct ones.
    _, first, kind = np.unique(np.packbits(counted > 0, axis=1), True, True, axis=0)
    totals = (sparse.csr_array(member) @ final.T.astype(float)).T
    known = (final.astype(float) @ counted[first].T)[:, kind.ravel()]
    standards = standards_of(population, goals).among(rows)
    lower, _ = whole_range(standards.low, standards.high, known)
    # A trial that ends with nobody represents nobody.
    lower = np.maximum(lower, np.maximum(standards.minimum, standards.low > 0))
    judged = large_enough(standards, size) & counted.any(axis=1)
    return Endings(standards, judged, totals, known, lower)
