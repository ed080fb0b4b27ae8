"""An export that was wrong leaves no trace once it is corrected."""

import os
import random
import re
from datetime import timedelta

import pandas as pd
import pytest

from monitor.actions.board import board_mail
from monitor.reports.pages import render_reports, report_path
from monitor.store import rounds
from monitor.trial.folder import open_trial
from tests.support.alerts import CHAIR, text
from tests.support.folder import START, TrialFolder

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_reports", "no_remedy", "no_charts", "no_migrations"),
]
CORRECTION = "[Test] A correction of earlier alerts"
FIRST = 90
FAULTS = {
    "newest rows missing": lambda people: people[: int(len(people) * 0.87)],
    "cut short": lambda people: people[: int(len(people) * 0.6)],
    "a site missing": lambda people: people[people["site"] == "North"],
    "a random part missing": lambda people: people.sample(frac=0.7, random_state=0),
    "rows doubled": lambda people: pd.concat([people, under_other_ids(people[::3])]),
    "rows invented": lambda people: pd.concat([people, under_other_ids(people[-12:])]),
    "dates shifted": lambda people: people.assign(
        enrolled_on=[day + timedelta(30) for day in people["enrolled_on"]]
    ),
    "women recoded": lambda people: people.assign(
        sex=people["sex"].mask(people.index % 4 > 0, "Male")
    ),
    "men recoded": lambda people: people.assign(
        sex=people["sex"].mask(people.index % 2 > 0, "Female")
    ),
    "an old export": lambda people: people[people["enrolled_on"] < START + timedelta(FIRST)],
}


def under_other_ids(people):
    return people.assign(participant_id=people["participant_id"] + "X")


def people_by(day, women, pace):
    """`pace` people a day, where the plan is one, with a share of `women`."""
    count = int(day * pace)
    return pd.DataFrame(
        {
            "participant_id": [f"PID{n:04}" for n in range(count)],
            "enrolled_on": [START + timedelta(int(n / pace)) for n in range(count)],
            "site": ["North" if n % 3 else "South" for n in range(count)],
            "sex": [
                "Female" if int((n + 1) * women) > int(n * women) else "Male" for n in range(count)
            ],
        }
    )


def run(trial, day, people):
    trial.write("enrollments.csv", people)
    if (outcome := trial.try_round(START + timedelta(day))).status != 2:
        return outcome.json
    assert trial.run("accept", "enrollments", "--reason", "It looks right").status == 0
    return trial.round(START + timedelta(day))


def standing(result):
    """A round's whole result, but for the numbers of rounds and alerts, and times of day."""

    def plain(value):
        if isinstance(value, dict):
            return {name: plain(each) for name, each in value.items() if name not in apart}
        return [plain(each) for each in value] if isinstance(value, list) else value

    apart = {"round", "id", "at", "recorded_at", "reports", "set_aside", "provenance", "changed"}
    return plain(result) | {"alerts": sorted(plain(result["alerts"]), key=str)}


def board_report(trial):
    """The words and figures of the last report, without the same."""
    with open_trial(trial.path).store.reading() as session:
        result = rounds.latest_round(session)
        basis = rounds.load_basis(session, result.round)
    pages = render_reports(result, basis.config, basis.documents)
    page = pages[report_path(result.round, "dsmb", None)]
    page = re.sub(r"<style.*?</style>|<[^>]*>", "\n", page, flags=re.S)
    page = re.sub(r"(?i)(round|no\.|alert)\s\d+|\d\d:\d\d|\b[0-9a-f]{8,}\b", "", page)
    return [line.strip() for line in page.splitlines() if line.strip()]


def not_in(mails, mail):
    return mail["Message-ID"] not in {each["Message-ID"] for each in mails}


def corrections(trial):
    return {m["To"]: text(m) for m in trial.outbox() if m["Subject"] == CORRECTION}


@pytest.mark.parametrize("seed", range(int(os.environ.get("CORRECTED_HISTORIES", "2"))))
def test_a_history_with_bad_exports_ends_as_it_does_without_them(tmp_path, cli, seed):
    draw = random.Random(seed)
    women, pace = draw.choice([0.2, 0.38, 0.5]), draw.choice([0.7, 0.85, 1])
    clean, marred = (TrialFolder(tmp_path / name, cli) for name in ("clean", "marred"))
    for trial in (clean, marred):
        if run(trial, FIRST, people_by(FIRST, women, pace))["alerts"]:
            trial.run("alerts", "acknowledge", 1, "--note", "Looking into it")
    # Every kind of fault takes its turn, and at times a second one follows.
    faults = [[*FAULTS][seed % len(FAULTS)], *draw.sample([*FAULTS], draw.choice([0, 0, 1]))]
    days = sorted(draw.sample([110, 115, 120], len(faults)))
    void = draw.choice(["before", "after", "never", "never"])
    print(women, pace, faults, days, void)
    earlier = marred.outbox()
    bad = [
        run(marred, day, FAULTS[fault](people_by(day, women, pace)))["round"]
        for day, fault in zip(days, faults, strict=True)
    ]
    before = marred.outbox()
    misled = {mail["To"] for mail in before if not_in(earlier, mail)}
    for number in bad[::-1] if void == "before" else ():
        marred.run("void", number, "--reason", "A bad export")
    for day in [120, 130][: 1 + (seed > 1)]:
        expected, result = (run(t, day, people_by(day, women, pace)) for t in (clean, marred))
        if void == "after" and day == 120:
            for number in bad:
                marred.run("void", number, "--reason", "A bad export")
            result = marred.round(START + timedelta(day))
        assert standing(result) == standing(expected)
    assert board_report(marred) == board_report(clean)
    assert not corrections(clean)
    told = [m["To"] for m in marred.outbox() if m["Subject"] == CORRECTION and not_in(before, m)]
    assert len(told) == len(set(told))
    assert set(told) <= misled


def test_an_alert_from_an_export_without_its_newest_records_is_withdrawn_and_told_once(trial):
    del trial.config["equity"]
    raised = run(trial, 120, people_by(50, 0.5, 1))["alerts"][-1]
    assert (raised["kind"], raised["severity"]) == ("behind_plan", "alert")
    trial.run("alerts", "acknowledge", raised["id"], "--note", "Asking the sites")
    for day in (125, 126):
        assert run(trial, day, people_by(day, 0.5, 1))["alerts"] == []
    assert "is withdrawn" in corrections(trial)[CHAIR]
    assert [m["To"] for m in trial.outbox() if m["Subject"] == CORRECTION].count(CHAIR) == 1
    assert "Asking the sites" in trial.run("alerts", "--json").out


def test_an_alert_that_late_records_undo_ends_without_a_correction(trial):
    del trial.config["equity"]
    trial.config["forecast"] = {"lag_days": 0}
    people = people_by(125, 0.5, 1)
    [raised] = run(trial, 120, people[(people.index < 60) | (people.index % 8 == 0)])["alerts"]
    [ended] = run(trial, 125, people)["alerts"]
    assert (ended["id"], ended["state"]) == (raised["id"], "resolved")
    assert not corrections(trial)


@pytest.mark.usefixtures("no_forecast")
def test_a_first_export_with_holes_stays_set_aside(trial):
    del trial.config["equity"]
    run(trial, 100, FAULTS["a site missing"](people_by(100, 0.5, 1)))
    assert [run(trial, d, people_by(d, 0.5, 1))["set_aside"] for d in (110, 120)] == [[1], [1]]


@pytest.mark.usefixtures("no_forecast")
@pytest.mark.parametrize(("days", "batch"), [((100, 110, 120), 125), ((91, 110), 120)])
def test_entry_in_batches_is_no_fault(trial, days, batch):
    del trial.config["equity"]
    for day in days:
        run(trial, day, people_by(90, 0.5, 1))
    assert run(trial, 125, people_by(batch, 0.5, 1))["set_aside"] == []


@pytest.mark.usefixtures("no_forecast")
def test_whoever_was_sent_a_signed_report_on_a_faulty_export_is_told_once(trial):
    del trial.config["equity"]
    run(trial, 100, people_by(85, 0.5, 1))
    assert trial.run("alerts", "release", "--json").json["signed"]
    for day in (105, 110):
        run(trial, day, people_by(day, 0.5, 1))
    [mail] = [m for m in trial.outbox() if "correction" in m["Subject"]]
    assert mail["To"] == CHAIR
    assert "The report of round 1" in text(mail)


def test_a_miss_that_becomes_provisional_does_not_end_as_if_it_were_met(trial):
    del trial.config["equity"]
    half = {"name": "Half", "on": START + timedelta(99), "count": 98, "stop": True}
    for day, lag, count in ((101, 0, 94), (102, 30, 95)):
        trial.config["forecast"] = {"lag_days": lag, "milestones": [half]}
        alerts = run(trial, day, people_by(count, 0.5, 1))["alerts"]
    [ended] = [alert for alert in alerts if alert["kind"] == "stopping_rule"]
    assert ended["state"] == "resolved"
    assert "still short" in ended["detail"]
    assert not corrections(trial)


def test_a_provisional_miss_ends_as_met_and_a_bad_export_does_not_rewrite_it(trial):
    del trial.config["equity"]
    half = {"name": "Half", "on": START + timedelta(99), "count": 98}
    trial.config["forecast"] = {"lag_days": 30, "milestones": [half]}

    def milestones(day, count):
        result = run(trial, day, people_by(count, 0.5, 1))
        return [a | {"changed": None} for a in result["alerts"] if a["kind"] == "milestone"]

    assert milestones(101, 95)[0]["provisional"]
    [met] = milestones(130, 128)
    assert (met["state"], met["headline"]) == ("resolved", "Milestone now met: Half")
    assert not corrections(trial)
    assert "Late entries change round 1's count by +7" in trial.run("status").out
    red = milestones(135, 80)[-1]
    assert (red["severity"], red["history"][-1]["round"]) == ("alert", 3)
    assert milestones(135, 133) == [met]


@pytest.mark.usefixtures("no_forecast")
def test_what_an_export_raises_by_altering_settled_records_is_todays_news(trial):
    people = people_by(400, 0.5, 1)
    people.loc[:59, "sex"], people.loc[60:119, "sex"] = "Male", "Female"
    people.loc[:59:15, "sex"] = "Female"
    assert run(trial, 60, people[:60])["alerts"][0]["state"] == "open"
    assert run(trial, 399, people)["alerts"][0]["state"] == "resolved"
    result = run(trial, 430, people.assign(sex="Male"))
    standing = [a for a in result["alerts"] if a["state"] == "open" and "emale" in a["subject"]]
    assert [a["history"][-1]["round"] for a in standing] == [3]
    assert not corrections(trial)


@pytest.mark.usefixtures("no_forecast")
def test_a_round_built_on_one_since_made_void_is_run_again_before_it_is_signed(trial):
    for day in (50, 60):
        run(trial, day, people_by(day, 0.5, 1))
    trial.run("void", 1, "--reason", "A bad export")
    assert "before round 1 was made void" in trial.run("alerts", "release").err
    trial.round(START + timedelta(60))
    assert trial.run("alerts", "release", "--json").json["signed"]


@pytest.mark.usefixtures("no_forecast")
def test_an_alert_that_a_bad_export_ended_stands_again_as_it_was_answered(trial):
    run(trial, 100, people_by(100, 0.1, 1))
    trial.run("alerts", "acknowledge", 1, "--note", "Reaching out")
    assert not any(
        a["state"] == "acknowledged" for a in run(trial, 105, people_by(105, 0.5, 1))["alerts"]
    )
    [alert] = run(trial, 140, people_by(140, 0.1, 1))["alerts"]
    assert (alert["id"], alert["state"]) == (1, "acknowledged")
    assert [event["note"] for event in alert["history"]] == ["", "Reaching out"]
    assert "still stands" in corrections(trial)[CHAIR]


@pytest.mark.usefixtures("no_forecast")
def test_held_mail_of_a_false_alert_is_dropped_without_a_word(trial):
    trial.config["alerts"] = {"hold_board_mail": True}
    run(trial, 100, people_by(100, 0.1, 1))
    assert trial.run("alerts", "--json").json["unsent"]
    run(trial, 100, people_by(100, 0.5, 1))
    assert trial.run("alerts", "--json").json["unsent"] == []
    assert set(corrections(trial)) == {"north@example.org"}


@pytest.mark.usefixtures("no_forecast")
def test_news_that_only_reached_the_outbox_folder_is_not_corrected_by_mail(trial, mail_server):
    run(trial, 100, people_by(100, 0.1, 1))
    trial.config |= {"email": mail_server.settings, "alerts": {"hold_board_mail": True}}
    run(trial, 100, people_by(100, 0.5, 1))
    assert mail_server.messages == []
    assert [each.filed for each in board_mail(open_trial(trial.path))] == [True]


@pytest.mark.usefixtures("no_forecast")
def test_one_release_gives_a_new_member_the_report_and_the_open_alerts(trial):
    trial.config["alerts"] = {"hold_board_mail": True}
    run(trial, 100, people_by(100, 0.1, 1))
    trial.run("alerts", "release")
    trial.config["recipients"].append({"email": "new@example.org", "role": "dsmb"})
    [sent] = trial.run("alerts", "release", "--json").json["sent"]
    assert (sent["state"], sent["report"], sent["alerts"]) == ("sent", True, [1])
    assert trial.run("alerts", "--json").json["unsent"] == []
