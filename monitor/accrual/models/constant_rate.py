"""The textbook models, in which the rate never changes."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, softmax

from monitor.accrual.distribution import TINY, Accrual, Array
from monitor.accrual.history import History

# How much sites' rates may differ, as coefficients of variation that are equally likely at first.
_SITE_VARIATION = np.linspace(0.05, 2, 14)
_NEGLIGIBLE = 1e-7


def constant(rate: ArrayLike, spread: ArrayLike = 0.0, weights: ArrayLike = 1.0) -> Accrual:
    rates, spreads = (np.reshape(value, (-1, 1)).astype(float) for value in (rate, spread))
    return Accrual(
        np.atleast_1d(np.asarray(weights, float)),
        lambda days: (rates * days, spreads * np.ones_like(days)),
    )


def expectation(rate: float) -> Accrual:
    return replace(constant(rate), deterministic=True)


def poisson_gamma(shape: float, exposure: float) -> Accrual:
    return constant(shape / exposure, 1 / shape)


def informative(
    target: int, duration: float, confidence: float, enrolled: int, elapsed: float
) -> Accrual:
    """R accrual's prior: the plan counts as a share `confidence` of a finished trial."""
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
    counts = history.by_site(~history.openers)
    sites = SiteRates(counts, history.calendar.open_days(0, history.elapsed)[:, 0])
    return Accrual(sites.weights, lambda days: sites.moments(history.open_ahead(days)))


class SiteRates:
    """Anisimov and Fedorov's model: each site has its own rate, drawn from one gamma law."""

    def __init__(self, counts: Array, open_days: Array) -> None:
        shape = _SITE_VARIATION[:, None] ** -2
        open_days = np.maximum(open_days, counts > 0)
        total = max(counts.sum(), 0.5)
        typical = np.full_like(shape, total / max(open_days.sum(), 1))
        for _ in range(20 if counts.any() else 0):
            pull = 1 / (shape + typical * open_days)
            typical = (pull @ counts / (pull @ open_days))[:, None]
        expected = typical * open_days
        pooling = shape / (shape + expected)
        fit = gammaln(shape + counts) - gammaln(shape) + shape * np.log(pooling)
        self.weights = softmax((fit + counts * np.log(typical / (shape + expected))).sum(axis=1))
        self.rates = typical * (shape + counts) / (shape + expected)
        self._variances = self.rates**2 / (shape + counts)
        # The typical rate is an estimate too, and its error is shared by all the sites.
        information = np.maximum((pooling * expected).sum(axis=1, keepdims=True), 0.5)
        self._shared_error = pooling * typical / np.sqrt(information)

    def moments(self, open_days: Array) -> tuple[Array, Array]:
        mean = self.rates @ open_days
        variance = self._variances @ open_days**2 + (self._shared_error @ open_days) ** 2
        return mean, variance / np.maximum(mean**2, TINY)
