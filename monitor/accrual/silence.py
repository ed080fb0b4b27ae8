"""The chance that a silent site has stopped.

The forecast and the quiet-site rule both read this one model. See docs/methods.md, "Accrual
alerts".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, exprel, gammaln

from monitor.accrual.distribution import TINY, Array
from monitor.accrual.history import History

# The share of sites that are assumed to stop in the course of a trial, before any is seen to.
_PRIOR_STOPS = 0.1
# The chance that a site, or a whole trial, that has stopped unannounced ever resumes.
RESUMES = 0.4
# A lull lasts so many days, in which as many people are usual.
_LULL = 7
_SHAPES = np.array([0.5, 1, 2, 4, 8, 16])
# A site's own weeks outweigh the other sites' in its dispersion once it has enrolled so many.
_OWN_DISPERSION = 10


@dataclass(frozen=True, repr=False)
class Stopping:
    """Each site's open `days` since it last enrolled, the number `usual` in them, and the `chance`
    that it has stopped unannounced, all (sites,). Working sites stop at the daily `hazard`.
    """

    days: Array
    usual: Array
    chance: Array
    hazard: float


def lull(history: History) -> int:
    """Return the days since anyone enrolled, if neither chance nor late entry explains them."""
    began = int(history.days[-1]) + 1
    if history.elapsed - began < _LULL:
        return 0
    seen = history.on_record_by_day(np.ones(len(history.due)))
    usual = history.dated * seen[began:].sum() / max(1, seen[:began].sum())
    return history.elapsed - began if usual >= _LULL * history.dispersion else 0


def stopping(history: History, target: int) -> Stopping:
    """Weigh each site's silence, as in Schmittlein, Morrison and Colombo's lapsed customers.

    A site enrolled k in τ open days, so under the sites' Gamma(α, α/μ) its rate is Gamma(a, b),
    with a = α + k/φ and b = α/μ + τ/φ; φ is its dispersion. After a silence of g, with x = g/(φ b),

        odds of having stopped = h φ b ((1 + x)^a − (1 + x)) / (a − 1)

    Days count as far as their records would be in, and g only as far as the other sites went on.
    The hazard h is found by iteration, as the stops over the days at work of the whole trial.
    """
    calendar, counts, own = history.calendar, history.by_site(), history.by_site(~history.openers)
    since, daily, once = np.zeros(len(counts)), history.daily, np.ones(history.elapsed)
    np.maximum.at(since, history.sites, history.days + 1.0)
    silent = history.on_record_by_site(once, since)
    worked = history.on_record_by_site(once) - silent
    # The calendar alone would blame a site for a holiday, or for a gap between cohorts.
    others_since = history.on_record_by_site(daily, since)
    others_before = calendar.sum_by_site(daily) - calendar.sum_by_site(daily, since)
    others_before = (others_before - counts).clip(0)
    telling = np.minimum(silent, others_since * worked / (others_before + 1))

    dispersion = _dispersions(history, since)
    shape, mean = _spread_of_rates(own / dispersion, (worked + silent) / dispersion)
    a, b = shape + own / dispersion, shape / mean * dispersion + worked
    log_x = np.log1p(telling / b)
    evidence = b * (1 + telling / b) * log_x * exprel(((a - 1) * log_x).clip(max=50))
    chance, whole = np.zeros(len(counts)), max(1, target / max(1, history.dated))
    prior = _PRIOR_STOPS * max(1, int((counts > 0).sum())) / whole
    for _ in range(8):
        # A site's own silence is no evidence that sites stop.
        at_work = max(1, (worked + (1 - chance) * silent).sum())
        chance = expit(np.log((prior + chance.sum() - chance) / at_work * evidence + TINY))
    return Stopping(
        days=calendar.sum_by_site(once, since),
        usual=np.where(
            own > 0, own / worked.clip(1) * silent, np.minimum(mean * silent, others_since)
        ),
        chance=chance.clip(max=1 - TINY),
        hazard=float((prior + chance.sum()) / at_work),
    )


def _dispersions(history: History, until: Array) -> Array:
    """Return how many times more each site's weeks varied than Poisson counts, before its silence.

    φ = Σ (x′ − x)² / Σ (x′ + x) over successive weeks, shrunk toward that of all sites.
    """
    length = max(7, history.period_days)
    weeks, stride = history.days // length, history.elapsed // length + 2
    # The step from a site's last week into its silence is what is being judged.
    ends = until // length
    within = weeks < ends[history.sites]
    # With the squares expanded, only the weeks in which someone enrolled need be listed.
    keys, counts = np.unique((history.sites * stride + weeks)[within], return_counts=True)
    sites, weeks = np.divmod(keys, stride)
    neighbors = 1.0 * (weeks > 0) + (weeks + 1 < ends[sites])
    before = np.roll(counts, 1) * (keys - np.roll(keys, 1) == 1)
    squares = np.bincount(sites, counts * (neighbors * counts - 2 * before), len(until))
    sums = np.bincount(sites, neighbors * counts, len(until))
    pooled = (squares.sum() + 1) / (sums.sum() + 1)
    weight = 2 * _OWN_DISPERSION
    return np.asarray((squares + weight * pooled) / (sums + weight)).clip(1)


def _spread_of_rates(counts: Array, days: Array) -> tuple[float, float]:
    """Return α, by its negative binomial likelihood and a prior ∝ 1/α, and the mean rate μ."""
    mean = (counts.sum() + 0.5) / (days.sum() + 1)
    shapes, expected = _SHAPES[:, None], mean * days
    fits = gammaln(shapes + counts) - gammaln(shapes) + shapes * np.log(shapes)
    fits -= (shapes + counts) * np.log(shapes + expected)
    return float(_SHAPES[np.argmax(fits.sum(axis=1) - np.log(_SHAPES))]), float(mean)
