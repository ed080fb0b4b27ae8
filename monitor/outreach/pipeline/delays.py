"""The delay distributions that a step of the pipeline may have. See docs/methods.md, "Pipeline"."""

from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammainc

from monitor.accrual.distribution import Array

LONGEST_DELAY = 365
DRAWS = 300
_LONG_STEP = 150
# Real delays are only roughly gamma, so no amount of data pins them down better than this many.
_MAX_EFFECTIVE_EVENTS = 100
MEANS = np.array([0.1, 0.5, *np.geomspace(1, 200, 38)])
# A share of people, the stragglers, may take three times as long as the rest. Means vary fastest.
_STRAGGLERS, _SHAPES, _MEANS = (
    grid.ravel() for grid in np.meshgrid([0, 0.2], [1, 2.3, 5.5, 16, 80], MEANS, indexing="ij")
)
# Whatever a step's usual delay, a closed clinic or a missed visit holds up this share of people,
# for so many days on average. So those who are overdue are not at once taken to be lost.
_HELD_UP, _HELD_DAYS = 0.1, 14


@cache
def delay_grid() -> Array:
    """Return the distributions' probabilities of each whole day: (400, LONGEST_DELAY + 1)."""
    edges = np.maximum(0, np.arange(LONGEST_DELAY + 2) - 0.5)

    def gamma(means: Array, shapes: Array) -> Array:
        return np.diff(gammainc(shapes[:, None], edges * (shapes / means)[:, None]))

    late = _STRAGGLERS[:, None]
    mass = (1 - late) * gamma(_MEANS, _SHAPES) + late * gamma(3 * _MEANS, np.minimum(_SHAPES, 4))
    held = delayed(mass, gamma(np.array([_HELD_DAYS]), np.ones(1)))
    mass += _HELD_UP * (_MEANS[:, None] >= 1) * (held - mass)
    mass += 1e-6  # one stray date must not decide the distribution
    return mass / mass.sum(axis=1, keepdims=True)


def delay_prior(days: float, log_sd: float, shape: float, stragglers: float) -> Array:
    """Return the grid's log prior, under which there are stragglers with the given chance.

    For the rest, ln(mean) ~ N(ln days, log_sd²) and ln(shape) ~ N(ln `shape`, 4 log_sd²), times
    exp(−(mean / 150)²), since few steps take many months.
    """
    distance = (np.log(_MEANS / days) / log_sd) ** 2 + (np.log(_SHAPES / shape) / 2 / log_sd) ** 2
    distance += 2 * (_MEANS / _LONG_STEP) ** 2
    return np.log(np.where(_STRAGGLERS > 0, stragglers, 1 - stragglers)) - distance / 2


def tempering(events: float) -> float:
    """Return the power to which the likelihood of so many delays is raised."""
    return _MAX_EFFECTIVE_EVENTS / max(_MAX_EFFECTIVE_EVENTS, events)


def delayed(daily: Array, delays: Array) -> Array:
    """Convolve each row of `daily` (draws, days) with its row of `delays`, keeping the span."""
    span = daily.shape[-1]
    size = fft.next_fast_len(span + delays.shape[-1], real=True)
    first, second = (fft.rfft(each.astype(np.float32), size) for each in (daily, delays))
    return np.maximum(0, fft.irfft(first * second, size)[:, :span]).astype(float)


def mean_days(delays: Array) -> float:
    """Return the median over draws of the mean delay."""
    return float(np.median(delays @ np.arange(delays.shape[1])))
