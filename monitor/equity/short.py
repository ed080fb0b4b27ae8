"""When a subgroup is short: below its range, and below what random samples of that size give.

The verdict, the chance of ending representative and the watches all read this one rule. See
docs/methods.md, "Equity: short".
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from monitor.equity.metrics import whole_range
from monitor.equity.targets import Standards

# The share of true random samples that may have a short subgroup, and of trials a false signal.
ALPHA = 0.05
# Below this many expected people, one or two decide whether a subgroup is in its range.
FEWEST_TO_JUDGE = 10


def large_enough(standards: Standards, size: int) -> np.ndarray:
    """Mark the subgroups that a trial of `size` can be judged on. A stated minimum always is."""
    return np.asarray((standards.share * size >= FEWEST_TO_JUDGE - 1e-9) | (standards.minimum > 0))


def target_error(standards: Standards) -> np.ndarray:
    """Return each target's variance in units of one person's, which is 0 where it is exact.

    ρ = (2 (asin √p − asin √l) / 1.96)², for a target p whose lower 95% limit is l.
    """
    reach = _angle(standards.share) - _angle(standards.least_share)
    return np.asarray((reach / ndtri(0.975)) ** 2)


def fewest_not_short(standards: Standards, known: Any, size: int, error: Any = 0) -> np.ndarray:
    """Return the least count of `known` people that is not short, in a trial of `size`.

    It is the range's lower end or, if less, n sin²(asin √p − z √(1/n + ρ) / 2) to the nearest
    person. z is the normal quantile at α / G, so the bound holds for all G judged subgroups at
    once. ρ is the target's error plus any other `error`. Subgroups are on the last axis.
    """
    z = -ndtri(ALPHA / max(large_enough(standards, size).sum(), 1))
    variance = 1 / np.maximum(known, 1) + target_error(standards) + error
    angle = _angle(standards.share) - z * np.sqrt(variance)
    usual = np.rint(known * np.sin(angle.clip(0) / 2) ** 2)
    return np.asarray(np.minimum(whole_range(standards.low, standards.high, known)[0], usual))


def _angle(share: np.ndarray) -> np.ndarray:
    """Return 2 asin √share, whose variance in a sample of n is near 1/n at any share."""
    return np.asarray(2 * np.arcsin(np.sqrt(share)))
