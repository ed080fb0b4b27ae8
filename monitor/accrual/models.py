"""Constant-rate models of how many more will enroll, and how long a number more will take."""

import math
from dataclasses import dataclass

from scipy import stats


@dataclass(frozen=True)
class Expectation:
    rate: float

    def count(self, days: float, quantile: float) -> int:
        return math.floor(self.rate * days + 1e-9)

    def chance(self, more: int, days: float) -> float:
        return float(self.count(days, 0.5) >= more)

    def days(self, more: int, quantile: float) -> float:
        return more / self.rate


@dataclass(frozen=True)
class Poisson:
    rate: float

    def count(self, days: float, quantile: float) -> int:
        return int(stats.poisson.ppf(quantile, self.rate * days))

    def chance(self, more: int, days: float) -> float:
        return float(stats.poisson.sf(more - 1, self.rate * days))

    def days(self, more: int, quantile: float) -> float:
        return float(stats.gamma.ppf(quantile, more) / self.rate)


@dataclass(frozen=True)
class PoissonGamma:
    shape: float
    exposure: float

    def count(self, days: float, quantile: float) -> int:
        return int(stats.nbinom.ppf(quantile, self.shape, self.exposure / (self.exposure + days)))

    def chance(self, more: int, days: float) -> float:
        return float(stats.nbinom.sf(more - 1, self.shape, self.exposure / (self.exposure + days)))

    def days(self, more: int, quantile: float) -> float:
        return float(self.exposure * stats.betaprime.ppf(quantile, more, self.shape))
