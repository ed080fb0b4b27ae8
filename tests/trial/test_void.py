"""A round that was a mistake: withdrawn by a person, or kept from counting by its cut-off."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

from tests.support.alerts import CHAIR, NORTH, STATS, text

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures(
        "no_charts", "no_remedy", "each_file_parsed_once", "no_migrations", "each_step_played_once"
    ),
]
TODAY = date.today()


def void(trial, number):
    return trial.run("void", number, "--reason", "A bad export", "--json").json


def standing(trial):
    alerts = trial.run("status", "--json").json["alerts"]
    return [(a["id"], a["state"], a["severity"], a["headline"], a["detail"]) for a in alerts]


def test_a_void_round_is_readable_counts_for_nothing_and_its_readers_are_told(watched):
    trial = watched.trial
    trial.enroll(100)
    trial.round("2024-04-09")
    trial.enroll(100, female_every=10)
    trial.config["trial"]["target"] = 201
    trial.round("2024-04-10")
    mail = watched.mail()
    assert mail.keys() == {CHAIR, NORTH, STATS} and "amended" not in mail[NORTH]
    assert mail[CHAIR].startswith("The plan was amended. Under-represented")
    assert "from 200 to 201" in text(watched.server.to(CHAIR)[-1]).splitlines()[1]

    assert void(trial, 2)["void"]["reason"] == "A bad export"
    assert watched.mail() == dict.fromkeys((CHAIR, NORTH, STATS), "Round 2 is void")
    assert "A bad export" in text(watched.server.to(CHAIR)[-1])
    assert "A bad export" not in text(watched.server.to(NORTH)[-1])
    assert trial.run("status", "--json").json["round"] == 1 and standing(trial) == []
    assert "is void" in trial.run("status", "--round", 2).out
    assert "is void" in (trial.path / "reports/round-002/dsmb.html").read_text()
    assert trial.run("report", "--round", 2, "--json").json["restored"] == []
    assert trial.run("alerts", "release", "--round", 2).status == 2
    assert void(trial, 2) and watched.mail() == {}

    trial.config["trial"]["target"] = 200
    again = trial.round("2024-04-10")
    assert (again["round"], again["since"]["round"], again["amendments"]) == (3, 1, [])
    assert "Female" in watched.mail()[CHAIR]
    assert trial.run("audit", "--verify").status == 0
    assert [trial.run("reproduce", number).status for number in (1, 2, 3)] == [0, 0, 0]
    assert trial.run("void", 9, "--reason", "x").status == 2


@pytest.mark.usefixtures("no_reports", "no_forecast")
def test_an_alert_that_a_void_round_ended_stands_again_as_it_was_answered(watched):
    trial = watched.trial
    trial.enroll(100, female_every=10)
    trial.round("2024-04-09")
    watched.do("acknowledge", 1)
    before = standing(trial)
    trial.enroll(100)
    trial.round("2024-04-10")
    assert standing(trial) != before
    void(trial, 2)
    assert standing(trial) == before


@pytest.mark.usefixtures("no_reports")
def test_an_earlier_void_round_leaves_what_later_rounds_found_and_no_amendment(stored_trial):
    trial = stored_trial
    trial.enroll(100)
    trial.round("2024-04-09")
    trial.enroll(100, female_every=10)
    trial.config["trial"]["target"] = 2000
    trial.round("2024-04-10")
    trial.config["trial"]["target"] = 200
    assert len(trial.round("2024-04-11")["amendments"]) == 2
    void(trial, 2)
    result = trial.round("2024-04-12")
    assert result["amendments"] == []
    assert [a["kind"] for a in result["alerts"] if a["state"] == "open"] == ["underrepresentation"]
    assert [trial.run("reproduce", number).status for number in (3, 4)] == [0, 0]


def test_an_alert_is_told_again_while_a_round_bears_it_out_and_ends_with_the_last(watched):
    trial = watched.trial
    trial.enroll(100, female_every=10)
    for as_of in ("2024-04-09", "2024-04-10"):
        trial.round(as_of)
    watched.server.messages.clear()
    void(trial, 1)
    withdrawal, again = watched.server.to(CHAIR)
    assert "is void" in withdrawal["Subject"] and "Female" in again["Subject"]

    void(trial, 2)
    assert {alert["state"] for alert in watched.do()["alerts"]} == {"resolved"}
    assert "Withdrawn with it" in text(watched.server.to(CHAIR)[-1])
    assert "no round that counts" in trial.run("report").err
    trial.round("2024-04-10")
    assert "Female" in watched.server.to(CHAIR)[-1]["Subject"]


@pytest.mark.usefixtures("no_reports", "no_forecast")
def test_the_export_after_a_void_one_is_judged_against_the_last_good_one(trial):
    for count, as_of in ((50, "2024-04-08"), (100, "2024-04-09")):
        trial.enroll(count)
        trial.round(as_of)
    void(trial, 2)
    trial.enroll(20)
    assert trial.try_round("2024-04-09").status == 2
    trial.enroll(51)
    assert trial.round("2024-04-09")["enrolled"] == 51


def test_the_unsent_mail_of_a_void_round_is_dropped(watched):
    watched.trial.enroll(100, female_every=10)
    watched.server.stop()
    assert watched.trial.try_round("2024-04-09").status == 1
    watched.server.start()
    void(watched.trial, 1)
    assert watched.after(hours=2) == {} and watched.do()["unsent"] == []


@pytest.mark.usefixtures("no_reports")
def test_a_void_rounds_draft_is_dropped_and_its_released_list_is_not(tmp_path, cli):
    stored = Path(__file__).parents[1] / "compatibility/release-0.1"
    folder = shutil.copytree(stored, tmp_path / "trial")

    def draft(as_of):
        return cli("round", folder, "--direct", "--as-of", as_of, "--json").json["mailing"]["draft"]

    first = draft("2024-12-01")
    assert cli("void", folder, 3, "--reason", "Wrong month").status == 0
    assert not (folder / first["file"]).exists()
    assert cli("mailing", folder, "approve", first["id"], "--by", "Ann").status == 2
    second = draft("2024-12-01")
    for step in ("approve", "release"):
        released = cli("mailing", folder, step, second["id"], "--by", "Ann", "--json").json
    assert cli("void", folder, 4, "--reason", "Wrong month").status == 0
    assert len(pd.read_csv(folder / released["file"])) == released["letters"]
    assert draft("2024-06-01") is None


def running_now(trial, days_ahead=0):
    """One person a day, from 100 days ago."""
    start = TODAY - timedelta(100)
    trial.config["trial"] |= {"start": start, "deadline": start + timedelta(400), "target": 400}
    people = trial.enroll(100 + days_ahead)
    trial.write(
        "enrollments.csv", people.assign(enrolled_on=pd.date_range(start, periods=len(people)))
    )


@pytest.mark.parametrize("days", [30, 13_000])
def test_a_cut_off_past_the_records_mails_nobody_and_silences_nothing(trial, days):
    running_now(trial)
    assert trial.round(TODAY + timedelta(days))["look_back"]
    assert trial.outbox() == []
    assert not trial.round(TODAY)["look_back"]


@pytest.mark.usefixtures("no_reports")
def test_such_a_round_that_counted_is_made_void_by_todays(trial, monkeypatch):
    running_now(trial)
    trial.round(TODAY)
    with monkeypatch.context() as patch:
        patch.setattr("monitor.rounds.cutoff._Reach.covers", lambda *_: True)
        trial.round(TODAY + timedelta(13_000))
    assert standing(trial)
    result = trial.round(TODAY)
    assert not result["look_back"] and result["alerts"] == standing(trial) == []
    assert trial.outbox()[-1]["Subject"] == "[Test] Round 2 is void"


@pytest.mark.usefixtures("no_reports")
def test_a_simulation_of_future_dates_counts_from_its_first_empty_round(trial):
    start = TODAY + timedelta(400)
    trial.config["trial"] |= {"start": start, "deadline": start + timedelta(200)}
    assert not trial.round(start)["look_back"]
    people = trial.enroll(100, female_every=10)
    trial.write("enrollments.csv", people.assign(enrolled_on=pd.date_range(start, periods=100)))
    assert not trial.round(start + timedelta(100))["look_back"]
    assert "Female" in trial.outbox()[0]["Subject"]
    assert trial.round(start + timedelta(50))["look_back"]
    assert trial.run("status", "--json").json["round"] == 2


@pytest.mark.parametrize(("key", "day"), [("deadline", date.max), ("start", date(202, 3, 1))])
def test_an_absurd_date_is_named(trial, key, day):
    assert f"{day} cannot be meant" in trial.try_round(day).err
    trial.config["trial"][key] = day
    outcome = trial.try_round("2024-04-09")
    assert outcome.status == 2 and f"trial.{key}: {day} cannot be meant" in outcome.err


def test_the_board_gets_the_round_that_was_signed_off_and_no_other(watched):
    watched.config["alerts"]["hold_board_mail"] = True
    for count in (99, 100):
        watched.trial.enroll(count, female_every=10)
        result = watched.trial.round("2024-04-09")
    watched.do("release", "--round", 2)
    [message] = watched.server.to(CHAIR)
    assert "round 2: 100 of 200" in text(message) and "99" not in text(message)
    [report] = message.iter_attachments()
    assert report.get_payload(decode=True) == Path(result["reports"][0]).read_bytes()


@pytest.mark.usefixtures("no_reports")
def test_a_missed_deadline_reopens_an_acknowledged_alert_and_new_figures_do_not(watched):
    watched.trial.enroll(40)
    [behind] = [a["id"] for a in watched.trial.round("2024-06-01")["alerts"] if "plan" in a["kind"]]
    watched.do("acknowledge", behind)
    watched.server.messages.clear()
    watched.trial.round("2024-06-08")
    assert watched.server.to(CHAIR) == []
    for as_of in ("2024-07-20", "2024-07-27"):
        watched.trial.round(as_of)
    [message] = watched.server.to(CHAIR)
    assert "Open again: The deadline has passed" in message["Subject"]
