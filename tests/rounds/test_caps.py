"""A round of a simulated trial with caps: its alerts, its replan and its reports."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import enrollwatch
from monitor.reports.board_summary import answers
from monitor.rounds.run import run_round
from tests.support.capped import as_records, callers, enroll
from tests.support.folder import START
from tests.support.mailing import MailTrial


def test_a_round_tells_the_capped_sites_and_plans_within_each_cap(trial, no_charts, no_remedy):
    people = trial.enroll(100)
    people["Prior therapy"] = ["yes" if n % 5 == 0 else "No" for n in range(100)]
    waiting = people[:15].assign(enrolled_on=None, screened_on=START + timedelta(95))
    waiting["participant_id"] += "s"
    trial.write("enrollments.csv", pd.concat([people, waiting]))
    trial.write("sites.csv", "site,region\nNorth,Upland\nSouth,Coast\nBay,Coast\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["recipients"] += [
        {"email": "south@example.org", "role": "coordinator", "site": "South"}
    ]
    trial.config["forecast"] = {
        "lag_days": 0,
        "caps": [
            {"name": "Prior therapy", "group": {"Prior therapy": True}, "max": 23},
            {"name": "Coast", "group": {"region": "coast"}, "max": 50},
            {"name": "Women", "group": {"sex": "Female"}, "max": 70},
        ],
    }
    result = trial.round(START + timedelta(99))
    caps = [(cap["enrolled"], cap["status"]) for cap in result["forecast"]["caps"]]
    assert caps == [(20, "closing"), (50, "full"), (50, "open")]
    replan = result["replan"]
    assert [cell["total"] for cell in replan["cells"]] == [70, 130]
    assert {site["site"]: site["new"] for site in replan["sites"] if site["new"]} == {"North": 100}
    mail = {m["To"]: m.get_body(("plain",)).get_content() for m in trial.outbox()}
    assert "Stop screening for “Prior therapy”" in mail["north@example.org"]
    assert "Coast" not in mail["north@example.org"]
    assert "The cap “Coast” is full" in mail["south@example.org"]
    assert "of at most" not in mail["south@example.org"]


def test_the_column_of_sites_is_the_site_under_its_own_header_too(trial, no_charts, no_remedy):
    people = trial.enroll(40).rename(columns={"site": "Hospital"})
    people.loc[people["Hospital"].eq("North").idxmax(), "Hospital"] = "Nrth"
    trial.write("enrollments.csv", people)
    trial.write("population.csv", "hospital,share\nNorth,0.5\nSouth,0.5\n")
    read = {"columns": {"site": "Hospital"}, "values": {"site": {"Nrth": "North"}}}
    trial.config["sources"]["enrollments"] |= read
    trial.config["forecast"] = {"caps": [{"name": "N", "group": {"Hospital": "North"}, "max": 30}]}
    result = trial.round(START + timedelta(39))
    (cap,) = result["forecast"]["caps"]
    assert (cap["enrolled"], cap["sites"], result["by_site"]["North"]) == (20, ["North"], 20)
    assert [group["enrolled"] for group in result["equity"]["subgroups"]] == [20, 20]


def test_no_letter_goes_to_a_group_that_is_full_or_that_letters_out_will_fill(
    tmp_path, cli, quick_rounds
):
    trial = MailTrial(tmp_path / "mail", cli)
    del trial.config["equity"]
    trial.config["forecast"] = {"caps": [{"name": "Women", "group": {"sex": "Female"}, "max": 3}]}
    draft = trial.draft(0)
    women = trial.people(trial.read(draft)["candidate_id"]).query("sex == 'Female'")
    trial.join(women["candidate_id"][:3], 0)
    letters = trial.read(trial.release(draft, 1))
    assert set(trial.people(letters["candidate_id"])["sex"]) == {"Male"}

    trial.post(letters, 1)
    trial.post(women[3:].assign(plan=letters["plan"][0]), 1)
    trial.config["forecast"]["caps"][0]["max"] = 5
    result = trial.round(START + timedelta(3))
    assert result["mailing"]["candidates_left"] == 2000 - len(letters)
    assert result["forecast"]["caps"][0]["enrolled"] == 3


@pytest.mark.parametrize(("target", "blamed"), [(180, True), (400, False)])
def test_caps_are_blamed_only_if_the_pace_would_do(trial, no_charts, target, blamed):
    trial.enroll(100)
    trial.config["trial"] |= {"target": target, "deadline": START + timedelta(200)}
    caps = [{"name": sex, "group": {"sex": sex}, "max": 60} for sex in ("Female", "Male")]
    trial.config["forecast"] = {"lag_days": 0, "caps": caps}
    trial.save()
    result = run_round(trial.path, START + timedelta(99))
    (alert,) = (alert for alert in result.alerts if alert.kind == "behind_plan")
    on_time, *_, asked = answers(result).values()
    told = ["caps put" in alert.headline, "caps hold" in (on_time.advice or "")]
    assert [*told, "raise a cap" in " ".join(asked.sentences)] == [blamed] * 3


def test_a_cap_that_cannot_bind_leaves_the_mix_that_the_letters_bring(tmp_path, cli, quick_rounds):
    chances = []
    for caps in ([], [{"name": "Men", "group": {"sex": "Male"}, "max": 99}]):
        trial = MailTrial(tmp_path / str(len(caps)), cli)
        trial.config["forecast"] = {"caps": caps}
        chances.append(trial.round(START)["forecast"]["representative"])
    assert chances[1] == pytest.approx(chances[0], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("most", [None, 900], ids=["deleted", "raised"])
@pytest.mark.parametrize("group", [("prior", "Yes"), ("site", "Leeds")])
def test_the_months_for_which_a_lifted_cap_was_full_are_not_the_trials_pace(
    trial, quick_rounds, no_reports, group, most
):
    """Two a day would enroll, so 600 in the 300 days that each forecast looks ahead."""
    random = np.random.default_rng(1)
    held = enroll(callers(random, 0, 300), {"cap": (*group, 80)})[0]
    cap = {"name": "Cap", "group": dict([group]), "max": 80}
    trial.config["trial"] |= {"target": 1100, "deadline": START + timedelta(599)}
    del trial.config["equity"]

    def still_to_come(people, day, caps):
        records = as_records(people, START)
        trial.write("enrollments.csv", records.assign(participant_id=records.index + 1000))
        trial.config["forecast"] = {"lag_days": 0, "caps": caps}
        forecast = trial.round(START + timedelta(day))["forecast"]
        assert [each["max"] for each in forecast["caps"]] == [each["max"] for each in caps]
        return forecast["at_deadline"]["median"] - len(people)

    assert still_to_come(held, 299, [cap]) < 420
    option = {"name": "Lift", "caps": {"Cap": 900}}
    foreseen = enrollwatch.what_if(trial.path, {"options": [option]}).options[1].at_deadline
    caps = [cap | {"max": most}] if most else []
    lifted = still_to_come(held, 299, caps)
    assert lifted == pytest.approx(foreseen.median - len(held), rel=0 if most else 0.02)
    assert lifted == pytest.approx(600, rel=0.12)
    people = held + callers(random, 300, 310)
    later = still_to_come(people, 309, caps)
    assert later == pytest.approx(580, rel=0.12)
    alone = enrollwatch.forecast(trial.path, as_of=START + timedelta(309)).at_deadline
    assert alone.median - len(people) == pytest.approx(later, rel=0.02)


def test_a_mapped_columns_header_means_its_attribute(trial, no_charts, no_remedy):
    people = trial.enroll(40).rename(columns={"sex": "Gender"})
    women = people["Gender"].eq("Female")
    people.loc[people.index[women][:3], "Gender"] = "F"
    trial.write("enrollments.csv", people)
    read = {"columns": {"sex": "Gender"}, "values": {"sex": {"F": "Female", "Male": "Male"}}}
    trial.config["sources"]["enrollments"] |= read
    caps = [{"name": v, "group": {"Gender": v}, "max": 30} for v in ("Female", "F")]
    milestone = {"on": START + timedelta(39), "count": 1, "group": {"Gender": "Female"}}
    trial.config["forecast"] = {"caps": caps, "milestones": [milestone]}
    forecast = trial.round(START + timedelta(39))["forecast"]
    assert [cap["enrolled"] for cap in forecast["caps"]] == [women.sum()] * 2
    assert forecast["milestones"][0]["group"] == {"sex": ["Female"]}


@pytest.mark.slow
def test_the_months_for_which_a_site_was_full_are_not_its_pace(trial, quick_rounds, no_reports):
    """Each site enrolls one a day, but North was full from day 60 until day 299."""
    days = [*((day, "North") for day in range(60)), *((day, "South") for day in range(300))]
    people = as_records([{"day": day, "site": site, "region": ""} for day, site in days], START)
    trial.write("enrollments.csv", people.assign(participant_id=people.index + 1000))
    trial.config["trial"] |= {"target": 1100, "deadline": START + timedelta(599)}
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["forecast"] = {"lag_days": 0}
    del trial.config["equity"]
    for north in ("North,60,", "North,900,", "Upland,900,North"):
        trial.write("sites.csv", f"site,max,former_names\n{north}\nSouth,,\n")
        forecast = trial.round(START + timedelta(299))["forecast"]
        more = forecast["at_deadline"]["median"] - len(people)
        assert more == pytest.approx(600 if "900" in north else 300, rel=0.12)
        assert [site["signal"] for site in forecast["sites"]] == ["none", "none"]
