"""Cadence, limits and screening slots, through whole rounds."""

from datetime import timedelta

import pandas as pd
import pytest

from monitor.outreach.sizing import list_growth
from tests.support.folder import START
from tests.support.mailing import MailTrial


@pytest.fixture
def trial(tmp_path, cli, no_charts):
    return MailTrial(tmp_path / "trial", cli)


def after_a_cohort(trial):
    """Of 1,200 letters, 48 have enrolled someone."""
    ids = [row["candidate_id"] for row in trial.rows["candidates"][:1200]]
    trial.post(pd.DataFrame({"candidate_id": ids, "plan": "plain+doctor"}), 0)
    trial.join(ids[::25], 20)
    return trial


def alerts(result):
    return {alert["subject"]: alert for alert in result["alerts"] if alert["state"] == "open"}


def test_weekly_lists_keep_to_the_batch_limit_and_ignore_the_window(trial):
    trial.config["allocation"]["cohorts"] = 20
    trial.config["mailing"] |= {"every_days": 7, "batch_limit": 60}
    first = trial.release(trial.draft(0), 1)
    assert trial.draft(6) is None
    second = trial.draft(7)
    assert (second["cohort"], first["letters"]) == (2, 60) and second["letters"] <= 60


@pytest.mark.parametrize(
    ("section", "settings", "binds", "subject"),
    [
        ("allocation", {"letters": 1700}, "letters", "budget"),
        ("mailing", {"budget": 1700, "cost_per_letter": 1}, "money", "money"),
    ],
)
def test_an_alert_names_the_limit_while_there_is_time(trial, section, settings, binds, subject):
    trial.config[section] |= settings
    result = after_a_cohort(trial).round(START + timedelta(60))
    assert result["mailing"]["assurance"]["binds"] == [binds]
    assert "mailing aims for 95%" in alerts(result)[subject]["detail"]
    assert alerts(result)["trial"]["kind"] == "behind_plan"


def test_a_trial_that_needs_another_cohort_is_told_so_and_gets_it(trial):
    trial.config["allocation"]["cohorts"] = 1
    result = after_a_cohort(trial).round(START + timedelta(35))
    assert "raise cohorts" in alerts(result)["cohorts"]["action"]
    trial.config["allocation"] |= {"cohorts": 2, "letters": 4000}
    result = trial.round(START + timedelta(60))
    assert result["forecast"]["at_deadline"]["probability"] > 0.9
    assert result["mailing"]["draft"] and "cohorts" not in alerts(result)


def test_nothing_is_drafted_that_would_enroll_too_late(trial):
    trial.config["trial"]["deadline"] = START + timedelta(70)
    mailing = after_a_cohort(trial).round(START + timedelta(60))["mailing"]
    assert (mailing["stop"], mailing["draft"]) == ("too_late", None)


@pytest.mark.parametrize("steering", [True, False])
def test_a_site_with_a_backlog_gets_an_alert_and_no_letters(trial, steering):
    trial.config["mailing"]["steering"] = steering
    trial.columns["sites"].append("screenings_per_week")
    trial.rows["sites"][0]["screenings_per_week"] = 2
    north = [row for row in trial.rows["candidates"][:200] if row["site"] == "North"]
    after_a_cohort(trial).rows["responses"] += [
        row | {"responded_on": START + timedelta(50)} for row in north
    ]
    result = trial.round(START + timedelta(60))
    (queue,) = result["mailing"]["screening"]
    assert queue["site"] == "North" and queue["waiting"] > 80
    assert alerts(result)["backlog:North"]["site"] == "North"
    assert set(result["mailing"]["draft_by_site"]) == {"South"}


def test_a_list_is_counted_on_to_grow_only_while_it_keeps_growing():
    growth, rates = None, []
    for day, listed in ((0, 1000), (30, 9000), (60, 9600), (150, 9600)):
        growth = list_growth(growth, listed, START + timedelta(day))
        rates.append(growth.per_day(START + timedelta(day)))
    assert rates == [0, 0, 20, 0]


def test_the_first_cohort_is_drafted_though_people_enroll_without_letters(tmp_path, cli):
    trial = MailTrial(tmp_path / "unasked", cli)
    for day in range(30):
        trial.join([f"C{2 * day + 1:05}"], day)
    drafted = trial.people(trial.read(trial.draft(30))["candidate_id"])
    assert drafted["sex"].eq("Female").mean() > 0.6
