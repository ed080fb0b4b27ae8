"""How many more will enroll by a time. Every model is one of these, so counts and dates agree."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from monitor.accrual.least_amount import Outlook, least_that

Array = NDArray[np.float64]
# From times to the mean count and the relative variance of that mean: components by times.
Moments = Callable[[Array], tuple[Array, Array]]

HORIZON_DAYS = 36_500
TINY = 1e-12
_KNOTS = np.linspace(0, 1, 160)
_QUANTILES = np.arange(0.5, 2000) / 2000


@dataclass(frozen=True)
class Accrual:
    """A mixture of negative binomial counts, each with variance mean + cv_squared × mean².

    `weights` is (components,), and `moments(days)` gives two arrays (components, times). A
    component with cv_squared = 0 is Poisson. Arguments broadcast against each other, and every
    method returns a flat array. See docs/methods.md, "Accrual models".
    """

    weights: Array
    moments: Moments
    deterministic: bool = False

    def chance(self, more: ArrayLike, days: ArrayLike) -> Array:
        """Return the probability that at least `more` enroll within `days`."""
        more, days = _flat(more, days)
        return self._reaches(more, *self.moments(days))

    def outlook(self, more: float, days: float) -> Outlook:
        return Outlook(
            self.chance(more, days).item(), self.counts_at(days, _QUANTILES) - more + 0.5
        )

    def count(self, days: ArrayLike, quantile: ArrayLike) -> NDArray[np.int64]:
        """Return the `quantile` of the number who enroll within `days`."""
        days, quantile = _flat(days, quantile)
        mean, cv_squared = self.moments(days)
        most = np.ceil(self.weights @ mean / (1 - quantile)) + 1  # by Markov's inequality
        return least(
            lambda count: self._reaches(count + 1, mean, cv_squared) <= 1 - quantile, most
        ).astype(np.int64)

    def counts_at(self, day: float, quantiles: Array) -> Array:
        """Return many `quantiles` of the number who enroll within `day` days, from one table.

        The distribution function is exact at up to 160 counts, and linear between them.
        """
        mean, cv_squared = self.moments(np.array([float(day)]))
        if self.deterministic:
            ordered = np.sort(np.floor(mean[:, 0] + 1e-9))
            return ordered[(quantiles * len(ordered)).astype(int)]
        center, spread = self.summary(day)
        reach = 10 * np.sqrt(center + spread * center**2) + 5
        low = max(0, center - reach)
        counts = np.unique(np.floor(low + (center + reach - low) * _KNOTS**1.5))
        below = np.maximum.accumulate(1 - self._reaches(counts + 1, mean, cv_squared))
        return np.ceil(np.interp(quantiles, below, counts))

    def days(
        self, more: float, quantile: ArrayLike, step: float = 1, limit: float = HORIZON_DAYS
    ) -> Array:
        """The time to `more` enrollments in whole steps, or infinity if it is beyond the limit."""

        def outlook(steps: int) -> Outlook:
            if self.deterministic:
                return self.outlook(more, steps * step)
            return Outlook(self.chance(more, steps * step).item())  # cheaper than its quantiles

        amounts, tried = range(int(np.ceil(limit / step))), dict[int, Outlook]()
        found = (least_that(level, amounts, outlook, tried) for level in np.ravel(quantile))
        return np.array([np.inf if n is None else n * step for n in found], dtype=float)

    def summary(self, days: float) -> tuple[float, float]:
        """The mean and cv_squared of the one negative binomial that has the same variance."""
        mean, cv_squared = (moment[:, 0] for moment in self.moments(np.array([float(days)])))
        overall = float(self.weights @ mean)
        square = float(self.weights @ (mean**2 * (1 + cv_squared)))
        return overall, max(0.0, square / overall**2 - 1) if overall > TINY else 0.0

    def faster(self, factor: float) -> "Accrual":
        def moments(days: Array) -> tuple[Array, Array]:
            mean, cv_squared = self.moments(days)
            # Those who have enrolled, but are not yet on record, come no faster.
            already = self.moments(np.zeros(1))[0]
            return already + (mean - already) * factor, cv_squared

        return Accrual(self.weights, moments, self.deterministic)

    def until(self, last: float) -> "Accrual":
        """Return the same, but that nobody enrolls after `last` days."""
        return replace(self, moments=lambda days: self.moments(np.minimum(days, last)))

    def _reaches(self, more: Array, mean: Array, cv_squared: Array) -> Array:
        """Return P(N ≥ k) = Σ weight × I_x(k, 1/c), with c = cv², x = c·mean/(1 + c·mean)."""
        if self.deterministic:
            return (self.weights @ (mean + 1e-9 >= more)).round(12)
        needed = np.maximum(more, 1)
        if cv_squared.any():
            cv_squared = np.maximum(cv_squared, TINY)
            each = special.betainc(
                needed, 1 / cv_squared, mean * cv_squared / (1 + mean * cv_squared)
            )
        else:
            each = special.gammainc(needed, mean)
        return np.where(more > 0, np.minimum(self.weights @ each, 1), 1.0)


def single(moments: Moments) -> Accrual:
    return Accrual(np.ones(1), moments)


def of_draws(totals: Callable[[Array], Array], draws: int) -> Accrual:
    """Return the distribution of equally likely draws, which `totals` gives as (draws, times)."""

    def moments(days: Array) -> tuple[Array, Array]:
        counts = totals(days)
        return counts, np.zeros_like(counts)

    return Accrual(np.full(draws, 1 / draws), moments, deterministic=True)


def mix(first: Accrual, share: float, second: Accrual) -> Accrual:
    def moments(days: Array) -> tuple[Array, Array]:
        means, cvs_squared = zip(first.moments(days), second.moments(days), strict=True)
        return np.vstack(means), np.vstack(cvs_squared)

    return Accrual(np.concatenate([share * first.weights, (1 - share) * second.weights]), moments)


def least(holds: Callable[[Array], NDArray[np.bool_]], most: Array) -> Array:
    """For each entry, the least whole number from 0 at which `holds`; `most` if none is less."""
    low, high = np.zeros_like(most), np.minimum(most, 2.0**52)
    while (searching := low < high).any():
        middle = np.floor((low + high) / 2)
        passes = holds(middle)
        high = np.where(passes, middle, high)
        low = np.where(searching & ~passes, middle + 1, low)
    return high


def interval(level: float) -> Array:
    """The quantiles of the lower end, the median and the upper end."""
    return np.array([(1 - level) / 2, 0.5, (1 + level) / 2])


def _flat(*values: ArrayLike) -> list[Array]:
    return [array.astype(float).ravel() for array in np.broadcast_arrays(*values)]
