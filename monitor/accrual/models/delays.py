"""One step of a mail funnel: what share of letters or replies lead on, and after how long.

Events on day d are Poisson with mean b + Σ_g r_g Σ_t c[g, t] f(d − t), for causes c in groups g,
rates r, a delay distribution f and a background rate b.
See docs/methods.md, "Accrual from letters".
"""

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
_LOG_DELAY_PRIOR = -0.5 * (np.log(_MEANS / 21) / np.log(2.5)) ** 2
# Real delays are only roughly gamma, so no amount of data pins them down better than this many.
_MAX_EFFECTIVE_EVENTS = 100
# A cohort's own rate is drawn toward the overall one with the weight of this many events.
_GROUP_PRIOR_EVENTS = 16


@dataclass(frozen=True, repr=False)
class Observed:
    """Counts of causes and events. An event is traced if its record says which cause it had.

    Shapes, in order: (groups, days), (groups,), (LONGEST_DELAY + 1,) and (days,).
    """

    causes: Array
    traced_by_group: Array
    traced_by_delay: Array
    untraced_by_day: Array


@dataclass(frozen=True, repr=False)
class Step:
    """Posterior draws: `delays` f (DRAWS, LONGEST_DELAY + 1) and `by_group` r_g (DRAWS, groups).

    `overall` r and `unprompted` b are (DRAWS,). `exposure_share` (groups,) sums to 1.
    """

    delays: Array
    overall: Array
    by_group: Array
    unprompted: Array
    exposure_share: Array


def fit_step(
    seen: Observed, prior_rate: float, prior_events: float, random: np.random.Generator
) -> Step:
    """Fit the rates by EM for each delay distribution on the grid, and draw from the posterior.

    With exposure E_g = Σ_t c[g, t] F(age of t), and N_g events put down to group g:

        r   ~ Gamma(prior_events + ΣN, prior_events / prior_rate + ΣE)
        r_g ~ Gamma(16 + N_g, 16 / r + E_g)

    f is drawn in proportion to its prior, the rates' priors, and the Poisson likelihood raised to
    min(1, 100 / events). In `einsum`, k runs over the grid, g over groups and d over days.
    """
    delays, elapsed = _delay_pmfs(), seen.causes.shape[1]
    ages = np.minimum(np.arange(elapsed)[::-1], LONGEST_DELAY)
    exposure = delays.cumsum(axis=1)[:, ages] @ seen.causes.T
    days = np.flatnonzero(seen.untraced_by_day)
    untraced, traced = seen.untraced_by_day[days], seen.traced_by_group.sum()
    lags = days - np.arange(LONGEST_DELAY + 1)[:, None]
    convolved = np.stack(
        [delays @ np.where(lags >= 0, row[lags.clip(0)], 0) for row in seen.causes], 1
    )

    # For the whole grid at once, EM splits the untraced events into prompted and unprompted.
    prompted = seen.traced_by_group + 0.9 * untraced.sum() * _normalize_rows(exposure)
    spontaneous = np.full(len(delays), 0.1 * untraced.sum())
    for _ in range(40 if len(days) else 1):
        # M step: the rates' posterior means, given the split.
        events = prompted.sum(axis=1)
        overall = (prior_events + events) / (prior_events / prior_rate + exposure.sum(axis=1))
        rates = (_GROUP_PRIOR_EVENTS + prompted) / (
            _GROUP_PRIOR_EVENTS / overall[:, None] + exposure
        )
        untraced_share = 1 - traced / np.maximum(events, max(traced, TINY))
        untraced_rates, background = untraced_share[:, None] * rates, spontaneous / max(elapsed, 1)
        intensity = np.einsum("kg,kgd->kd", untraced_rates, convolved) + background[:, None] + TINY
        # E step: each day's untraced events go to their sources in proportion to intensity.
        events_per_intensity = untraced / intensity
        prompted = seen.traced_by_group + untraced_rates * np.einsum(
            "kgd,kd->kg", convolved, events_per_intensity
        )
        spontaneous = background * events_per_intensity.sum(axis=1)

    # The log posterior of each delay distribution, with the rates at their EM estimates.
    log_posterior = np.log(delays) @ seen.traced_by_delay + np.log(rates) @ seen.traced_by_group
    log_posterior += xlogy(traced, 1 - untraced_share) + np.log(intensity) @ untraced
    log_posterior -= (rates * exposure).sum(axis=1) + spontaneous
    log_posterior *= _MAX_EFFECTIVE_EVENTS / max(_MAX_EFFECTIVE_EVENTS, traced + untraced.sum())
    log_posterior += _GROUP_PRIOR_EVENTS * _log_gamma_kernel(rates / overall[:, None]).sum(axis=1)
    log_posterior += prior_events * _log_gamma_kernel(overall / prior_rate) + _LOG_DELAY_PRIOR

    drawn = random.choice(len(delays), DRAWS, p=softmax(log_posterior))
    prompted, exposure = prompted[drawn], exposure[drawn]
    overall = random.gamma(prior_events + prompted.sum(axis=1)) / (
        prior_events / prior_rate + exposure.sum(axis=1)
    )
    return Step(
        delays=delays[drawn],
        overall=overall,
        by_group=random.gamma(_GROUP_PRIOR_EVENTS + prompted)
        / (_GROUP_PRIOR_EVENTS / overall[:, None] + exposure),
        unprompted=random.gamma(spontaneous[drawn]) / max(elapsed, 1),
        exposure_share=_normalize_rows(exposure).mean(axis=0),
    )


def delayed(daily: Array, delays: Array) -> Array:
    """Convolve each row of `daily` (draws, days) with its row of `delays`, keeping the span."""
    span = daily.shape[-1]
    size = fft.next_fast_len(span + LONGEST_DELAY, real=True)
    return np.maximum(0, fft.irfft(fft.rfft(daily, size) * fft.rfft(delays, size), size)[:, :span])


@cache
def _delay_pmfs() -> Array:
    """Return the grid's gamma distributions, rounded to whole days: (240, LONGEST_DELAY + 1)."""
    edges = np.maximum(0, np.arange(LONGEST_DELAY + 2) - 0.5)
    mass = np.diff(gammainc(_SHAPES[:, None], edges * (_SHAPES / _MEANS)[:, None]))
    # One stray date must not decide the distribution.
    return _normalize_rows(mass + 1e-6)


def _normalize_rows(amounts: Array) -> Array:
    return amounts / np.maximum(amounts.sum(axis=1, keepdims=True), TINY)


def _log_gamma_kernel(ratio: Array) -> Array:
    """Return ln x − x: a mean-1 gamma prior's log density in ln x, per unit of shape."""
    return np.log(ratio) - ratio
