"""Sites and whole trials that have fallen silent."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.accrual import real_trials
from benchmarks.pace import delayed, first_alert, missed, projected, site_rows, small_sites
from enrollwatch.commands.accrual import describe_forecast
from monitor.accrual.assumptions import assumptions
from monitor.accrual.breakdown import by_sites
from monitor.accrual.changes import changed
from monitor.accrual.forecast import forecast_of
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.signals import pace, silences
from monitor.accrual.stall import find_stall
from monitor.config.options import Change, NewSites
from monitor.entry.delay import within
from monitor.facts.records import KINDS
from tests.accrual.test_rules import GOAL, found, sites_with
from tests.reports.trials import Page
from tests.support.accrual import NO_SITES, enrollments, history_at, on, steady_trial

DATED = "days of entry"


def test_a_small_site_is_quiet_well_within_a_year():
    others = {name: range(n, 700, 15) for n, name in enumerate("ABCDEFGHI")}
    people = sites_with(**others, Z=range(0, 365, 15))
    signals = [silences(history_at(people, 365 + days), 500)[-1].signal for days in (45, 200)]
    assert signals == ["none", "watch"]


def test_a_site_that_is_slow_to_enter_is_not_quiet():
    history = history_at(sites_with(North=range(130), South=range(100)), 129)
    curve = (np.arange(40) > 30)[None].astype(float)
    slow = history.with_delay(replace(history.delay, sites={"South": curve}))
    assert [silences(each, 800)[1].signal for each in (history, slow)] == ["watch", "none"]


@pytest.mark.parametrize(
    ("last", "day", "expected"),
    [([], 113, None), ([], 129, (30, True)), ([120], 129, (30, False)), ([128] * 3, 129, None)],
)
def test_a_stall_outlasts_a_holiday_and_ends_when_enrollment_resumes(last, day, expected):
    stall = find_stall(history_at(enrollments([*range(100), *last]), day))
    assert (stall and (stall.days, stall.complete)) == expected


@pytest.mark.parametrize(
    ("last", "day", "severity"), [([], 129, "alert"), ([120], 129, "watch"), ([120], 145, "alert")]
)
def test_a_stall_is_raised_in_a_trial_that_is_ahead_of_plan(last, day, severity):
    people, goal = enrollments([*range(100), *last]), Goal(120, on(0), on(900))
    assert found(people, day, goal=goal)["behind_plan", "trial"] == severity


def test_a_stall_is_only_a_watch_while_an_unmeasured_delay_could_explain_it():
    people = enrollments(range(100)).assign(entered_on=lambda each: each["enrolled_on"])
    goal = Goal(150, on(0), on(900))
    signals = [pace(projected(people, goal, on(day), "neither")).signal for day in (129, 145)]
    assert signals == ["watch", "alert"]


def test_a_trial_that_may_have_closed_with_a_few_records_out_does_not_alert_the_board():
    people = delayed(np.random.default_rng(0), enrollments(range(0, 500, 5)), 1)
    made = (projected(people, Goal(n, on(0), on(900)), on(580), "neither") for n in (102, 120))
    assert [pace(each).signal for each in made] == ["watch", "alert"]


def test_a_stalled_trial_is_offered_no_remedy_and_no_finish():
    result = forecast_of(projected(enrollments(range(100)), Goal(105, on(0), on(600)), on(129)))
    assert result.stall and not result.remedy and not result.completion.median
    assert result.at_deadline.probability < 0.5 and result.fan[-1].median == 100
    assert "Completion: not known, since enrollment has stalled" in describe_forecast(result)


def test_no_option_promises_a_stalled_trial_a_finish():
    stalled = projected(sites_with(North=range(100)), Goal(105, on(0), on(600)), on(129))
    change = Change(open_sites=[NewSites(count=5)], rate_change=1)
    option = changed(stalled, change)
    assert option.chance < 0.5 and "stalled" in next(assumptions(change, option))


def test_silence_is_no_stall_if_those_not_yet_entered_have_probably_met_the_target():
    people = delayed(np.random.default_rng(0), enrollments(np.arange(300) / 2), 21)
    near, far = (
        forecast_of(projected(people, Goal(n, on(0), on(364)), on(190), DATED)) for n in (300, 400)
    )
    assert near.enrolled < 300 and near.probably_reached and not near.stall
    assert far.stall and not far.probably_reached


def test_a_lone_early_participant_does_not_make_a_growing_trial_stalled():
    people = sites_with(A=[0], **{f"S{n}": range(30 + 2 * n, 70) for n in range(15)})
    assert find_stall(history_at(people, 69)) is None


def test_an_empty_first_fortnight_may_be_late_entry_but_an_empty_season_is_not():
    nobody = delayed(np.random.default_rng(0), enrollments([]), 21)
    signals = [pace(projected(nobody, GOAL, on(day), DATED)).signal for day in (14, 90)]
    assert signals == ["undecided", "alert"]


def test_a_dated_pause_or_late_entry_is_no_stall():
    people = sites_with(North=range(100))
    paused = KINDS["sites"].typed(pd.DataFrame([{"site": "North", "paused_on": on(100)}]))
    assert find_stall(history_at(people, 129, paused)) is None
    assert find_stall(history_at(people, 129).with_delay(within(180))) is None


@pytest.mark.parametrize("known", [DATED, "weekly rounds"])
def test_late_entry_puts_off_the_alert_of_a_slowing_trial_by_no_more_than_the_median_delay(known):
    days, goal = np.arange(300) * 365 / 300, Goal(300, on(0), on(364))
    people = enrollments(np.maximum(days, 150 + (days - 150) / 0.4))
    due, random = first_alert(people, goal, days=range(217, 364, 7)) + 21, np.random.default_rng(0)
    late = [first_alert(delayed(random, people, 21), goal, known, days=[due]) for _ in range(5)]
    assert np.median(late) == due < 300


@pytest.mark.parametrize(("before", "severity"), [(0.8, None), (1.15, "alert")])
def test_a_sure_miss_of_the_same_size_is_an_alert_if_the_trial_has_slowed(before, severity):
    days = np.interp(np.arange(272), [0, 180 * before, 272], [0, 180, 357])
    alerts = found(enrollments(days), 357, goal=Goal(300, on(0), on(364)))
    assert alerts.get(("behind_plan", "trial")) == severity


def test_a_trial_on_plan_whose_sites_will_close_is_an_alert():
    closing = [{"site": "North", "closed_on": on(220)}]
    assert (
        found(sites_with(North=np.arange(400) / 2), 199, closing)["behind_plan", "trial"] == "alert"
    )


def test_a_lull_after_a_lucky_run_is_no_stall_in_a_slow_trial():
    people = enrollments([*range(0, 900, 12), *range(900, 990, 5)])
    assert [bool(find_stall(history_at(people, 985 + days))) for days in (60, 150)] == [False, True]


def test_late_entry_does_not_put_a_trial_behind_plan():
    random = np.random.default_rng(0)
    people = delayed(random, steady_trial(random, 800, 2), 21)
    assert forecast_of(projected(people, GOAL, on(100), DATED)).pace.signal not in (
        "watch",
        "alert",
    )


@pytest.mark.slow
@pytest.mark.usefixtures("no_charts_in_reports", "no_migrations")
def test_page_one_of_a_stalled_trial_says_so_and_promises_no_finish(trial):
    trial.config["trial"] |= {"target": 105, "deadline": on(600)}
    trial.enroll(100)
    result = trial.round(on(129))
    text = Page.at(result["reports"][0]).text
    assert "Enrollment has stopped" in text and "Nobody has enrolled for 30 days" in text
    assert "The finish should come" not in text and "No decision is needed" not in text
    assert "slow enrollment" not in text and "not expected to finish" not in text
    assert result["forecast"]["completion"]["median"] is None


@pytest.mark.slow
def test_real_trials_that_will_miss_are_alerted_before_the_deadline(reference):
    assert missed() >= 0.9


@pytest.mark.parametrize("days", [30, 882])
def test_no_working_site_of_a_real_trial_is_written_off(reference, days):
    goal = Goal(19_435, date(1991, 1, 16), date(1996, 5, 31))
    sites = by_sites(projected(real_trials()["ist"], goal, date(1993, 12, 31)), days).sites
    assert all(site.total.upper > site.total.lower for site in sites if site.signal != "watch")


def test_small_sites_intervals_hold_neither_too_seldom_nor_too_often():
    people = small_sites(np.random.default_rng(0), np.inf)
    early, late = (np.transpose(site_rows(people, share))[0].mean() for share in (0.1, 0.8))
    assert early >= 0.8 and 0.8 <= late <= 0.97


def test_a_reopened_trial_keeps_its_closure_and_each_sites_own_pause():
    pauses = {"Across": (90, 110), "After": (200, 210), "Before": (10, 20), "Within": (120, 130)}
    rows = [(site, on(0), *map(on, days)) for site, days in pauses.items()]
    sites = pd.DataFrame(rows, columns=["site", "opened_on", "paused_on", "resumed_on"])
    people, closure = enrollments([0], "Across"), (on(100), on(190))
    history = build_history(people, KINDS["sites"].typed(sites), on(0), on(229), pause=closure)
    open_days = [130, 130, 130, 140]
    assert history.calendar.open_days(0, 230)[:, 0].tolist() == open_days
    assert history.on_record_by_site(np.ones(230)).tolist() == open_days
    assert history.on_record_by_day(np.ones(4))[[15, 95, 150, 195, 205]].tolist() == [3, 3, 0, 4, 3]


@pytest.mark.parametrize("since_reopening", [0, 10])
def test_a_closure_neither_lengthens_a_stall_nor_lowers_what_is_usual(since_reopening):
    people = enrollments([*range(100), *range(400, 400 + since_reopening)])
    cutoff, closure = on(429 + since_reopening), (on(100), on(400))
    assert find_stall(build_history(people, NO_SITES, on(0), cutoff, pause=closure)).days == 30
