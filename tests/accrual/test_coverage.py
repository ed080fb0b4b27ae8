"""Do the intervals hold? The benchmark measures the same on more trials."""

import numpy as np
import pytest

import enrollwatch
from benchmarks.accrual import TUNED_ON, Replay, first_signal, pooled, sites
from monitor.accrual.goal import Goal
from tests.support.accrual import START, on, steady_trial

pytestmark = pytest.mark.slow


def test_on_real_trials_the_default_holds_where_poisson_gamma_fails(reference):
    results, textbook = {}, []
    for file in (reference / "enrollment").glob("*.csv"):
        default, other = enrollwatch.backtest(file, models=["adaptive", "poisson-gamma"]).models
        results[file.stem] = ([forecast.held for forecast in default.forecasts], default.relative)
        textbook += [forecast.held for forecast in other.forecasts]
    coverage, ratio, count = pooled(list(results.values()))
    assert (count, sum(textbook)) == (126, 44)
    assert 0.85 <= coverage <= 0.95
    assert ratio <= 1.05 * 0.406  # release 0.1's
    assert pooled([results[name] for name in TUNED_ON])[1] <= 0.25


def test_on_real_trials_the_sites_hold_and_add_up(reference):
    (everyone, largest_so_far, largest_in_the_end, _), gap = sites()
    assert all(0.8 <= held <= 0.97 for held in (everyone, largest_so_far, largest_in_the_end))
    assert gap < 0.01


def test_at_a_constant_rate_the_default_costs_little():
    random = np.random.default_rng(0)
    trials = [steady_trial(random, 300, 300 / 548, sites) for sites in (1, 10) * 8]
    coverage, ratio, _ = pooled([Replay(people, START).default() for people in trials])
    assert coverage >= 0.88
    assert ratio <= 2


def test_weekly_looks_rarely_alarm_a_trial_on_plan_and_soon_alarm_one_at_half_pace():
    random, goal = np.random.default_rng(0), Goal(1454, START, on(363))

    def alarmed(share, weeks):
        trials = (steady_trial(random, 1454, share * 1454 / 364, 10) for _ in range(20))
        return np.mean([first_signal(people, goal, weeks) <= weeks for people in trials])

    assert alarmed(1, 52) <= 0.05
    assert alarmed(0.5, 13) >= 0.9
