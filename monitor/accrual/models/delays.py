"""One step of a mail funnel: what share of letters or replies lead on, and after how long."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammainc, softmax, xlogy

from monitor.accrual.distribution import TINY, Array

LONGEST_DELAY = 365
DRAWS = 300
_MEANS, _SHAPES = (
    grid.ravel() for grid in np.meshgrid(np.geomspace(1, 150, 40), np.geomspace(0.7, 12, 6))
)
# Before any is seen, the mean delay is about three weeks, give or take a factor of 2.5.
_DELAY_PRIOR = -0.5 * (np.log(_MEANS / 21) / np.log(2.5)) ** 2
# Real delays are only roughly gamma, so no amount of data pins them down better than this many.
_MOST_EVIDENCE = 100
# A cohort's own rate is drawn toward the overall one with the weight of this many events.
_POOLING = 16


@dataclass(frozen=True, repr=False)
class Observed:
    """`causes` is groups by days. An event is traced if its record says which cause it had."""

    causes: Array
    traced_by_group: Array
    traced_by_delay: Array
    untraced_by_day: Array


@dataclass(frozen=True, repr=False)
class Step:
    """Posterior draws, one a row. `unprompted` is the daily rate of events that have no cause."""

    delays: Array
    overall: Array
    by_group: Array
    unprompted: Array
    # The share of the evidence that each group gave.
    evidence: Array


def fit_step(seen: Observed, guess: float, trust: float, random: np.random.Generator) -> Step:
    """`guess` is the rate expected beforehand, and counts as `trust` events."""
    delays, elapsed = _delay_laws(), seen.causes.shape[1]
    ages = np.minimum(np.arange(elapsed)[::-1], LONGEST_DELAY)
    exposure = delays.cumsum(axis=1)[:, ages] @ seen.causes.T
    days = np.flatnonzero(seen.untraced_by_day)
    untraced, traced = seen.untraced_by_day[days], seen.traced_by_group.sum()
    lags = days - np.arange(LONGEST_DELAY + 1)[:, None]
    due = np.stack([delays @ np.where(lags >= 0, row[lags.clip(0)], 0) for row in seen.causes], 1)

    # For every delay law at once, EM splits the untraced events into prompted and unprompted.
    prompted = seen.traced_by_group + 0.9 * untraced.sum() * _shares(exposure)
    spontaneous = np.full(len(delays), 0.1 * untraced.sum())
    for _ in range(40 if len(days) else 1):
        events = prompted.sum(axis=1)
        overall = (trust + events) / (trust / guess + exposure.sum(axis=1))
        rates = (_POOLING + prompted) / (_POOLING / overall[:, None] + exposure)
        lost = 1 - traced / np.maximum(events, max(traced, TINY))
        untraced_rates, background = lost[:, None] * rates, spontaneous / max(elapsed, 1)
        intensity = np.einsum("kg,kgd->kd", untraced_rates, due) + background[:, None] + TINY
        credit = untraced / intensity
        prompted = seen.traced_by_group + untraced_rates * np.einsum("kgd,kd->kg", due, credit)
        spontaneous = background * credit.sum(axis=1)

    fit = np.log(delays) @ seen.traced_by_delay + np.log(rates) @ seen.traced_by_group
    fit += xlogy(traced, 1 - lost) + np.log(intensity) @ untraced
    fit -= (rates * exposure).sum(axis=1) + spontaneous
    fit *= _MOST_EVIDENCE / max(_MOST_EVIDENCE, traced + untraced.sum())
    fit += _POOLING * _closeness(rates / overall[:, None]).sum(axis=1)
    fit += trust * _closeness(overall / guess) + _DELAY_PRIOR

    law = random.choice(len(delays), DRAWS, p=softmax(fit))
    prompted, exposure = prompted[law], exposure[law]
    overall = random.gamma(trust + prompted.sum(axis=1)) / (trust / guess + exposure.sum(axis=1))
    return Step(
        delays=delays[law],
        overall=overall,
        by_group=random.gamma(_POOLING + prompted) / (_POOLING / overall[:, None] + exposure),
        unprompted=random.gamma(spontaneous[law]) / max(elapsed, 1),
        evidence=_shares(exposure).mean(axis=0),
    )


def delayed(daily: Array, delays: Array) -> Array:
    """Spread each draw's daily amounts over the days that follow, within the same span."""
    span = daily.shape[-1]
    size = fft.next_fast_len(span + LONGEST_DELAY, real=True)
    return np.maximum(0, fft.irfft(fft.rfft(daily, size) * fft.rfft(delays, size), size)[:, :span])


@cache
def _delay_laws() -> Array:
    """Gamma laws over whole days, one a row."""
    edges = np.maximum(0, np.arange(LONGEST_DELAY + 2) - 0.5)
    mass = np.diff(gammainc(_SHAPES[:, None], edges * (_SHAPES / _MEANS)[:, None]))
    # One stray date must not decide the law.
    return _shares(mass + 1e-6)


def _shares(amounts: Array) -> Array:
    return amounts / np.maximum(amounts.sum(axis=1, keepdims=True), TINY)


def _closeness(ratio: Array) -> Array:
    """The log density of a gamma prior, for each unit of its shape."""
    return np.log(ratio) - ratio
