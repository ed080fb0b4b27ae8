"""Cadence, limits and screening slots, through whole rounds."""

from datetime import date, timedelta

import pandas as pd
import pytest

from monitor.accrual.remedies import find_remedy
from monitor.outreach.sizing import list_growth
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]


@pytest.fixture
def trial(tmp_path, cli, no_charts):
    return MailTrial(tmp_path / "trial", cli)


def after_a_cohort(trial):
    """Of 1,200 letters, 48 have enrolled someone, and records are known to be entered at once."""
    trial.config["forecast"] = trial.config.get("forecast", {}) | {"lag_days": 0}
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


def test_the_letters_that_a_budget_lacks_are_told_with_their_cost(trial, monkeypatch):
    monkeypatch.setattr("monitor.accrual.forecast.find_remedy", find_remedy)
    trial.config["mailing"] |= {"budget": 3400, "cost_per_letter": 2}
    result = after_a_cohort(trial).round(START + timedelta(60))
    extra = result["forecast"]["remedy"]["extra_letters"]
    amount = f"{extra:,} more letters ({2 * extra:,} USD, without screening visits)"
    assert amount in alerts(result)["money"]["action"]
    assert f"budgeting for {amount} beyond the 500 " in alerts(result)["trial"]["action"]


def test_a_trial_that_needs_another_cohort_is_told_so_and_gets_it(trial):
    trial.config["allocation"]["cohorts"] = 1
    trial.config["mailing"]["allow_overshoot"] = True
    result = after_a_cohort(trial).round(START + timedelta(35))
    assert "raise cohorts" in alerts(result)["cohorts"]["action"]
    trial.config["allocation"] |= {"cohorts": 2, "letters": 4000}
    result = trial.round(START + timedelta(60))
    assert result["forecast"]["at_deadline"]["probability"] > 0.9
    assert result["mailing"]["draft"] and "cohorts" not in alerts(result)


def test_no_letters_are_said_to_go_out_after_the_last_cohort(trial):
    del trial.config["allocation"]["policy"]
    trial.config["allocation"]["cohorts"] = 1
    result = after_a_cohort(trial).round(START + timedelta(60))
    assert "No further cohort is planned" in alerts(result)["learning"]["action"]


def test_the_letters_advised_after_the_last_cohort_are_all_that_it_takes(trial, monkeypatch):
    monkeypatch.setattr("monitor.accrual.forecast.find_remedy", find_remedy)
    trial.config["allocation"] |= {"cohorts": 1, "letters": 4000}
    day = START + timedelta(60)
    advised = after_a_cohort(trial).round(day)["forecast"]["remedy"]["extra_letters"]
    trial.config["allocation"] |= {"cohorts": 2, "letters": 1200 + advised}
    assert trial.round(day)["forecast"]["at_deadline"]["probability"] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("own", [False, True])
def test_a_draft_gives_way_once_the_budget_allows_a_larger_one_unless_a_person_chose_it(trial, own):
    trial.config["allocation"] |= {"cohorts": 2, "letters": 1500}
    trial.config["mailing"]["allow_overshoot"] = True
    small = after_a_cohort(trial).draft(60)
    if own:
        file = trial.path / small["file"]
        small = trial.mailing("override", 1, "--file", file, "--by", "Bo", "--reason", "Ours").json
        assert "Run a round to see" in trial.run("mailing").out
    trial.config["allocation"]["letters"] = 4000
    mailing = trial.round(START + timedelta(61))["mailing"]
    assert (mailing["draft"]["id"] == small["id"]) == own
    assert (mailing["assurance"]["chance"] > 0.9) != own
    assert mailing["effect"]["letters"] == mailing["draft"]["letters"]
    assert mailing["assurance"]["binds"] == []


def test_a_person_who_allows_the_overshoot_gets_the_larger_list(trial):
    trial.config["allocation"] |= {"cohorts": 2, "letters": 4000}
    trial.config["trial"]["target"] = 110
    before = after_a_cohort(trial).round(START + timedelta(60))["mailing"]
    assert before["draft"]["letters"] < before["larger"]["letters"]
    trial.config["mailing"]["allow_overshoot"] = True
    after = trial.round(START + timedelta(60))["mailing"]
    assert (after["draft"]["letters"], after["larger"]) == (before["larger"]["letters"], None)


def test_the_last_day_for_a_draft_is_announced(trial):
    trial.config["trial"]["deadline"] = START + timedelta(120)
    said = after_a_cohort(trial).round(START + timedelta(60))["mailing"]["last_draft_on"]
    before, after = (trial.round(date.fromisoformat(said) + timedelta(n)) for n in (-4, 4))
    assert (before["mailing"]["stop"], after["mailing"]["stop"]) == (None, "too_late")


def test_nothing_is_drafted_that_would_enroll_too_late(trial):
    trial.config["trial"]["deadline"] = START + timedelta(70)
    mailing = after_a_cohort(trial).round(START + timedelta(60))["mailing"]
    assert (mailing["stop"], mailing["draft"]) == ("too_late", None)


@pytest.mark.parametrize("steering", [True, False])
def test_a_site_with_a_backlog_gets_an_alert_and_no_letters(trial, steering):
    trial.config["trial"]["target"] = 200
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


@pytest.mark.parametrize(("target", "reminded"), [(200, range(1152, 1153)), (55, range(200, 900))])
def test_reminders_stop_short_of_overshooting_the_target(trial, target, reminded):
    trial.config["trial"]["target"] = target
    trial.config["allocation"] |= {"cohorts": 1, "letters": 4000}
    trial.config["mailing"]["remind_after_days"] = 21
    mailing = after_a_cohort(trial).round(START + timedelta(60))["mailing"]
    assert mailing["reminder_draft"]["letters"] in reminded
    effect = mailing["reminder_effect"]
    assert effect["total"]["median"] == pytest.approx(48 + effect["brings"], abs=3)


def test_reminders_are_not_added_to_a_last_cohort_that_gives_the_assurance(trial):
    trial.config["allocation"] |= {"cohorts": 2, "letters": 9000}
    trial.config["mailing"] |= {"remind_after_days": 21, "allow_overshoot": True}
    mailing = after_a_cohort(trial).round(START + timedelta(60))["mailing"]
    assert mailing["assurance"]["chance"] > 0.9
    assert mailing["draft"] and not mailing["reminder_draft"]
