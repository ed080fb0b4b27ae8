"""Whole numbers from shares."""

import numpy as np
from numpy.typing import ArrayLike


def apportion(total: int, weights: ArrayLike) -> np.ndarray:
    """Split `total` in proportion to `weights` by largest remainder, so that it adds up."""
    exact = total * np.asarray(weights, dtype=float) / np.sum(weights)
    whole = np.floor(exact).astype("int64")
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole
