import re
import shutil
from datetime import timedelta

import pytest

from enrollwatch.review.hosting import Hosting
from enrollwatch.review.identity import Identity
from monitor.actions import alerts
from monitor.base.errors import InputError
from monitor.config.schedule import ScheduleSettings
from monitor.rounds.run import run_round
from monitor.store.tables.base import now
from monitor.trial.folder import open_trial
from monitor.trial.problems import report_problem
from monitor.trial.progress import Progress
from monitor.views.awaiting import awaiting
from monitor.views.portfolio import need_of
from monitor.views.viewer import Viewer
from tests.reports.trials import Page
from tests.support.folder import START, TrialFolder

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once")]


@pytest.fixture(scope="module")
def on_course(tmp_path_factory):
    """A simulated trial that is well ahead of its plan."""
    trial = TrialFolder(tmp_path_factory.mktemp("portfolio") / "well")
    trial.config["trial"] |= {"name": "Well", "target": 120}
    trial.config["recipients"].append({"email": "statistician@example.org", "role": "statistician"})
    trial.enroll(100)
    trial.save()
    run_round(trial.path, START + timedelta(99))
    return trial.path


def viewer(folder, person):
    trial = open_trial(folder)
    return Viewer(trial.config, f"{person}@example.org", trial)


def answer_all(folder):
    unanswered = [a.id for a in viewer(folder, "statistician").alerts() if a.state == "open"]
    alerts.acknowledge(folder, unanswered, "Ada", "Seen")


def test_status_ranks_trials_by_need_and_an_answer_turns_none_green(
    two_rounds, on_course, tmp_path, cli, trial
):
    red, failing, damaged = (
        shutil.copytree(source, tmp_path / name)
        for name, source in (("red", two_rounds.path), ("fails", on_course), ("lost", on_course))
    )
    report_problem(failing, "failed_round", InputError("The export is cut short."))
    (damaged / "trial.db").write_bytes(b"not a database" * 100)
    answer_all(red)
    answer_all(failing)
    folders = (on_course, trial.path, red, failing, damaged)
    rows = cli("status", *folders, "--json").json["trials"]
    assert [(row["folder"], row["need"], row["reason"]) for row in rows] == [
        (str(failing), "failing", "Rounds are failing"),
        (str(damaged), "failing", "Cannot be opened"),
        (str(red), "alert", "Needs attention"),
        (str(trial.path), "none", "No round yet"),
        (str(on_course), "good", "On course"),
    ]
    alone = cli("status", red, "--json").json
    grave = [a for a in alone["alerts"] if a["severity"] == "alert" and a["state"] != "resolved"]
    assert (rows[2]["alerts"], rows[2]["unanswered"]) == (len(grave), 0) and grave
    assert (rows[2]["enrolled"], rows[2]["days_since_round"]) == (140, 0)
    assert rows[2]["planned"] == alone["forecast"]["pace"]["planned"]
    assert rows[2]["probability"] == alone["forecast"]["at_deadline"]["probability"]
    assert [task["text"] for task in rows[2]["awaiting"]] == ["Approve list 2, for cohort 1"]
    assert "Enrolled: 100 of 120" in cli("status", *folders).out
    assert {need_of(viewer(failing, who)).need for who in ("chair", "north")} == {"failing"}
    assert cli("status", red, tmp_path / "nowhere").status == 2
    assert cli("status", red, failing, "--round", 1).status == 2


def test_a_trial_whose_rounds_have_stopped_is_not_green(on_course, monkeypatch):
    later = ScheduleSettings().today() + timedelta(8)
    monkeypatch.setattr(ScheduleSettings, "today", lambda _: later)
    row = need_of(viewer(on_course, "chair"))
    assert (row.need, row.reason, row.age) == ("watch", "A round is overdue", "8 days ago")


def test_a_stalled_trial_shows_no_chance_and_does_not_rank_as_sure(on_course, tmp_path):
    folder = shutil.copytree(on_course, tmp_path / "stalled")
    run_round(folder, START + timedelta(129))
    row = need_of(viewer(folder, "chair"))
    assert row.on_time.text == "Enrollment has stopped, or its records are late"
    assert row.probability is None
    assert row.rank < row.replace(probability=0.6).rank


def test_the_front_page_follows_each_change_and_each_role(site):
    def cards(client):
        return [Page(card).text for card in client.get("/").text.split('<li class="trial ')[1:]]

    statistician, south = site.client("statistician"), site.client("south")
    assert all("Approve list 2" in card and "140" in card for card in cards(statistician))
    for card in cards(south):
        assert "Enrolled at South" in card and "Answer: " in card
        assert not re.search(r"North|\b140\b|Approve|On time", card)
    assert "<svg" not in south.get("/").text and "<svg" in statistician.get("/").text
    site.trial.mailing("approve", 2, "--by", "Ada")
    report_problem(site.other, "failed_round", InputError("The export is cut short."))
    first, second = cards(statistician)
    assert "A round failed" in first and "Release list 2" in second
    draft = next(site.trial.path.glob("mailings/*-draft.csv"))
    draft.write_text("".join(draft.read_text().splitlines(keepends=True)[:-1]))
    assert "Release list 2" not in cards(statistician)[1]
    with open_trial(site.trial.path).store.lock():
        Progress(state="running", at=now()).write(site.trial.path)
        assert "Rounds are failing" not in cards(statistician)[1]
    assert "Rounds are failing" in cards(statistician)[1]
    (site.other / "trial.db").write_bytes(b"not a database" * 100)
    assert "damaged" in cards(statistician)[1]
    assert "Cannot be opened" in cards(south)[1] and "damaged" not in cards(south)[1]
    assert site.client("south").get("/trials/main").status_code == 200


def test_a_changed_trial_is_drawn_again_before_its_visitor_returns(
    on_course, tmp_path, monkeypatch
):
    folder = shutil.copytree(on_course, tmp_path / "well")
    site = Hosting.of([folder], "", print)
    assert site.deck("well").card(Identity("chair@example.org")).row.need == "good"
    report_problem(folder, "failed_round", InputError("The export is cut short."))
    site.renew_cards()
    monkeypatch.delattr("enrollwatch.review.cards.need_of")
    assert site.deck("well").card(Identity("chair@example.org")).row.reason == "Rounds are failing"


def test_a_held_board_is_told_nothing_false_and_keeps_a_second_role(site):
    site.trial.config["alerts"] = {"hold_board_mail": True}
    site.trial.config["recipients"].append({"email": "south@example.org", "role": "dsmb"})
    site.trial.save()
    folder, south = site.trial.path, site.client("south")
    chair = need_of(viewer(folder, "chair"))
    assert (chair.reason, chair.enrolled, chair.alerts) == ("No report signed off yet", None, None)
    assert "No alert" not in viewer(folder, "chair").no_alerts
    both = need_of(viewer(folder, "south"))
    assert (both.enrolled, both.sites[0].enrolled) == (None, 40)
    assert [task.kind for task in awaiting(viewer(folder, "south"))] == ["alert"]
    site.trial.run("alerts", "release", "--round", 1)
    both = need_of(viewer(folder, "south"))
    assert (both.held, both.round, both.enrolled, both.sites[0].enrolled) == (True, 1, 80, 40)
    report = "/trials/main/rounds/2/report?role="
    assert south.get(report + "dsmb").status_code == 403
    assert south.get(report + "coordinator&site=South").status_code == 200


def test_no_page_waits_for_a_round(site):
    client, store = site.client("statistician"), open_trial(site.trial.path).store
    client.timeout = 30
    with store.lock(), store.transaction() as session:
        # More than SQLite's cache holds, as when a large source is stored.
        session.connection().exec_driver_sql("CREATE TABLE big AS SELECT zeroblob(9000000)")
        for path in ("/", "/trials/main", "/trials/main/rounds/2/report?role=dsmb"):
            assert client.get(path).status_code == 200
