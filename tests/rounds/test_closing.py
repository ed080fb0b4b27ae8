"""The end of recruitment."""

from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

import enrollwatch
from monitor.accrual.results import DateInterval
from monitor.alerts.rules import closing
from monitor.base.errors import InputError
from monitor.config.trial import TrialSettings
from monitor.facts.recruitment import Recruitment
from monitor.reports.final import finish_held
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = pytest.mark.usefixtures("quick_rounds")
PLAN = {"name": "Test", "target": 200, "start": START, "deadline": date(2024, 7, 18)}


def day(number):
    return START + timedelta(number)


def test_recruitment_is_closed_from_its_day_on_and_a_reason_alone_closes_nothing():
    trial = TrialSettings(**PLAN, closed_on=day(50), closed_reason="Futility")
    assert [Recruitment.at(day(n), trial).state for n in (49, 50)] == ["open", "closed"]
    assert Recruitment.at(day(50), trial.replace(closed_on=None)) == Recruitment()
    with pytest.raises(InputError, match="closed_on"):
        TrialSettings.parse(PLAN | {"closed_on": day(-1)})


@pytest.mark.parametrize(
    ("statuses", "asked"), [(["closed", "closed"], 1), (["closed", "paused"], 0), ([], 0)]
)
def test_closing_is_suggested_once_every_site_has_closed(statuses, asked):
    sites = [SimpleNamespace(status=status) for status in statuses]
    [review] = closing.review(SimpleNamespace(sites=sites, enrolled=9, trial=TrialSettings(**PLAN)))
    assert len(review.findings) == asked


@pytest.mark.parametrize(
    ("reached", "upper", "held"),
    [(90, 95, True), (90, 85, False), (90, None, True), (None, 95, False), (None, 150, None)],
)
def test_a_forecast_of_the_finish_is_judged_only_where_the_close_lets_it_be(reached, upper, held):
    finish = DateInterval(lower=day(70), median=day(80), upper=upper and day(upper))
    result = SimpleNamespace(
        closeout=SimpleNamespace(reached_on=reached and day(reached)),
        trial=TrialSettings(**PLAN, closed_on=day(100)),
        enrolled=200 if reached else 150,
    )
    forecast = SimpleNamespace(completion=finish, target=200, too_early=False)
    assert finish_held(forecast, result) is held


@pytest.mark.slow
def test_a_closed_trial_gives_a_final_account_goes_on_with_follow_up_and_can_reopen(trial):
    trial.config["trial"]["target"] = 1000
    trial.enroll(60, female_every=5)
    before = {alert["kind"] for alert in trial.round(day(59))["alerts"]}
    assert {"behind_plan", "underrepresentation"} <= before

    trial.config["trial"] |= {"closed_on": day(119), "closed_reason": "Funding ended"}
    trial.config["events"] = {"target": 100}
    trial.config["retention"] = {"assumed_loss": 0.1, "follow_up_days": 365}
    people = trial.enroll(122, female_every=5)
    event_on = np.where(people.index % 6, None, people["enrolled_on"] + timedelta(20))
    trial.write("enrollments.csv", people.assign(event_on=event_on))
    result = trial.round(day(300))
    assert result["recruitment"] == {
        "state": "closed",
        "closed_on": "2024-04-29",
        "reason": "Funding ended",
    }
    assert result["enrolled"] == 122
    assert [q["count"] for q in result["queries"] if q["code"] == "enrolled_after_close"] == [2]
    assert result["forecast"]["unavailable"] == result["replan"]["unavailable"]
    assert result["events"]["to_enroll"] == 0
    assert result["retention"]["analyzable"]["at_target"]["upper"] <= 122
    assert {source["state"] for source in result["sources"]} == {"current"}
    assert {site["status"] for site in result["sites"]} == {"closed"}
    assert result["closeout"]["ended_short"] == [{"sex": "Female"}]
    assert result["closeout"]["track_record"]["checked"] == 1
    assert {alert["kind"] for alert in result["alerts"] if alert["closed"]} == before
    to_chair = [mail["Subject"] for mail in trial.outbox() if mail["To"] == "chair@example.org"]
    assert "Closed with recruitment" in to_chair[-1]
    page = (trial.path / "reports/round-002/dsmb.html").read_text(encoding="utf-8")
    assert "Did the trial reach its target?" in page
    assert not [words for words in ("Not yet", "Resolved", "extend", "Replan") if words in page]

    assert "closed" in enrollwatch.forecast(trial.path).unavailable

    del trial.config["trial"]["closed_on"], trial.config["events"]
    result = trial.round(day(301))
    assert result["recruitment"]["state"] == "open"
    assert result["forecast"]["track_record"]["checked"] == 1
    assert before <= {alert["kind"] for alert in result["alerts"] if alert["state"] == "open"}


@pytest.mark.slow
@pytest.mark.usefixtures("no_reports")
def test_no_list_goes_further_once_the_settings_say_closed(tmp_path, cli):
    trial = MailTrial(tmp_path / "mail", cli, candidates=400)
    draft = trial.draft(0)
    assert trial.mailing("approve", draft["id"], "--by", "Ada").status == 0
    trial.config["trial"]["closed_on"] = day(10)
    for job in (
        ("approve", draft["id"], "--by", "Ada"),
        ("release", draft["id"], "--by", "Ada", "--as-of", day(1)),
        ("export", draft["id"], "--out", tmp_path / "copy.csv"),
        (
            "override",
            draft["id"],
            "--file",
            trial.path / draft["file"],
            "--by",
            "Ada",
            "--reason",
            "x",
        ),
    ):
        refused = trial.mailing(*job)
        assert (refused.status, "Recruitment closed" in refused.err) == (2, True), job
    assert trial.draft(10) is None
    assert [each["state"] for each in trial.mailing().json["mailings"]] == ["discarded"]
    assert not (trial.path / draft["file"]).exists()


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize("policy", ["uniform", "paper"])
def test_no_list_is_drafted_whose_people_would_enroll_after_a_close_to_come(tmp_path, cli, policy):
    trial = MailTrial(tmp_path / "mail", cli, candidates=400)
    trial.config["allocation"]["policy"] = policy
    today = date.today() - timedelta(1)  # in any time zone, the close is still to come
    trial.config["trial"] |= {"start": today, "deadline": today + timedelta(730)}
    assert trial.round(today)["mailing"]["draft"]
    trial.config["trial"]["closed_on"] = today + timedelta(6)
    mailing = trial.round(today)["mailing"]
    assert (mailing["draft"], mailing["stop"]) == (None, "too_late")
    moved = {"options": [{"name": "Later", "deadline": today + timedelta(740)}]}
    now, later = enrollwatch.what_if(trial.path, moved).options
    assert now.at_deadline.median == 0 < later.at_deadline.median


@pytest.mark.usefixtures("no_reports")
def test_the_replan_asks_nothing_of_a_site_that_opens_after_a_close_to_come(trial):
    trial.enroll(40)
    trial.write("sites.csv", f"site,opened_on,min\nNorth,,\nSouth,,\nLate,{day(90)},20\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["trial"]["closed_on"] = day(80)
    sites = trial.round(day(40))["replan"]["sites"]
    assert {site["site"] for site in sites if site["new"]} == {"North", "South"}


@pytest.mark.slow
def test_no_list_is_drafted_or_goes_out_before_the_day_of_reopening(tmp_path, cli, quick_rounds):
    trial = MailTrial(tmp_path / "mail", cli, candidates=400)
    trial.config["trial"]["reopened_on"] = soon = date.today() + timedelta(2)
    assert trial.draft(0) is None
    del trial.config["trial"]["reopened_on"]
    draft = trial.draft(1)
    trial.config["trial"]["reopened_on"] = soon
    assert f"reopens on {soon}" in trial.mailing("approve", draft["id"], "--by", "Ada").err
    trial.config["trial"]["reopened_on"] = day(1)
    assert trial.mailing("approve", draft["id"], "--by", "Ada").status == 0
