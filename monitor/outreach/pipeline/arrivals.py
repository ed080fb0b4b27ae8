"""A step that is seen in counts: what share of letters or replies lead on, and after how long.

Events on day d are Poisson with mean b + Σ_g r_g Σ_t c[g, t] f(d − t), for causes c in groups g,
rates r, a delay distribution f and a background rate b. See docs/methods.md, "Pipeline".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax, xlogy

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delay_grid, tempering

# The overall rate's prior is worth so many events, and so is its pull on a cohort's own rate.
_PRIOR_EVENTS, _GROUP_PRIOR_EVENTS = 3, 30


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
class Arrivals:
    """Posterior draws: `delays` f (DRAWS, LONGEST_DELAY + 1) and `by_group` r_g (DRAWS, groups).

    `overall` r and `unprompted` b are (DRAWS,). `exposure_share` (groups,) sums to 1.
    """

    delays: Array
    overall: Array
    by_group: Array
    unprompted: Array
    exposure_share: Array


def fit_arrivals(
    seen: Observed, prior_rate: float, delay_prior: Array, random: np.random.Generator
) -> Arrivals:
    """Fit the rates by EM for each delay distribution on the grid, and draw from the posterior.

    With exposure E_g = Σ_t c[g, t] F(age of t), and N_g events put down to group g:

        r   ~ Gamma(3 + ΣN, 3 / prior_rate + ΣE)
        r_g ~ Gamma(30 + N_g, 30 / r + E_g)

    f is drawn in proportion to its prior, the rates' priors, and the Poisson likelihood raised to
    min(1, 100 / events). In `einsum`, k runs over the grid, g over groups and d over days.
    """
    delays, elapsed = delay_grid(), seen.causes.shape[1]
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
    for _ in range(25 if len(days) else 1):
        # M step: the rates' posterior means, given the split.
        events = prompted.sum(axis=1)
        overall = (_PRIOR_EVENTS + events) / (_PRIOR_EVENTS / prior_rate + exposure.sum(axis=1))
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
    log_posterior *= tempering(traced + untraced.sum())
    log_posterior += _GROUP_PRIOR_EVENTS * _log_gamma_kernel(rates / overall[:, None]).sum(axis=1)
    log_posterior += _PRIOR_EVENTS * _log_gamma_kernel(overall / prior_rate) + delay_prior

    drawn = random.choice(len(delays), DRAWS, p=softmax(log_posterior))
    prompted, exposure = prompted[drawn], exposure[drawn]
    overall = random.gamma(_PRIOR_EVENTS + prompted.sum(axis=1)) / (
        _PRIOR_EVENTS / prior_rate + exposure.sum(axis=1)
    )
    return Arrivals(
        delays=delays[drawn],
        overall=overall,
        by_group=random.gamma(_GROUP_PRIOR_EVENTS + prompted)
        / (_GROUP_PRIOR_EVENTS / overall[:, None] + exposure),
        unprompted=random.gamma(spontaneous[drawn]) / max(elapsed, 1),
        exposure_share=_normalize_rows(exposure).mean(axis=0),
    )


def _normalize_rows(amounts: Array) -> Array:
    return amounts / np.maximum(amounts.sum(axis=1, keepdims=True), TINY)


def _log_gamma_kernel(ratio: Array) -> Array:
    """Return ln x − x: a mean-1 gamma prior's log density in ln x, per unit of shape."""
    return np.log(ratio) - ratio
