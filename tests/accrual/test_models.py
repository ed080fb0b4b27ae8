"""Published values, and agreement with simulation."""

import runpy
from typing import Literal, get_args

import numpy as np
import pytest
from scipy import integrate, stats

from monitor.accrual import models
from monitor.accrual.distribution import Accrual
from monitor.accrual.models import constant_rate
from monitor.config.model_names import ModelName

R_QUANTILES = [0.025, 0.5, 0.975]
# n, T, P, m, t_m; then R accrual 1.4's count at T, time to n and accelerated count, and the count
# under the exact hedging mixture.
R_ACCRUAL = [
    ((300, 36, 0.5, 100, 10), [292, 332, 375], [28.57666, 32.39253, 36.95758],
     [291, 329, 370], [293, 334, 386]),
    ((324, 550, 0.1, 40, 120), [172, 217, 269], [655.27057, 808.82714, 1018.25848],
     [234, 271, 312], [153, 210, 282]),
    ((158, 24, 0, 30, 8), [66, 89, 119], [31.44843, 42.42618, 60.24443],
     [100, 122, 147], [75, 105, 138]),
    ((5000, 36, 0.5, 1000, 12), [3662, 3800, 3940], [44.76614, 46.28612, 47.87825],
     [3808, 3941, 4076], [2861, 3010, 3166]),
]  # fmt: skip


@pytest.mark.parametrize(("given", "count", "time", "accelerated", "hedging"), R_ACCRUAL)
def test_the_priors_agree_with_r_accrual(given, count, time, accelerated, hedging):
    n, duration, confidence, m, elapsed = given

    def totals(model):
        return (m + model.count(duration - elapsed, R_QUANTILES)).tolist()

    informative = constant_rate.informative(n, duration, confidence, m, elapsed)
    assert totals(informative) == count
    assert elapsed + informative.days(n - m, R_QUANTILES, 1e-7) == pytest.approx(time, abs=1e-5)
    assert totals(constant_rate.accelerated(n, duration, m, elapsed)) == accelerated
    assert totals(constant_rate.hedging(n, duration, m, elapsed)) == hedging


def test_hedging_is_exact_when_the_plan_has_failed():
    """All the weight lies near P = 0, where steps of 0.001 put each quantile one too high."""

    def over_confidence(function):
        def weighted(p):
            likelihood = stats.nbinom.pmf(1000, 5000 * p, 36 * p / (36 * p + 12))
            return likelihood * function(5000 * p + 1000, (36 * p + 12) / (36 * p + 36))

        return integrate.quad(weighted, 0, 1, points=[1e-3, 1e-2, 1e-1], epsabs=0, epsrel=1e-6)[0]

    exact = over_confidence(lambda *law: stats.nbinom.sf(2010, *law))
    exact /= over_confidence(lambda *law: 1)
    assert constant_rate.hedging(5000, 36, 1000, 12).chance(2011, 24) == pytest.approx(
        exact, abs=1e-5
    )


def test_poisson_gamma_counts_are_negative_binomial_and_times_beta_prime():
    model, quantiles = constant_rate.poisson_gamma(7.5, 40), np.array([0.01, 0.3, 0.5, 0.99])
    assert (model.count(300, quantiles) == stats.nbinom.ppf(quantiles, 7.5, 40 / 340)).all()
    times = 40 * stats.betaprime.ppf(quantiles, 25, 7.5)
    assert (model.days(25, quantiles) == np.ceil(times)).all()


def test_a_total_that_never_comes_takes_forever():
    assert constant_rate.constant(0).days(1, 0.05).item() == np.inf


def test_multicenter_intervals_hold_for_unequal_sites_some_yet_to_open():
    random, held = np.random.default_rng(0), []
    past, future = np.repeat([200.0, 60, 0], 8), np.repeat([150.0, 150, 100], 8)
    for _ in range(300):
        rates = random.gamma(2, 0.05, len(past))
        sites = constant_rate.SiteRates(random.poisson(rates * past).astype(float), past)
        model = Accrual(sites.weights, lambda days, s=sites: s.moments(future[:, None] * days))
        lower, upper = model.count(1, [0.05, 0.95])
        held.append(lower <= random.poisson(rates @ future) <= upper)
    assert 0.86 <= np.mean(held) <= 0.95


@pytest.mark.parametrize(
    ("names", "unmatched"),
    [((*get_args(ModelName), "seasonal"), "seasonal"), (get_args(ModelName)[1:], "adaptive")],
    ids=["a name with no model", "a model with no name"],
)
def test_a_model_that_is_half_added_stops_the_program_from_loading(monkeypatch, names, unmatched):
    monkeypatch.setattr("monitor.config.model_names.ModelName", Literal[names])
    with pytest.raises(ImportError, match=unmatched):
        runpy.run_path(models.__file__)
