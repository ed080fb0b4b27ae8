"""A step that is seen in counts: what share of letters or replies lead on, and after how long.

Events on day d are Poisson with mean G(age of d) (b + Σ_g r_g Σ_t c[g, t] f(d − t)), for causes c
in groups g, rates r, a delay distribution f, a background rate b and the share G on record. See
docs/methods.md, "Pipeline".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax, xlogy

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delay_grid, tempering

# The overall rate's prior is worth so many events, and so is its pull on a group's own rate.
PRIOR_EVENTS, _GROUP_PRIOR_EVENTS = 2, 10


@dataclass(frozen=True, repr=False)
class Observed:
    """Counts of causes and events. An event is traced if its record says which cause it had.

    `causes` is (groups, days). `exposure` (delay grid, curves, groups) counts each cause for the
    share of its events that would be on record, and `watched` (curves,) does so for the days.
    `groups` and `taken` have each traced event's group and delay.
    """

    causes: Array
    exposure: Array
    watched: Array
    groups: np.ndarray
    taken: Array
    untraced_by_day: Array


@dataclass(frozen=True, repr=False)
class Arrivals:
    """Posterior draws, (DRAWS,), of f's place on the grid, the curve of entry and the rate b.

    `prompted` (DRAWS, groups) has the events that are put down to each group.
    """

    delays: np.ndarray
    curves: np.ndarray
    unprompted: Array
    prompted: Array


def fit_arrivals(
    seen: Observed, prior_rate: float, log_prior: Array, random: np.random.Generator
) -> Arrivals:
    """Fit the rates by EM for each delay distribution and curve of entry, and draw those two.

    With exposure E_g, and N_g events put down to group g:

        r = (2 + ΣN) / (2 / prior_rate + ΣE),   r_g = (10 + N_g) / (10 / r + E_g)

    They are drawn in proportion to their prior (delay grid, curves), the rates' priors, and the
    Poisson likelihood raised to min(1, 100 / events).
    """
    delays, exposure, watched = delay_grid(), seen.exposure, seen.watched[:, None] + TINY
    days = np.flatnonzero(seen.untraced_by_day)
    untraced, traced = seen.untraced_by_day[days], len(seen.groups)
    by_group = np.bincount(seen.groups, minlength=len(seen.causes))
    lags = days - np.arange(LONGEST_DELAY + 1)[:, None]
    convolved = np.stack(
        [delays @ np.where(lags >= 0, row[lags.clip(0)], 0) for row in seen.causes], 1
    )

    # For the whole grid at once, EM splits the untraced events into prompted and unprompted.
    exposed = exposure.sum(axis=2, keepdims=True)
    prompted = by_group + 0.9 * untraced.sum() * exposure / np.maximum(exposed, TINY)
    spontaneous = np.full(exposed.shape, 0.1 * untraced.sum())
    for _ in range(25 if len(days) else 1):
        # M step: the rates' posterior means, given the split.
        events = prompted.sum(axis=2, keepdims=True)
        overall = (PRIOR_EVENTS + events) / (PRIOR_EVENTS / prior_rate + exposed)
        rates = (_GROUP_PRIOR_EVENTS + prompted) / (_GROUP_PRIOR_EVENTS / overall + exposure)
        untraced_share = 1 - traced / np.maximum(events, max(traced, TINY))
        untraced_rates, background = untraced_share * rates, spontaneous / watched
        intensity = untraced_rates @ convolved + (background + TINY)
        # E step: each day's untraced events go to their sources in proportion to intensity.
        events_per_intensity = untraced / intensity
        prompted = by_group + untraced_rates * (events_per_intensity @ convolved.swapaxes(1, 2))
        spontaneous = background * events_per_intensity.sum(axis=2, keepdims=True)

    # The log posterior, with the rates at their EM estimates.
    taken = np.bincount(seen.taken.clip(0, LONGEST_DELAY).astype(int), minlength=LONGEST_DELAY + 1)
    fits = (np.log(delays) @ taken)[:, None] + np.log(rates) @ by_group
    fits += np.log(intensity) @ untraced - (rates * exposure).sum(axis=2)
    fits += (xlogy(traced, 1 - untraced_share) - spontaneous)[..., 0]
    fits *= tempering(traced + untraced.sum())
    fits += _GROUP_PRIOR_EVENTS * _log_gamma_kernel(rates / overall).sum(axis=2)
    fits += PRIOR_EVENTS * _log_gamma_kernel(overall[..., 0] / prior_rate) + log_prior

    drawn, curves = np.divmod(
        random.choice(fits.size, DRAWS, p=softmax(fits).ravel()), len(watched)
    )
    unprompted = random.gamma(spontaneous[drawn, curves, 0]) / watched[curves, 0]
    return Arrivals(drawn, curves, unprompted, prompted[drawn, curves])


def _log_gamma_kernel(ratio: Array) -> Array:
    """Return ln x − x: a mean-1 gamma prior's log density in ln x, per unit of shape."""
    return np.log(ratio) - ratio
