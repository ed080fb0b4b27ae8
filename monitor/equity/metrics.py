"""The three measures of representation, and the test behind the paper's categories."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, expit, logit, ndtr

TAU_LOWER = -math.log(0.8)
TAU_UPPER = -math.log(0.6)
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Metric:
    """A score is `parity` plus a departure, which is 0 on target and negative below it."""

    formula: Callable[[Any, Any], Any]
    inverse: Callable[[Any, Any], Any]
    thresholds: tuple[float, float]
    parity: float = 0

    def departure(self, observed: Any, target: Any) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(observed == target, 0.0, self.formula(observed, target))

    def score(self, count: np.ndarray, size: Any, target: Any) -> list[Any]:
        """Nested lists, with None where the score is infinite or nobody is counted."""
        scores = self.parity + self.departure(count / np.maximum(size, 1), target)
        listed = scores.astype(object)
        listed[~np.isfinite(scores) | (size == 0)] = None
        return listed.tolist()

    def share_at(self, target: Any, departure: Any) -> np.ndarray:
        return np.clip(self.inverse(target, departure), 0, 1)


def shifted(share: Any, log_odds: Any) -> Any:
    return expit(logit(share) + log_odds)


METRICS = {
    "log_disparity": Metric(lambda q, p: logit(q) - logit(p), shifted, (TAU_LOWER, TAU_UPPER)),
    "normalized_parity": Metric(
        lambda q, p: (q - p) / (p * (1 - p)), lambda p, d: p + d * p * (1 - p), (0.2, 0.4)
    ),
    "ppr": Metric(lambda q, p: q / p - 1, lambda p, d: p * (1 + d), (0.2, 0.4), parity=1),
}


def whole_range(low: Any, high: Any, size: Any) -> tuple[np.ndarray, np.ndarray]:
    """The counts out of `size` whose shares lie from `low` to `high`."""
    lower, upper = np.ceil(size * low - _ROUNDING), np.floor(size * high + _ROUNDING)
    return lower.astype("int64"), upper.astype("int64")


def equitable_range(share: float, size: int) -> tuple[int, int]:
    """The range under Log Disparity and the 80% rule."""
    lower, upper = whole_range(shifted(share, -TAU_LOWER), shifted(share, TAU_LOWER), size)
    return int(lower), int(upper)


def p_value(count: int, size: int, share: float) -> float:
    """Two-sided z-test, or the exact test when either count is under 5."""
    if not size:
        return 1.0
    if not 0 < share < 1:
        return float(count == size * share)
    if min(count, size - count) < 5:
        return _exact_p_value(int(count), int(size), share)
    z = (count - size * share) / math.sqrt(size * share * (1 - share))
    return float(2 * ndtr(-abs(z)))


def _exact_p_value(count: int, size: int, share: float) -> float:
    """Sum the binomial chances of the counts that are no likelier than this one.

    SciPy's `binomtest` gives the same, but takes a hundred times as long, and is slow to import.
    """
    if count > size * share:
        count, share = size - count, 1 - share

    def log_chance(k: int) -> float:
        return k * math.log(share / (1 - share)) - math.lgamma(k + 1) - math.lgamma(size - k + 1)

    above, level = range(math.ceil(size * share), size + 1), log_chance(count) + 1e-7
    first = above.start + bisect_left(above, True, key=lambda k: log_chance(k) <= level)
    return min(1.0, float(bdtr(count, size, share) + bdtrc(first - 1, size, share)))


def discoveries(p_values: np.ndarray, rate: float) -> np.ndarray:
    """Mark p ≤ p₍ₖ₎, for the largest k with p₍ₖ₎ ≤ k × rate / m (Benjamini and Hochberg)."""
    ordered = np.sort(p_values)
    passing = ordered[ordered * len(ordered) / np.arange(1, len(ordered) + 1) <= rate]
    return np.asarray(p_values <= passing.max(initial=-1))
