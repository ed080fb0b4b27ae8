"""The curve, the tests of loss and of sites, and the number who can be analyzed. All simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import retention as simulated
from monitor.config.retention import RetentionSettings
from monitor.retention import loss
from monitor.retention.outliers import compare_sites

PLAN = RetentionSettings(assumed_loss=0.2, follow_up_days=200)


def followed(random, people, lost, shape=1.0):
    """Days to withdrawal, and to the cut-off, of people who lose this share in 200 days."""
    stays = 200 * random.exponential(-1 / np.log1p(-lost), people) ** (1 / shape)
    return np.floor(stays), np.floor(random.uniform(0, 300, people)).clip(max=200)


def test_the_curve_and_its_interval_are_scipys():
    stays, seen = followed(np.random.default_rng(0), 300, 0.4)
    days, left = np.minimum(stays, seen), stays <= seen
    points = loss.curve(days, left, 0.9, PLAN)
    theirs = stats.ecdf(stats.CensoredData(days[left], right=days[~left])).sf
    band = theirs.confidence_interval(0.9, method="log-log")
    for point in points[1:]:
        expected = [float(each.evaluate(point.days)) for each in (theirs, band.low, band.high)]
        assert [point.retained, point.lower, point.upper] == pytest.approx(expected)
    assert (points[-1].days, points[-1].assumed) == (200, pytest.approx(0.8))
    assert min(np.diff([point.days for point in points])) >= 7


@pytest.mark.parametrize(("lost", "shape"), [(0.2, 1), (0.4, 1), (0.3, 0.6)])
def test_intervals_for_the_number_who_can_be_analyzed_hold(lost, shape):
    random, held = np.random.default_rng(1), []
    for _ in range(80):
        stays, seen = followed(random, 400, lost, shape)
        days, left = np.minimum(stays, seen)[:200], (stays <= seen)[:200]
        model, going = loss.LossModel(days, left, PLAN), ~left & (days < 200)
        safe = (~left & ~going).sum()
        told = model.analyzable(days[going], safe, 200, 400, None, 0.9, random).at_target
        held.append(told.lower <= (stays > 200).sum() <= told.upper)
    assert 0.8 <= np.mean(held) <= 0.98


def test_without_an_assumption_only_a_clear_excess_over_a_fifth_is_told():
    signals = [loss.against_convention(gone, 400).signal for gone in (80, 120, 180)]
    assert signals == ["none", "watch", "alert"]


def sites_failing(shares, size=200):
    site = pd.Series(np.repeat([f"S{n}" for n in range(len(shares))], size))
    lost = np.concatenate([np.arange(size) < share * size for share in shares])
    return compare_sites("screen_failure", site, lost, np.ones(len(site)))


def test_a_site_stands_out_among_like_sites_but_not_among_unlike_ones():
    like = sites_failing([0.6, *[0.18, 0.2, 0.22] * 4])
    assert like.standing_out == ["S0"]
    assert [p.site for p in like.sites if p.count >= p.limit] == like.standing_out
    assert sites_failing([0.6, *[0.05, 0.12, 0.25, 0.45] * 3]).standing_out == []


def test_two_sites_do_not_hide_each_other():
    assert sites_failing([0.7, 0.7, *[0.18, 0.2, 0.22] * 5]).standing_out == ["S0", "S1"]


def test_weekly_looks_seldom_alert_a_sound_trial_and_find_one_that_loses_twice_as_fast():
    sound, _ = simulated.shares_alerted(simulated.UNLIKE, 60)
    fast, _ = simulated.shares_alerted(replace(simulated.UNLIKE, speed=2), 60)
    assert sound["any"] <= 0.05 and fast["retention"] >= 0.9
