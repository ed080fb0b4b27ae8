"""Log Disparity, its ranges and the evidence that a share is too low."""

import math

import numpy as np
from scipy import stats
from scipy.special import expit, logit, logsumexp, xlog1py, xlogy

TAU_LOWER = -math.log(0.8)
TAU_UPPER = -math.log(0.6)
_ODDS_RATIOS = np.array([0.8, 0.6, 0.4, 0.2, 0.1])


def log_disparity(observed: float, target: float) -> float:
    return 0.0 if observed == target else float(logit(observed) - logit(target))


def shifted(share: float, log_odds: float) -> float:
    return float(expit(logit(share) + log_odds))


def equitable_range(share: float, size: int) -> tuple[int, int]:
    return (
        math.ceil(size * shifted(share, -TAU_LOWER) - 1e-9),
        math.floor(size * shifted(share, TAU_LOWER) + 1e-9),
    )


def p_value(count: int, size: int, share: float) -> float:
    """Two-sided z-test, or the exact test when either count is under 5."""
    if not size or not 0 < share < 1:
        return 1.0
    if min(count, size - count) < 5:
        return float(stats.binomtest(count, size, share).pvalue)
    z = (count - size * share) / math.sqrt(size * share * (1 - share))
    return float(2 * stats.norm.sf(abs(z)))


def log_e_value(count: int, size: int, reference: float) -> float:
    """Evidence that the true share is below `reference`. It stays valid however often we look."""
    if not 0 < reference < 1:
        return 0.0
    lower = expit(logit(reference) + np.log(_ODDS_RATIOS))
    ratios = xlogy(count, lower / reference) + xlog1py(
        size - count, (reference - lower) / (1 - reference)
    )
    return float(logsumexp(ratios) - math.log(len(lower)))
