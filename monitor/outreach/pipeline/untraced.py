"""People who name no letter: walk-ins, and those whose link was not recorded.

See docs/methods.md, "Pipeline".
"""

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import DRAWS

_SHARES = 0.95 * np.linspace(0, 1, DRAWS) ** 2
ANY_ODDS = _SHARES / (1 - _SHARES)
# The chance that links are lost at one stage as they were at the one before.
_AS_BEFORE = 0.96
# The chance that walk-ins' rate has changed, and its gamma prior, as people in so many days.
_CHANGED, _PRIOR_PEOPLE, _PRIOR_DAYS = 0.3, 0.3, 15
# A rise that is much younger than this is more likely a burst.
_BURST_DAYS = 45


def split_untraced(
    traced: Array, others: Array, seen: Array, before: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Draw the odds that a link is lost, and the share of walk-ins among the `others`.

    `traced` and `others` are daily counts, of which the share `seen` is on record. `before` has
    draws of the odds at the stage before. Of n others, m have lost their link and come when traced
    people do, and the rest come evenly. With T traced, m is negative binomial (T + 1, odds), and
    n − m has odds of 1 / 20(n − m) against being zero.
    """
    from scipy.ndimage import gaussian_filter1d  # slow to import

    count, total = others.sum(), traced.sum() + 1
    odds = np.concatenate([before, ANY_ODDS * (count > 0), [0]])[:, None]
    afresh = (1 - _AS_BEFORE) / 2
    prior = np.repeat([_AS_BEFORE / DRAWS, afresh / DRAWS, afresh], [DRAWS, DRAWS, 1])[:, None]
    unlinked = np.unique(np.linspace(0, count, 21).round())
    shares, even, days = unlinked / max(count, 1), seen / max(seen.sum(), TINY), others > 0
    waves = (gaussian_filter1d(traced, 7) + even) / total
    fits = np.log(np.outer(shares, waves[days]) + np.outer(1 - shares, even[days]) + TINY)
    fits = fits @ others[days] - np.log(np.maximum(1, 20 * (count - unlinked)))
    fits[1:-1] += np.log(max(1, count / 20))  # each stands for so many numbers
    fits += gammaln(total + unlinked) - gammaln(1 + unlinked)
    fits = fits + xlogy(unlinked, odds) - (total + unlinked) * np.log1p(odds) + np.log(prior)
    drawn, split = np.divmod(random.choice(fits.size, DRAWS, p=softmax(fits).ravel()), len(shares))
    return odds[drawn, 0], 1 - shares[split]


def current_rate(daily: Array, seen: Array, random: np.random.Generator) -> Array:
    """Draw today's rate of `daily` counts, (DRAWS,), allowing for one change on an unknown day.

    A day counts for the share of it that is `seen`. The change is drawn by the two spans'
    gamma-Poisson marginal likelihoods, and the rate from the span since. The first day stands for
    no change. A rise d days old lasts with chance 1 − exp(−d / 45), and otherwise gives way to the
    rate before it.
    """
    before, watched, days = np.cumsum(daily) - daily, np.cumsum(seen) - seen, np.arange(len(daily))
    counts = _PRIOR_PEOPLE + np.array([before, daily.sum() - before])
    overall = (_PRIOR_PEOPLE + daily.sum()) / (_PRIOR_DAYS + seen.sum())
    spans = _PRIOR_PEOPLE / overall + np.array([watched, seen.sum() - watched])
    prior = np.where(days, _CHANGED / len(daily), 1 - _CHANGED)
    fits = (gammaln(counts) - counts * np.log(spans)).sum(axis=0)
    changed = random.choice(days, DRAWS, p=softmax(fits + np.log(prior)))
    earlier, since = random.gamma(counts[:, changed]) / spans[:, changed]
    lasts = (changed == 0) | (random.exponential(_BURST_DAYS, DRAWS) < len(daily) - changed)
    return np.where(lasts, since, np.minimum(earlier, since))
