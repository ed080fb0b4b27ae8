"""Behind plan, quiet sites, milestones and the record of earlier forecasts."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from monitor.accrual.goal import Goal
from monitor.accrual.track_record import track_record
from monitor.alerts.rules.accrual import review
from monitor.base.errors import InputError
from monitor.config.forecast import ForecastSettings
from monitor.facts.records import KINDS
from tests.support.accrual import NO_SITES, START, enrollments, forecast, history_at, on

pytestmark = pytest.mark.usefixtures(
    "no_charts_in_reports", "each_file_parsed_once", "no_migrations"
)

GOAL = Goal(800, START, on(399))  # two a day


def reviews(people, day, sites=None, goal=GOAL, **settings):
    listed = KINDS["sites"].typed(pd.DataFrame(sites)) if sites else NO_SITES
    result = forecast(history_at(people, day, listed), goal, ForecastSettings.parse(settings))
    return review(SimpleNamespace(forecast=result, enrolled=result.enrolled, trial=goal))


def found(*args, **kwargs):
    return {
        (f.kind, f.subject): f.severity for each in reviews(*args, **kwargs) for f in each.findings
    }


def at_pace(share):
    return enrollments(np.arange(0, 400, 0.5 / share))


def sites_with(**days):
    return pd.concat([enrollments(each, site) for site, each in days.items()])


@pytest.mark.parametrize(
    ("share", "day", "severity"),
    [(1, 300, None), (0.93, 390, None), (0.5, 5, None), (0.8, 250, "alert"), (0.5, 90, "alert")],
)
def test_behind_plan_needs_a_shortfall_that_is_both_real_and_large(share, day, severity):
    assert found(at_pace(share), day).get(("behind_plan", "trial")) == severity


@pytest.mark.parametrize(("enrolled", "severity"), [(252, "alert"), (280, None)])
def test_a_sure_miss_is_an_alert_unless_it_is_slight(enrolled, severity):
    people, goal = enrollments(np.linspace(0, 358, enrolled)), Goal(300, START, on(365))
    assert found(people, 358, goal=goal).get(("behind_plan", "trial")) == severity


def test_a_trial_ahead_of_plan_that_has_slowed_too_much_is_an_alert():
    people = enrollments([*np.arange(0, 150, 0.25), *range(150, 300, 10)])
    assert found(people, 299) == {("behind_plan", "trial"): "alert"}


def test_a_shortfall_near_the_threshold_neither_opens_nor_resolves():
    pace = next(each for each in reviews(at_pace(0.85), 100) if each.kind == "behind_plan")
    assert (pace.findings, list(pace.eased)) == ([], ["trial"])


def test_a_planned_slow_start_is_not_behind_plan():
    slow_start = Goal(800, START, on(399), [(on(99), 100)])
    assert found(at_pace(0.5), 99, goal=slow_start) == {}
    with pytest.raises(InputError, match=r"forecast\.plan"):
        Goal(800, START, on(399), [(on(500), 100)])


def test_sites_about_to_open_can_make_up_a_shortfall():
    people = sites_with(North=range(100))
    assert ("behind_plan", "trial") in found(people, 99)
    sites = {"site": ["North", "A", "B", "C"], "opened_on": [START, *[on(110)] * 3]}
    assert found(people, 99, sites) == {}


def test_a_site_that_stops_is_quiet_and_its_coordinator_is_named():
    people = sites_with(North=np.arange(0, 130, 0.8), South=range(100))
    assert found(people, 104) == {}
    (finding,) = (f for each in reviews(people, 129) for f in each.findings)
    assert (finding.kind, finding.site) == ("quiet_site", "South")
    assert "30 open days" in finding.detail


@pytest.mark.parametrize(
    "excuse",
    [
        {"paused_on": on(100)},
        {"paused_on": on(100), "resumed_on": on(128)},
        {"closed_on": on(120)},
        {"target": 100},
        {"max": 100},
    ],
)
def test_a_paused_closed_or_finished_site_is_not_quiet(excuse):
    people = sites_with(North=np.arange(0, 130, 0.8), South=range(100))
    assert ("quiet_site", "South") not in found(people, 129, [{"site": "South"} | excuse])


def test_no_site_is_blamed_when_all_stop_or_when_others_open():
    assert ("quiet_site", "South") not in found(sites_with(North=range(100), South=range(100)), 140)
    swamped = sites_with(South=range(0, 100, 2), North=np.arange(100, 104, 0.02))
    assert found(swamped, 103) == {}


def test_a_site_that_opened_and_never_enrolled_is_quiet():
    people = sites_with(North=range(150), South=range(150))
    assert found(people, 149, [{"site": "West", "opened_on": on(140)}]) == {}
    assert found(people, 149, [{"site": "West", "opened_on": START}]) == {
        ("quiet_site", "West"): "watch"
    }


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"count": 100}, None),
        ({"count": 101}, ("milestone", "alert")),
        ({"count": 101, "red": 100, "stop": True}, ("milestone", "watch")),
        ({"count": 120, "red": 101, "stop": True}, ("stopping_rule", "alert")),
        ({"share": 0.5}, None),
        ({"share": 0.8, "red": 0.5}, ("milestone", "watch")),
        ({"count": 50, "group": {"Sex": "female"}}, None),
        ({"count": 51, "group": {"sex": ["Female"]}}, ("milestone", "alert")),
    ],
)
def test_a_milestone_is_judged_by_the_count_on_its_date(terms, expected):
    people = enrollments(range(150)).assign(sex=["Female", "Male"] * 75)
    milestones = [{"name": "Pilot", "on": on(99)} | terms]

    def verdict(day):
        findings = found(people, day, milestones=milestones).items()
        return next(((k, level) for (k, s), level in findings if s == "milestone:Pilot"), None)

    assert (verdict(98), verdict(99), verdict(149)) == (None, expected, expected)


def test_a_milestone_for_an_attribute_that_is_not_read_is_not_called_missed():
    milestone = {"name": "Women", "on": on(9), "count": 5, "group": {"sex": "Female"}}
    result = next(
        r for r in reviews(at_pace(1), 20, milestones=[milestone]) if r.kind == "milestone"
    )
    assert (result.findings, result.undecided) == ([], ["milestone:Women"])


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"count": 5, "share": 0.5},
        {"count": 5, "red": 6},
        {"count": 50, "red": 0.5},
        {"share": 80},
    ],
)
def test_an_unclear_milestone_is_refused(terms):
    with pytest.raises(InputError, match="milestones"):
        ForecastSettings.parse({"milestones": [{"on": START} | terms]})


def test_the_record_of_earlier_forecasts_stays_small_and_spans_the_trial():
    people, previous = enrollments(np.arange(0, 200, 0.5)), None
    for day in range(20, 300, 7):
        history = history_at(people, day)
        result = forecast(history, GOAL, ForecastSettings(model="poisson"))
        cutoffs = [on(each) for each in range(20, day, 7)]
        previous = result.replace(
            track_record=previous and track_record(previous, history, cutoffs)
        )
    record = previous.track_record
    made = [(each.as_of - START).days for each in record.forecasts]
    assert (len(made), made[0], made[-1]) == (12, 20, 286)
    assert np.diff(made).max() <= 42
    assert (record.forecasts[0].actual, record.forecasts[0].held) == (122, True)
    assert record.forecasts[-1].held is None
    assert 0 < record.held < record.checked  # enrollment stopped on day 200


def test_rounds_report_milestones_and_earlier_forecasts_and_raise_the_stopping_rule(trial):
    milestone = {"name": "Pilot <1>", "on": on(59), "count": 70, "stop": True}
    trial.config["forecast"] = {"milestones": [milestone], "lag_days": 0}
    trial.enroll(70)
    first = trial.round(on(39))
    assert first["forecast"]["milestones"][0]["probability"] < 0.2
    assert [s["group"] for s in first["forecast"]["subgroups"]] == [
        {"sex": "Female"},
        {"sex": "Male"},
    ]
    second = trial.round(on(69))
    assert [(a["kind"], a["subject"]) for a in second["alerts"]] == [
        ("stopping_rule", "milestone:Pilot <1>")
    ]
    assert second["forecast"]["track_record"]["forecasts"][0]["actual"] == 60
    page = Path(second["reports"][0]).read_text(encoding="utf-8")
    assert "Pilot &lt;1&gt;" in page
    assert "1 of 1 held" in page


def test_a_misspelled_group_is_an_error_rather_than_a_missed_milestone(trial):
    trial.config["forecast"] = {
        "milestones": [{"on": on(9), "count": 5, "group": {"sex": "Femal"}}]
    }
    trial.enroll(20)
    outcome = trial.try_round(on(19))
    assert outcome.status == 2
    assert "no sex called Femal" in outcome.err
