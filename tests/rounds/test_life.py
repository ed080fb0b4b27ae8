"""Simulated trials through an amendment, a cap, the close and reopening."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest
from matplotlib.figure import Figure

from monitor.accrual.assumptions import steps
from monitor.accrual.changes import changed
from monitor.accrual.goal import Goal
from monitor.accrual.milestones import judge_milestone
from monitor.accrual.projection import Premises, project
from monitor.accrual.stall import find_stall
from monitor.config.forecast import ForecastSettings, Milestone
from monitor.config.options import Change
from monitor.equity.results import Equity
from monitor.reports.charts.equity import equity_chart
from monitor.setup.check import check_trial
from tests.support.accrual import enrollments, history_at
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]
CHAIR, NORTH = "chair@example.org", "north@example.org"
SITES = "site,region,per_month\nNorth,Upland,15\nSouth,Coast,15\n"


def day(number):
    return START + timedelta(number)


def mailed(trial, number):
    """Run a round, and return its result and the text of each recipient's one message."""
    for path in trial.path.glob("outbox/*.eml"):
        path.unlink()
    result, sent = trial.round(day(number)), trial.outbox()
    mail = {m["To"]: f"{m['Subject']}\n{m.get_body(('plain',)).get_content()}" for m in sent}
    assert len(mail) == len(sent)
    return result, mail


def page(trial, result, name="dsmb"):
    [path] = trial.path.glob(f"reports/round-{result['round']:03}/**/*{name}*.html")
    html = re.sub(r"(?s)<style.*?</style>", "", path.read_text(encoding="utf-8"))
    return " ".join(re.sub(r"<[^>]+>", " ", html).split())


def with_sites(trial):
    trial.write("sites.csv", SITES)
    trial.config["sources"]["sites"] = {"file": "sites.csv"}


def test_a_criterion_lowered_after_its_date_but_before_a_round_is_told(trial):
    milestone = {"name": "Pilot", "on": day(50), "count": 80, "red": 60, "stop": True}
    trial.config["forecast"] = {"lag_days": 0, "milestones": [milestone]}
    trial.enroll(45)
    trial.round(day(44))
    milestone |= {"count": 40, "red": 30}
    trial.enroll(60)
    result, mail = mailed(trial, 59)
    assert mail.keys() == {CHAIR} and "The plan was amended" in mail[CHAIR]
    kept = "it was red against 80 by 20 Feb 2024 (red below 60; a stopping rule)."
    assert kept in mail[CHAIR] and "Green: met Before the amendment" in page(trial, result)
    assert kept in page(trial, trial.round(day(60)))


@pytest.mark.usefixtures("no_reports")
def test_a_close_is_mailed_with_no_alert_open_and_its_months_are_no_stall(trial):
    with_sites(trial)
    trial.config["trial"] |= {"target": 400, "deadline": day(500)}
    trial.config["forecast"] = {"lag_days": 0}
    trial.enroll(100)
    assert trial.round(day(99))["alerts"] == []
    trial.config["trial"] |= {"closed_on": day(99), "closed_reason": "A safety review"}
    closed, mail = mailed(trial, 130)
    assert all("Recruitment has closed" in mail[each] for each in (CHAIR, NORTH))
    assert "safety" in mail[CHAIR] and "safety" not in mail[NORTH]
    assert mailed(trial, 160)[1] == {}

    trial.config["trial"]["closed_on"] = day(600)
    result, mail = mailed(trial, 190)
    assert all("Recruitment has reopened" in mail[each] for each in (CHAIR, NORTH))
    forecast = result["forecast"]
    assert forecast["stall"] is None and 25 < forecast["per_month"] < 40
    assert result["alerts"] == []
    assert trial.run("forecast", "--as-of", day(190), "--json").json["stall"] is None
    assert max(site["silent_days"] for site in forecast["sites"]) < 5
    for each in (closed, result):
        rates = [row["per_site_month"] for row in (*each["sites"], *each["regions"])]
        assert rates == pytest.approx([15] * 4, abs=0.5)


def test_a_closure_ends_on_a_stated_day_whoever_enrolls_within_it(trial):
    trial.write("sites.csv", f"site,closed_on\nNorth,\nSouth,\nWest,{day(5)}\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    south, west = "south@example.org", "west@example.org"
    for email, site in ((south, "South"), (west, "West")):
        trial.config["recipients"] += [{"email": email, "role": "coordinator", "site": site}]
    pilot = {"name": "Pilot", "on": day(29), "count": 40, "red": 20}
    trial.config["forecast"], plan = {"lag_days": 0, "milestones": [pilot]}, trial.config["trial"]
    plan |= {"target": 400, "deadline": day(500)}
    people = trial.enroll(100)
    trial.round(day(99))
    plan |= {"closed_on": day(99), "closed_reason": "A safety review"}
    people.loc[100] = ["LATE1", day(105), "North", "Female"]
    trial.write("enrollments.csv", people)
    mail = mailed(trial, 130)[1]
    assert "at site North while recruitment was closed" in mail[NORTH]
    assert "while recruitment was closed" not in mail[south]

    for closed_on in (day(99), day(220)):
        plan |= {"closed_on": closed_on, "reopened_on": day(98)}
        trial.save()
        assert "before recruitment closed on 2024-04" in check_trial(trial.path, day(190)).refusal
    del plan["reopened_on"]
    plan["amendment_reason"] = "The board agreed"
    people.loc[101] = ["LATE2", day(160), "North", "Male"]
    trial.write("enrollments.csv", people)
    result, mail = mailed(trial, 190)
    assert [q["count"] for q in result["queries"] if q["code"] == "enrolled_after_close"] == [2]
    assert result["forecast"]["stall"] is None
    months = result["sites"][0]["site_months"]
    assert months == pytest.approx(101 / 30.44, abs=0.05)
    assert "enroll again from 9 Jul 2024" in mail[south] and "again" not in mail.get(west, "")
    assert [a["state"] for a in result["alerts"] if a["kind"] == "milestone"] == ["resolved"]
    assert result["amendments"][-1]["reason"] == "The board agreed"

    plan["reopened_on"] = day(220)
    assert "reopened_on" in trial.try_round(day(220)).err
    plan |= {"reopened_on": day(160), "target": 410, "deadline": day(510)}
    result = trial.round(day(220))
    final = page(trial, result)
    assert result["recruitment"]["reason"] is None
    assert "also closed from 9 Apr 2024 until 9 Jun 2024. The count includes 1 who" in final


@pytest.mark.parametrize("threshold", [None, 5])
def test_a_cap_that_is_raised_keeps_its_verdict_but_no_hidden_count(trial, threshold):
    del trial.config["equity"]
    caps = [
        {"name": name, "group": {"sex": sex}, "max": most}
        for name, sex, most in (("Women", "Female", 18), ("Men", "Male", 20), ("Both", "Male", 19))
    ]
    trial.config["forecast"] = {"lag_days": 0, "caps": caps}
    trial.config["reports"] = {"small_cell_threshold": threshold} if threshold else {}
    trial.enroll(40)
    trial.round(day(39))
    caps[0]["max"] = caps[1]["max"] = 25
    trial.config["trial"] |= {"closed_on": day(40), "target": 40, "deadline": day(60)}
    result, mail = mailed(trial, 40)
    final, was = page(trial, result), "Before the amendment of 10 Feb 2024, it was"
    if threshold:
        assert f"Within its limit {was} overrun against a limit of 18." in final
    else:
        assert f"Did not fill {was} overrun against a limit of 18, having filled on 4 Feb" in final
    assert ("full against a limit of 20" in final) == (not threshold)
    assert "overrun against" in mail[CHAIR] and "full against" not in mail[CHAIR]
    assert "The plan had 1 amended version," in final
    assert "“Both” is overrun. Check its records" in final and "nobody more in" not in final


@pytest.mark.usefixtures("no_reports")
def test_a_milestones_group_is_read_from_the_export_or_refused(trial):
    with_sites(trial)
    trial.write("sites.csv", SITES.replace("region", "country"))
    milestone = {"on": day(9), "count": 5, "group": {"country": ["Coast"]}}
    trial.config["forecast"] = {"lag_days": 0, "milestones": [milestone]}
    people = trial.enroll(20)
    refused = trial.run("check")
    assert refused.status and "write region" in refused.out + refused.err
    trial.write("enrollments.csv", people.assign(Country=["Coast", "Upland"] * 10))
    assert [m["enrolled"] for m in trial.round(day(19))["forecast"]["milestones"]] == [5]


def test_a_full_cap_outlasts_the_target_and_the_final_report_tells_the_first_plan(trial):
    trial.config["forecast"] = {
        "lag_days": 0,
        "caps": [{"name": "Women", "group": {"sex": "Female"}, "max": 20}],
    }
    trial.config["reports"] = {"small_cell_threshold": 5}
    people = trial.enroll(120, female_every=5)
    people.loc[100:, "sex"] = "Male"
    trial.write("enrollments.csv", people[:100])
    result = trial.round(day(99))
    [short] = [a for a in result["alerts"] if a["kind"] == "underrepresentation"]
    assert "The cap “Women” stops their screening" in short["advice"]
    assert "Full, or soon to be" in page(trial, result) and "Full since" not in page(trial, result)

    trial.config["trial"]["target"] = 120
    trial.write("enrollments.csv", people)
    for number in (119, 140):
        result = trial.round(day(number))
        assert [a["state"] for a in result["alerts"] if a["kind"] == "cap"] == ["open"]

    trial.config["trial"]["closed_on"] = day(141)
    final = page(trial, trial.round(day(141)))
    assert "Women * 20 Within its limit" in final
    assert "to enroll 200 people by 18 Jul 2024. That was amended to 120 by 18 Jul 2024." in final
    equity = Equity.model_validate(result["equity"])
    axes = Figure().subplots()
    equity_chart(equity, [{"sex": "Female"}]).draw(axes)
    chart = " ".join(text.get_text() for text in axes.texts)
    assert "Ended short" in chart and ": alert" not in chart


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize(("enrolled", "news"), [(60, "Plan changed"), (125, "Resolved")])
def test_an_alert_ends_with_an_amendment_only_if_the_trial_has_not_recovered(trial, enrolled, news):
    del trial.config["equity"]
    trial.config["forecast"], trial.config["alerts"] = {"lag_days": 0}, {"settle_days": 0}
    days = [*range(0, 90, 3), *(90 + n * 30 // (enrolled - 30) for n in range(enrolled - 30))]
    people = trial.enroll(enrolled).assign(enrolled_on=list(map(day, days)))
    trial.write("enrollments.csv", people[:30])
    assert [a["kind"] for a in trial.round(day(89))["alerts"]] == ["behind_plan"]
    trial.config["trial"]["target"] = 90 if enrolled == 60 else 190
    trial.write("enrollments.csv", people)
    assert f"{news}: Enrollment is behind plan" in mailed(trial, 119)[1][CHAIR]


def test_a_sites_rate_and_region_are_terms_and_its_region_is_told_whom_to_recruit(trial):
    with_sites(trial)
    trial.config["recipients"] += [
        {"email": "c@example.org", "role": "coordinator", "region": "Coast"}
    ]
    trial.config["forecast"] = {"caps": [{"name": "Cap", "group": {"sex": "Male"}, "max": 45}]}
    trial.enroll(60, female_every=4)
    own = page(trial, trial.round(day(59)), "oast")
    assert "Most needed first South Female" in own and "North" not in own
    assert "enroll nobody more" in own and "no reason to turn" not in own
    trial.write("sites.csv", SITES.replace("Upland,15", "Coast,9"))
    changes = {(a["setting"], a["old"], a["new"]) for a in trial.round(day(60))["amendments"]}
    assert changes == {("sites.per_month", "15", "9"), ("sites.region", "Upland", "Coast")}


def test_a_forecast_ends_at_a_close_to_come_which_is_no_slowing(trial):
    with_sites(trial)
    trial.config["forecast"] = {"lag_days": 0}
    trial.enroll(100)
    trial.round(day(98))
    trial.config["trial"]["closed_on"] = day(129)
    result, mail = mailed(trial, 99)
    assert "enroll nobody after 9 May 2024" in mail[NORTH]
    forecast = result["forecast"]
    assert forecast["at_deadline"]["median"] == pytest.approx(130, abs=3)
    assert forecast["at_deadline"]["probability"] < 0.01 and not forecast["completion"]["median"]
    assert sum(r["total"]["median"] for r in forecast["regions"]) == pytest.approx(130, abs=4)
    assert (result["alerts"], forecast["remedy"]) == ([], None)
    assert "Recruitment will probably close short of the target." in page(trial, result)
    alone = trial.run("forecast", "--as-of", day(99), "--json").json
    assert alone["at_deadline"] == forecast["at_deadline"]


def test_an_option_that_extends_the_deadline_moves_the_close_with_it():
    history = history_at(enrollments(range(100)), 99)
    closing = project(
        Premises(history, Goal(200, START, day(150)), ForecastSettings(), closes_on=day(150))
    )
    change = Change(deadline=day(300))
    longer = changed(closing, change)
    assert closing.accrual.chance(100, 201) < 0.1 < 0.9 < longer.chance
    assert f"Set trial.closed_on to {day(300)}." in steps(change, longer)


def test_a_stall_after_reopening_is_counted_in_open_days():
    history = history_at(enrollments(range(100)), 229)
    assert find_stall(replace(history, pause=(day(100), day(190)))).days == 40


def test_a_milestone_knows_the_spellings_of_yes_that_a_cap_does():
    people = enrollments(range(30)).assign(prior=["Y", "yes", "No"] * 10)
    projection = project(
        Premises(history_at(people, 29), Goal(200, START, day(150)), ForecastSettings())
    )
    milestone = Milestone(on=day(29), count=20, group={"prior": ["Yes"]})
    assert judge_milestone(milestone, projection).enrolled == 20


@pytest.mark.usefixtures("no_reports")
def test_a_released_list_that_is_not_posted_at_the_close_is_an_alert(tmp_path, cli):
    trial = MailTrial(tmp_path / "mail", cli, candidates=400)
    trial.release(trial.draft(0), 1)
    trial.config["trial"]["closed_on"] = day(2)
    trial.round(day(2))
    headlines = [a["headline"] for a in trial.run("alerts", "--json").json["alerts"]]
    assert "List 1 must not be posted, since recruitment has closed" in headlines
