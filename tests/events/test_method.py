"""The forecast against closed forms, real trials, and simulated ones that break its assumptions."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import enrollwatch
from benchmarks.events import real_trials, score, simulated_trial
from monitor.entry.delay import COMPLETE, Delay
from monitor.events.follow_up import follow_up
from monitor.events.futures import Risks, event_days
from monitor.events.hazard import Hazard
from monitor.events.unreported import ReportedFollowUp
from monitor.facts.records import KINDS

pytestmark = pytest.mark.slow

START = pd.Timestamp("2020-01-01")


def cohort(entry, event=np.nan, completed=np.nan):
    """Each argument is in days from START."""
    days = pd.DataFrame({"enrolled_on": entry, "event_on": event, "completed_on": completed})
    return days.apply(lambda column: START + pd.to_timedelta(np.floor(column), "D"))


def followed(people, day):
    return follow_up(KINDS["enrollments"].typed(people), on(day))


def on(day):
    return (START + pd.Timedelta(days=day)).date()


def known(hazard, drop_out=0.0, end=None, draws=2000):
    rates = Hazard(
        np.array([0, 1e5]), np.full((draws, 1), hazard), np.zeros(draws, int), np.zeros(1)
    )
    return Risks(rates, np.full(draws, drop_out), np.ones(draws), end)


def test_with_a_known_hazard_the_day_of_the_dth_event_is_an_order_statistic():
    people = followed(cohort(np.arange(200)), 199)
    days = [
        draw[79]
        for draw in event_days(ReportedFollowUp(people, COMPLETE), known(1 / 500), 0, None, seed=0)
    ]
    exact = -500 * np.log1p(-stats.beta.ppf([0.05, 0.5, 0.95], 80, 121))
    assert np.quantile(days, [0.05, 0.5, 0.95]) == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize("end", [None, 300])
def test_with_known_hazards_and_enrollment_the_mean_count_is_the_closed_form(end):
    hazard, drop_out, day = 1 / 500, 1 / 1500, 400
    people = followed(cohort(np.arange(100)), 99)
    draws = event_days(
        ReportedFollowUp(people, COMPLETE),
        known(hazard, drop_out, end),
        300,
        lambda k: 2 * k[None],
        seed=0,
    )
    on_study = np.append(100 - np.arange(100), np.zeros(300))
    ahead = np.append(np.full(100, day), day + 1 - 2 * np.arange(1, 301)).clip(0)
    at_risk = np.minimum(ahead, (end or np.inf) - on_study)
    exact = hazard / (hazard + drop_out) * -np.expm1(-(hazard + drop_out) * at_risk)
    assert np.mean([(draw <= day).sum() for draw in draws]) == pytest.approx(exact.sum(), rel=0.006)


def test_unreported_events_and_exposure_follow_each_sites_share_reported():
    people = followed(cohort(np.zeros(200)).assign(site=["Quick", "Slow"] * 100), 299)
    reports = ReportedFollowUp(people, Delay("rounds", sites={"Slow": np.zeros((1, 40))}))
    assert reports.exposure(np.array([0, 280, 1e5]))[0] == pytest.approx([54_000, 2000])
    random, edges = np.random.default_rng(0), np.array([0, 1e5])
    draws = [reports.draw(0, edges, np.array([0.01]), random) for _ in range(300)]
    who, days = map(np.concatenate, zip(*draws, strict=True))
    assert len(who) / 300 == pytest.approx(-100 * np.expm1(-0.4), rel=0.03)
    assert (set(people.site[who]), days.min(), days.max()) == ({"Slow"}, -39, 0)


def test_a_mistyped_year_of_entry_adds_no_years_at_risk_and_loses_no_event():
    people = cohort([-36_000, 0, 10, 20], [50, np.nan, np.nan, np.nan])
    people = followed(people.assign(misdated=[True, False, False, False]), 99)
    assert (people.time.tolist(), people.event.sum()) == ([100, 90, 80], 0)
    assert people.event_days.tolist() == [-49]


def test_a_large_exponential_trial_is_forecast_as_the_closed_form():
    random = np.random.default_rng(0)
    entry = random.uniform(0, 365, 4000)
    people = cohort(entry, entry + random.exponential(1000, 4000))
    result = enrollwatch.events(people, events=2400, target=4000, as_of=on(500))
    exact = -1000 * np.log((4000 - 2400) / (4000 - result.observed))
    assert (result.reached.median - on(500)).days == pytest.approx(exact, rel=0.06)


def test_real_trials_are_covered_by_intervals_that_are_not_too_wide(reference):
    result = score([row for rows in real_trials(reference).values() for row in rows])
    assert 0.85 <= result.coverage <= 0.97 and result.log_error <= 0.28
    # The aim is 2.6, which is missed: see docs/validation.md. This keeps the miss from growing.
    assert result.ratio <= 2.8


@pytest.mark.parametrize("hazard", ["falling", "rising", "humped"])
def test_a_hazard_that_changes_is_followed(hazard):
    people = simulated_trial(np.random.default_rng(0), hazard, size=1500).drop(
        columns="reported_on"
    )
    days = people["event_on"].dropna().sort_values().dt.date.tolist()
    result = enrollwatch.events(people, events=900, target=1500, as_of=days[600])
    assert result.reached.lower <= days[899] <= result.reached.upper
    assert "looks constant" not in result.basis


def test_with_half_cured_a_target_of_more_than_half_will_probably_never_be_reached():
    random = np.random.default_rng(0)
    entry = random.uniform(0, 300, 600)
    people = cohort(
        entry, np.where(np.arange(600) % 2, entry + random.exponential(200, 600), np.nan)
    )
    result = enrollwatch.events(people, events=400, target=600, as_of=on(1000))
    assert result.probability < 0.5 and result.reached.median is None
    assert "will probably never be reached" in " ".join(result.sentences)


def test_a_planned_end_of_follow_up_is_noticed_and_is_not_drop_out():
    random = np.random.default_rng(0)
    entry, time = np.arange(800.0), random.exponential(400, 800)
    end = 180 + random.integers(-7, 8, 800)
    people = cohort(
        entry, *np.where([time < end, time >= end], entry + np.array([time, end]), np.nan)
    )
    result = enrollwatch.events(people, events=180, target=800, as_of=on(500))
    assert result.follow_up_days == pytest.approx(180, abs=4)
    assert result.eventual.lower <= (time < end).sum() <= result.eventual.upper
    assert result.reached.upper < on(1000)


def test_scattered_exits_show_no_planned_end():
    people = cohort(np.zeros(200), completed=np.random.default_rng(0).exponential(900, 200))
    assert followed(people, 700).apparent_end() is None


@pytest.mark.parametrize("earliest", [0, 120])
def test_late_reports_do_not_read_as_a_falling_hazard_once_the_lag_is_given(earliest):
    random = np.random.default_rng(0)
    entry = random.uniform(0, 200, 3000)
    event = entry + random.exponential(1000, 3000)
    reported = event + random.uniform(earliest, 120, 3000) <= 400
    people = cohort(entry, np.where(reported, event, np.nan))
    asked = {"events": 1200, "target": 3000, "as_of": on(400)}
    naive, result = (
        enrollwatch.events(people, **asked),
        enrollwatch.events(people, **asked, lag=120),
    )
    true = 1000 * np.log(np.exp(entry / 1000).sum() / (3000 - 1200)) - 400  # on average
    assert (result.reached.median - on(400)).days == pytest.approx(true, rel=0.12)
    if not earliest:  # so many events show a delay of a usual shape by themselves
        assert (naive.reached.median - on(400)).days == pytest.approx(true, rel=0.15)
    assert (naive.reporting.basis, result.reporting.basis) == ("prior", "setting")
    assert result.reporting.unreported == result.unreported
    assert "more not yet entered" in result.sentences[0]
    hidden = (~reported & (event < 401)).sum()
    assert result.unreported.median == pytest.approx(hidden, rel=0.15)
    assert "reporting lag" in " ".join(naive.notes) and "lag" not in " ".join(result.notes)


def test_dates_after_the_cut_off_tell_only_that_the_export_is_complete():
    people = simulated_trial(np.random.default_rng(0), size=150).drop(columns="reported_on")
    then = people.where(people <= pd.Timestamp("2011-01-01"), people + pd.Timedelta(days=500))
    asked = {"events": 90, "target": 150, "as_of": date(2011, 1, 1)}
    assert enrollwatch.events(people, **asked) == enrollwatch.events(then, **asked)
