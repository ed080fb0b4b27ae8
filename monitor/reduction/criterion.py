"""ρ*, the chance that a new treated participant does better than a new control (equation 16)."""

import numpy as np
from scipy import special

FEWEST = 3  # equation 14 has n - 2 degrees of freedom
_BATCH = 500_000  # nodes times rows held at once


def log_rho(count: np.ndarray, mean: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """ln ρ* for each row. Columns are treatment, control; `squares` are about the arm's mean.

    Each arm's equation 14 is a Student t. Given the beta-distributed share of their two
    chi-squared variables, their difference is a Student t too, which leaves one smooth integral.
    The trapezoid rule takes it over the logit of that share, in logarithms, for the smaller tail.
    """
    if not len(count):
        return np.empty(0)
    freedom, spread = count - 2.0, squares * (count + 1) / count
    difference = mean[:, 0] - mean[:, 1]
    nodes, step = _nodes(freedom, spread, difference)
    parts = -(-len(count) * len(nodes) // _BATCH)
    tail = np.log(step) + np.concatenate(
        [
            _log_tail(freedom[rows], spread[rows], difference[rows], nodes)
            for rows in np.array_split(np.arange(len(count)), parts)
        ]
    )
    return np.where(difference > 0, np.log1p(-np.exp(tail)), tail)


def log_rho_of(treatment: np.ndarray, control: np.ndarray) -> float:
    arms = [(len(arm), arm.mean(), arm.var() * len(arm)) for arm in (treatment, control)]
    return float(log_rho(*np.array(arms).T[:, None])[0])


def _nodes(
    freedom: np.ndarray, spread: np.ndarray, difference: np.ndarray
) -> tuple[np.ndarray, float]:
    """Wide enough for the beta's tails, and for the peaks that far-apart arms push into them."""
    center = np.log(freedom[:, 0] / freedom[:, 1])
    width = np.sqrt((2 / freedom).sum(axis=1, keepdims=True))
    reach = np.hypot(8 * width, 60 / freedom) + np.log1p(difference[:, None] ** 2 / spread)
    step = 1 / np.sqrt(freedom.sum(axis=1).max() / 3.5 + 5)
    first, last = (center - reach[:, 0]).min(), (center + reach[:, 1]).max()
    return step * np.arange(np.floor(first / step), np.ceil(last / step) + 1), step


def _log_tail(
    freedom: np.ndarray, spread: np.ndarray, difference: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    log_shares = special.log_expit([nodes, -nodes])
    total = freedom.sum(axis=1, keepdims=True)
    distance = np.abs(difference)[:, None] * np.sqrt(total / (spread @ np.exp(-log_shares)))
    terms = freedom / 2 @ log_shares + _log_student_tail(total, distance)
    peak = terms.max(axis=1)
    return peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1)) - special.betaln(*freedom.T / 2)


def _log_student_tail(freedom: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """ln P(t > distance). Past 30 the probability may underflow, and a series is exact."""
    result = np.log(special.stdtr(freedom, -np.minimum(distance, 30)))
    far = distance > 30
    if far.any():
        half = np.broadcast_to(freedom, distance.shape)[far] / 2
        ratio = 2 * half / distance[far] ** 2
        series = np.ones_like(ratio)
        for k in range(8, 0, -1):
            series = 1 - series * ratio * (k - 0.5) / (half + k)
        result[far] = (
            np.log(series / (2 * half))
            - half * np.log1p(1 / ratio)
            + np.log1p(ratio) / 2
            - special.betaln(half, 0.5)
        )
    return result
