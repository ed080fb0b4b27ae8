"""Sites that lose more people than real differences between sites would explain.

Each site has an effect on the log odds of screen failure, or the log hazard of withdrawal. Usual
effects are normal with an unknown mean and SD, which each site takes from the others. See
docs/methods.md, "Sites that stand out".
"""

import math
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import bdtr, expit, logit, pdtr, softmax

from monitor.accrual.distribution import TINY, Array, least
from monitor.retention.loss import signal_of
from monitor.retention.results import Measure, SiteComparison, SitePoint

# Ville's bound for each measure, over all sites and all looks. The true rate is far below it.
ALPHA = 0.05
FEWEST_SITES = 3
_EFFECTS = np.linspace(-5, 5, 101)
_MEANS, _SPREADS = (
    grid.ravel() for grid in np.meshgrid(np.linspace(-2, 1, 31), np.linspace(0.1, 1.2, 12))
)
_LOG_PRIOR = -0.5 * _MEANS**2 - 0.5 * (_SPREADS / 0.35) ** 2
# The share of the other sites that may stand out too, so that two do not hide each other.
_ALSO_OUT = 0.01


def _normal(means: Array, sds: Array) -> Array:
    weights: Array = softmax(-0.5 * ((_EFFECTS - means[:, None]) / sds[:, None]) ** 2, axis=1)
    return weights


# (hypotheses, effects): a usual site, and one that loses people about 4 or 20 times as readily.
_USUAL = _normal(_MEANS, _SPREADS)
_OUT = 0.75 * _normal(_MEANS + math.log(4), np.hypot(_SPREADS, 0.5))
_OUT += 0.25 * _normal(_MEANS + math.log(20), np.hypot(_SPREADS, 1))
_EITHER = (1 - _ALSO_OUT) * _USUAL + _ALSO_OUT * _OUT


class SiteModel:
    """`counts` and `sizes` are by site: binomial for screen failure, and else Poisson."""

    def __init__(self, measure: Measure, counts: Array, sizes: Array) -> None:
        self._counts, self._sizes, self._binomial = counts, sizes, measure == "screen_failure"
        self.overall = counts.sum() / sizes.sum()
        self.log_threshold = math.log(len(counts) / ALPHA)
        fits = np.log(self._likelihood(counts) @ _EITHER.T + TINY)
        posterior = _LOG_PRIOR + fits.sum(axis=0)
        self.spread = float(softmax(posterior) @ _SPREADS)
        others = softmax(posterior - fits, axis=1)
        # (sites, effects)
        self._usual, self._out = others @ _USUAL, others @ _OUT

    @cached_property
    def _rates(self) -> Array:
        if self._binomial:
            return np.asarray(expit(logit(np.clip(self.overall, 1e-6, 1 - 1e-6)) + _EFFECTS))
        return np.exp(_EFFECTS)

    def _likelihood(self, counts: Array) -> Array:
        """Return (sites, effects), up to a factor for each site."""
        counts, sizes, rates = counts[:, None], self._sizes[:, None], self._rates
        rest = (sizes - counts) * np.log1p(-rates) if self._binomial else -sizes * rates
        scaled: Array = softmax(counts * np.log(rates) + rest, axis=1)
        return scaled

    def log_evidence(self, counts: Array) -> Array:
        """Return each site's log Bayes factor for standing out, if it had these counts."""
        likelihood = self._likelihood(counts)
        out, usual = ((likelihood * prior).sum(axis=1) for prior in (self._out, self._usual))
        return np.asarray(np.log(out + 1e-300) - np.log(usual + 1e-300))

    @property
    def _most(self) -> Array:
        return self._sizes if self._binomial else np.ceil(30 * self._sizes + 30)

    def limits(self) -> Array:
        """Return the least count at which each site would stand out, or NaN if none would."""

        def stands_out(counts: Array) -> np.ndarray:
            return self.log_evidence(counts) >= self.log_threshold

        return np.where(stands_out(self._most), least(stands_out, self._most), np.nan)

    def usual_count(self, quantile: float) -> Array:
        def covers(counts: Array) -> np.ndarray:
            at, sizes = counts[:, None], self._sizes[:, None]
            if self._binomial:
                below = bdtr(at, sizes.astype(int), self._rates)
            else:
                below = pdtr(at, sizes * self._rates)
            return np.asarray((below * self._usual).sum(axis=1) >= quantile)

        return least(covers, self._most)


def compare_sites(
    measure: Measure, site: pd.Series, lost: np.ndarray, sizes: Array
) -> SiteComparison | None:
    """Compare sites, given each person's. None if they are too few, or nobody was lost."""
    sums = pd.DataFrame({"count": lost, "size": sizes}, dtype=float).groupby(site.to_numpy()).sum()
    sums = sums[(sums.index != "") & (sums["size"] > 0)]
    if len(sums) < FEWEST_SITES or not sums["count"].any():
        return None
    counts = sums["count"].to_numpy()
    model = SiteModel(measure, counts, sums["size"].to_numpy())
    sums = sums.assign(
        signal=[signal_of(each, model.log_threshold) for each in model.log_evidence(counts)],
        usual_low=model.usual_count(0.025),
        usual_high=model.usual_count(0.975),
        limit=pd.Series([None if np.isnan(n) else n for n in model.limits()], sums.index, object),
    )
    points = [SitePoint(site=name, **row) for name, row in sums.to_dict("index").items()]
    return SiteComparison(
        measure=measure,
        overall=model.overall,
        spread=model.spread,
        standing_out=[point.site for point in points if point.signal == "alert"],
        sites=points,
    )
