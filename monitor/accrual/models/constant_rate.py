"""The textbook models, in which the rate never changes."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, softmax

from monitor.accrual.distribution import TINY, Accrual, Array
from monitor.accrual.history import History

# How much sites' rates may differ, as coefficients of variation that are equally likely at first.
_SITE_CVS = np.linspace(0.05, 2, 14)
_NEGLIGIBLE = 1e-7


def constant(rate: ArrayLike, cv_squared: ArrayLike = 0.0, weights: ArrayLike = 1.0) -> Accrual:
    rates, cvs_squared = (np.reshape(value, (-1, 1)).astype(float) for value in (rate, cv_squared))
    return Accrual(
        np.atleast_1d(np.asarray(weights, float)),
        lambda days: (rates * days, cvs_squared * np.ones_like(days)),
    )


def expectation(rate: float) -> Accrual:
    return replace(constant(rate), deterministic=True)


def poisson_gamma(shape: float, exposure: float) -> Accrual:
    return constant(shape / exposure, 1 / shape)


def informative(
    target: int, duration: float, confidence: float, enrolled: int, elapsed: float
) -> Accrual:
    """Return R accrual's posterior: rate ~ Gamma(nP + m, TP + t), where P is `confidence`."""
    return poisson_gamma(target * confidence + enrolled, duration * confidence + elapsed)


def accelerated(target: int, duration: float, enrolled: int, elapsed: float) -> Accrual:
    return informative(target, duration, max(0, 1 - enrolled / target), enrolled, elapsed)


def hedging(target: int, duration: float, enrolled: int, elapsed: float) -> Accrual:
    """Averages over the confidence, which is uniform until the data test the plan."""
    # Even steps on the logit scale, since a plan that has failed leaves all the weight near 0.
    confidence = 1 / (1 + np.exp(-np.arange(-22, 14, 0.25)))
    prior_shape, prior_exposure = target * confidence, duration * confidence
    shape, exposure = prior_shape + enrolled, prior_exposure + elapsed
    weights = softmax(
        np.log(confidence * (1 - confidence))
        + (prior_shape * np.log(prior_exposure) - gammaln(prior_shape))
        - (shape * np.log(exposure) - gammaln(shape))
    )
    kept = weights > _NEGLIGIBLE
    return constant((shape / exposure)[kept], 1 / shape[kept], weights[kept] / weights[kept].sum())


def multicenter(history: History) -> Accrual:
    """Return Anisimov and Fedorov's forecast, without enrollments that date a site's opening."""
    counts = history.by_site(~history.openers)
    calendar, now = history.calendar, history.elapsed
    sites = SiteRates(counts, calendar.open_days(0, now)[:, 0])
    shares = history.pace_shares[:, None]
    return Accrual(
        sites.weights, lambda days: sites.moments(shares * calendar.open_days(now, now + days))
    )


class SiteRates:
    """Anisimov and Fedorov's Poisson-gamma model: site i's rate is Gamma(α, α/μ).

    Given `counts` k and `open_days` τ (sites,), the rate is Gamma(α + k, α/μ + τ). For each
    α = 1/cv² on a grid, μ is the maximum-likelihood estimate, found by fixed-point iteration, and
    `weights` (grid,) follows the negative binomial likelihood. `rates` (grid, sites) holds
    posterior means. See docs/methods.md, "Accrual models".
    """

    def __init__(self, counts: Array, open_days: Array) -> None:
        shape = _SITE_CVS[:, None] ** -2
        open_days = np.maximum(open_days, counts > 0)
        total = max(counts.sum(), 0.5)
        mean_rate = np.full_like(shape, total / max(open_days.sum(), 1))
        for _ in range(20 if counts.any() else 0):
            site_weights = 1 / (shape + mean_rate * open_days)
            mean_rate = (site_weights @ counts / (site_weights @ open_days))[:, None]
        expected = mean_rate * open_days
        shrinkage = shape / (shape + expected)
        log_likelihood = gammaln(shape + counts) - gammaln(shape) + shape * np.log(shrinkage)
        weights = softmax(
            (log_likelihood + counts * np.log(mean_rate / (shape + expected))).sum(axis=1)
        )
        kept = weights > _NEGLIGIBLE
        self.weights = weights[kept] / weights[kept].sum()
        shape, mean_rate, expected = shape[kept], mean_rate[kept], expected[kept]
        shrinkage = shrinkage[kept]
        self.rates = mean_rate * (shape + counts) / (shape + expected)
        self._variances = self.rates**2 / (shape + counts)
        # The mean rate is an estimate too, and its error is shared by all the sites.
        information = np.maximum((shrinkage * expected).sum(axis=1, keepdims=True), 0.5)
        self._shared_error = shrinkage * mean_rate / np.sqrt(information)

    def moments(self, open_days: Array) -> tuple[Array, Array]:
        """Return the total's mean and cv² (grid, times), for `open_days` (sites, times) to come."""
        mean = self.rates @ open_days
        variance = self._variances @ open_days**2 + (self._shared_error @ open_days) ** 2
        return mean, variance / np.maximum(mean**2, TINY)
