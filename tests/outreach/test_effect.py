"""What a draft says that it will do, and that the messages about mailings agree with it."""

from datetime import date, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from monitor.alerts.rules.mailing import review
from monitor.config.mailing import MailingSettings
from monitor.outreach.results import Assurance, MailingOutlook, SteeredGroup, Steering
from tests.support.folder import START
from tests.support.mailing import MailTrial


@pytest.mark.parametrize(
    ("given", "visit", "cost", "ratio"),
    [
        ({}, None, None, 0.01),
        ({"cost_per_letter": 0}, None, 0, 0.01),
        ({"cost_per_letter": 2}, 200, 2, 0.01),
        ({"cost_per_letter": 2, "cost_per_visit": 50}, 50, 2, 0.04),
        ({"channels": {"post": {"cost": 1}, "portal": {"cost": 0.1}}}, 100, 0.1, 0.001),
    ],
)
def test_a_visit_is_priced_by_its_setting_or_by_a_letter(given, visit, cost, ratio):
    settings = MailingSettings(**given)
    assert (settings.visit_cost, settings.letter_in_visits(cost)) == (visit, pytest.approx(ratio))


def test_a_visit_cannot_be_weighed_against_letters_without_a_price():
    assert "set mailing.cost_per_letter" in MailingSettings(cost_per_visit=50).problem_with([])


@pytest.mark.slow
@pytest.mark.usefixtures("no_charts")
def test_a_draft_says_everywhere_what_the_forecast_says_while_it_waits(tmp_path, cli):
    trial = MailTrial(tmp_path / "trial", cli)
    trial.config["mailing"] |= {"cost_per_letter": 2, "cost_per_visit": 50, "budget": 6000}
    trial.config["trial"]["deadline"] = START + timedelta(115)
    trial.config["forecast"] = {"level": 0.8, "lag_days": 0}
    ids = [row["candidate_id"] for row in trial.rows["candidates"][:1200]]
    trial.post(pd.DataFrame({"candidate_id": ids, "plan": "plain+doctor"}), 0)
    trial.join(ids[::25], 20)
    first = trial.round(START + timedelta(60))["mailing"]
    trial.join(ids[1::600], 20)
    trial.join(ids[2:3], 63)
    result = trial.round(START + timedelta(62))
    mailing, total = result["mailing"], result["forecast"]["at_deadline"]
    effect, spending = mailing["effect"], mailing["spending"]
    assert mailing["draft"]["id"] == first["draft"]["id"] and effect != first["effect"]
    assert effect["total"] | {"probability": pytest.approx(1 - effect["short"])} == total
    assert effect["brings"] == pytest.approx(effect["letters"] * 50 / 1200, rel=0.2)
    assert effect["letters_cost"] == 2 * mailing["draft"]["letters"]
    assert (spending["total"], spending["left"]) == (2400 + 50 * 50, 3600)

    said = f"should be {total['lower']} to {total['upper']} (80% interval)"
    trial.mailing("approve", mailing["draft"]["id"], "--by", "Ada")
    report = next(trial.path.glob("reports/*2/coordinator.html")).read_text(encoding="utf-8")
    assert said in report and f"About {total['median']} are expected in all" in report
    assert said in trial.run("mailing").out and said in trial.run("status").out
    assert said in trial.run("alerts", "--json").out


@pytest.mark.slow
@pytest.mark.usefixtures("quick_rounds", "no_charts")
def test_the_larger_list_that_is_offered_is_drafted_once_it_is_allowed(tmp_path, cli):
    trial = MailTrial(tmp_path / "trial", cli, candidates=9000)
    trial.config["allocation"] |= {"cohorts": 1, "letters": 9000}
    trial.config["mailing"]["expected_yield"] = 0.1
    result = trial.round(START)
    small, offered = result["mailing"]["effect"], result["mailing"]["larger"]
    (alert,) = (alert for alert in result["alerts"] if alert["subject"] == "trade-off")
    assert offered["short"] < small["short"] and offered["over"] > small["over"]
    assert f"{offered['letters']:,} letters" in alert["detail"]
    assert "allow_overshoot = true" in alert["action"]
    trial.config["mailing"]["allow_overshoot"] = True
    mailing = trial.round(START)["mailing"]
    assert mailing["larger"] is None
    assert mailing["effect"]["letters"] == pytest.approx(offered["letters"], rel=0.05)
    assert mailing["effect"]["short"] == pytest.approx(offered["short"], abs=0.03)


def judge(chance, binds=(), over=0.0, enrolled=50, **others):
    assurance = Assurance(aim=0.95, chance=chance, measured=True, binds=list(binds))
    given = {"stop": None, "draft": None, "steering": None, "next_cohort_due": True} | others
    outlook = MailingOutlook.model_construct(assurance=assurance, over=over, cohorts=[], **given)
    trial = SimpleNamespace(target=100, deadline=date(2030, 1, 1))
    (verdict,) = review(
        SimpleNamespace(mailing=outlook, trial=trial, enrolled=enrolled, as_of=START, forecast=None)
    )
    return {finding.subject: finding for finding in verdict.findings}, verdict.eased


def steering(addresses=0):
    group = SteeredGroup.model_construct(
        group={"sex": "Female"}, planned=50, enrollments_per_letter=0.1, addresses_needed=addresses
    )
    return Steering.model_construct(
        measured=True, groups=[group], on_the_way=30, letters_over_budget=5000
    )


def test_no_letters_are_asked_for_unless_they_hold_the_chance_down():
    assert judge(0.81, steering=steering())[0] == {}
    assert "raise letters" in judge(0.81, ["letters"], steering=steering())[0]["budget"].action


@pytest.mark.parametrize(
    ("chance", "binds", "subjects"),
    [(0.93, [], []), (0.8, ["cohorts"], ["cohorts"]), (0.2, ["cohorts"], ["ended"])],
)
def test_another_cohort_is_asked_for_only_if_it_is_needed(chance, binds, subjects):
    found, eased = judge(chance, binds, stop="cohorts_done")
    assert [name for name, finding in found.items() if "cohorts" in finding.action] == subjects
    assert list(found) == subjects and not any("cohorts" in e.advice for e in eased.values())


def test_an_alert_about_a_limit_stays_open_only_while_that_limit_binds():
    found, eased = judge(0.6, ["deadline"])
    assert (found, list(eased)) == ({}, ["deadline"])


def test_an_alert_that_is_not_judged_today_keeps_no_old_figures():
    assert judge(0.99, steering=steering(), next_cohort_due=False) == ({}, {})
    found, eased = judge(0.99, steering=steering(400), next_cohort_due=False)
    assert not found and "about 400" in eased["addresses"].figures


@pytest.mark.parametrize(
    ("over", "enrolled", "warned"), [(0.4, 50, False), (0.6, 50, True), (1, 111, False)]
)
def test_a_likely_overshoot_is_announced_before_it_happens(over, enrolled, warned):
    assert ("overshoot" in judge(0.99, over=over, enrolled=enrolled)[0]) == warned
