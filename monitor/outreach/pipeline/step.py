"""One fitted step of the pipeline, and the sums that fitting one takes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.flow import Flow


@dataclass(frozen=True, repr=False)
class Step:
    """Draws of the way to `stage`: `rate` (DRAWS, strata) and `delays` (DRAWS, days)."""

    stage: str
    rate: Array
    delays: Array


@dataclass(frozen=True, repr=False)
class Queue:
    """Those who have begun a step: each is expected to end it on day d weight × f(age + d) times.

    The share `left` of that is not on record. `strata` and `ages` are (rows,), and `weights` and
    `left` (DRAWS, rows). `delays` (lanes, DRAWS) has f's places on the grid, in one lane for all
    sites or in each of theirs.
    """

    strata: np.ndarray
    ages: np.ndarray
    weights: Array
    left: Array
    delays: np.ndarray


def shrunken_ratios(
    labels: np.ndarray, observed: np.ndarray, expected: np.ndarray, *shapes: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's (a + observed) / (a + expected), and its gamma posterior's shape.

    Where several `shapes` a are given, each is weighted by its negative binomial likelihood.
    """
    observed, expected = np.bincount(labels, observed), np.bincount(labels, expected)
    observed *= expected > TINY
    expected *= observed.sum() / max(expected.sum(), TINY)
    a = np.array(shapes)[:, None]
    fits = (
        gammaln(a + observed) - gammaln(a) + a * np.log(a) - (a + observed) * np.log(a + expected)
    )
    weights = softmax(fits.sum(axis=1))
    return weights @ ((a + observed) / (a + expected)), weights @ (a + observed)


def count_by_day(flow: Flow, days: np.ndarray, weights: Array | None = None) -> Array:
    """Count by day, from the trial's first to the cut-off."""
    first = min(flow.first_day, 0)
    inside = (first <= days) & (days <= 0)
    weights = None if weights is None else weights[inside]
    return np.bincount((days[inside] - first).astype(int), weights, 1 - first).astype(float)


def cross_tab(
    rows: np.ndarray, columns: np.ndarray, weights: Array | None, shape: tuple[int, ...]
) -> Array:
    """Count, or sum the `weights`, into a table."""
    sums = np.bincount(rows * shape[1] + columns, weights, shape[0] * shape[1])
    return sums.reshape(shape).astype(float)
