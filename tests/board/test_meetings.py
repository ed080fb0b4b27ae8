import runpy
import shutil
from datetime import date
from pathlib import Path

import pytest

from monitor.accrual.results import Forecast
from monitor.accrual.track_record import total_on
from monitor.audience.suppression import WITHHELD
from monitor.trial.folder import open_trial
from monitor.views.viewer import Viewer
from tests.support.alerts import CHAIR, NORTH

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_charts", "no_remedy", "each_file_parsed_once", "no_migrations"),
]

SITES, OPENED = "Open <b>two</b> more sites.", "Both opened in July."


def meeting(trial, *args):
    return trial.run("meeting", *args, "--json").json


def figures(since):
    return since and tuple(since[name] for name in ("round", "as_of", "enrolled", "new"))


def statuses(result):
    return {made["id"]: made["status"] for made in result["recommendations"]}


def page(trial, round):
    return (trial.path / f"reports/round-{round:03}/dsmb.html").read_text("utf-8")


def test_the_pilot_compares_with_its_meeting_also_after_a_rerun(
    cli, reference, tmp_path, monkeypatch
):
    pilot = Path(__file__).parents[1] / "cases/pilot-trial"
    monkeypatch.chdir(shutil.copytree(pilot, tmp_path / "pilot"))

    def round_at(cut_off):
        monkeypatch.setattr("sys.argv", ["export.py", cut_off])
        runpy.run_path("export.py")
        result = cli("round", ".", "--direct", "--json", "--as-of", cut_off).json
        states = ("on_study", "completed", "died", "withdrawn")
        assert sum(result["retention"][state] for state in states) == result["enrolled"]
        return result

    assert round_at("2013-02-28")["since_meeting"] is None
    for words in (["record", "--round", 1], ["recommend", SITES, "--alert", 1]):
        assert cli("meeting", ".", *words).status == 0
    round_at("2013-06-30")
    first = round_at("2013-08-31")
    assert cli("meeting", ".", "respond", 1, OPENED).status == 0
    rerun = round_at("2013-08-31")

    assert (first["round"], rerun["round"]) == (3, 4)
    for result in (first, rerun):
        assert figures(result["since_meeting"]) == (1, "2013-02-28", 86, 71)
        assert figures(result["since"]) == (2, "2013-06-30", 131, 26)
    report = Path(rerun["reports"][0]).read_text("utf-8")
    assert "71 more enrolled since the last meeting" in report and "26 more" not in report
    assert "<td>71</td>" in report and "saw 86 enrolled up to 28 Feb 2013" in report
    assert "Open &lt;b&gt;two&lt;/b&gt; more sites." in report and OPENED in report
    assert "On alert 1, still open" in report
    assert f"was {rerun['since_meeting']['forecast']['total']['median']} (90% interval" in report


def test_a_meeting_recorded_late_is_in_the_status_at_once_and_in_the_next_report(trial):
    meeting(trial, "record", "--round", 1, "--on", "2024-02-20")
    meeting(trial, "recommend", SITES)
    status = trial.run("status", "--json").json
    assert figures(status["since_meeting"]) == (1, "2024-02-09", 40, 30)
    assert status["report_outdated"] and "more sites" not in page(trial, 2)

    rerun = trial.round("2024-03-10")
    assert (rerun["round"], rerun["report_outdated"]) == (3, False)
    assert rerun["since_meeting"] == status["since_meeting"]
    assert rerun["since_meeting"]["forecast"]["held"]
    assert "more sites" in page(trial, 3) and "20 Feb 2024" in page(trial, 3)
    site = trial.run("report", "--site", "North", "--json").json["path"]
    assert "more sites" not in Path(site).read_text("utf-8")
    assert trial.round("2024-03-10")["round"] == 3

    meeting(trial, "respond", 1, OPENED)
    meeting(trial, "record", "--round", 2, "--instead-of", 1, "--on", "2024-03-20")
    for number in (2, 3):
        assert trial.run("reproduce", number, "--json").json["identical"]


def test_what_was_forecast_for_a_day_lies_between_the_dates_around_it(trial):
    forecast = Forecast.model_validate(trial.run("status", "--json").json["forecast"])
    start = forecast.fan[0].replace(on=date(2024, 1, 1), lower=10, median=20, upper=30)
    end = start.replace(on=date(2024, 1, 11), lower=20, median=40, upper=80)
    forecast = forecast.replace(fan=[start, end], check=end)
    assert dict(total_on(forecast, date(2024, 1, 3))) == {"lower": 12, "median": 24, "upper": 40}
    assert total_on(forecast, date(2024, 1, 12)) is None


def test_a_recommendation_is_carried_until_a_meeting_has_seen_it_closed(trial):
    meeting(trial, "record", "--round", 2)
    for text in ("First.", "Second.", "A slip."):
        meeting(trial, "recommend", text)
    meeting(trial, "close", 1, "Done.")
    meeting(trial, "withdraw", 3, "--reason", "Another trial's")
    assert not trial.run("status", "--json").json["report_outdated"]
    assert statuses(trial.round("2024-03-30")) == {1: "closed", 2: "open"}

    meeting(trial, "record", "--round", 3)
    meeting(trial, "close", 2, "Done at the meeting.")
    assert statuses(trial.round("2024-04-19")) == {2: "closed"}
    assert statuses(meeting(trial)) == {1: "closed", 2: "closed", 3: "withdrawn"}
    assert meeting(trial, "respond", 1, "It has come undone.")["status"] == "answered"

    look_back = trial.round("2024-02-20")
    assert (look_back["since_meeting"], look_back["recommendations"]) == (None, [])


def test_a_void_rounds_meeting_is_not_compared_with_until_it_is_moved(trial):
    for number in (1, 2):
        meeting(trial, "record", "--round", number)
    meeting(trial, "recommend", SITES)
    trial.run("void", 2, "--reason", "A wrong cut-off")
    assert "is void" in trial.run("meeting", "record", "--round", 2).err
    result = trial.round("2024-03-30")
    assert (result["since_meeting"]["round"], statuses(result)) == (1, {1: "open"})

    assert (
        "made recommendation 1" in trial.run("meeting", "undo", "--round", 2, "--reason", "x").err
    )
    meeting(trial, "record", "--round", 3, "--instead-of", 2)
    listing = meeting(trial, "undo", "--round", 1, "--reason", "It never met")
    assert [each["round"] for each in listing["meetings"]] == [3]
    assert listing["recommendations"][0]["meeting"]["round"] == 3
    assert trial.run("status", "--json").json["since_meeting"] is None
    trail = trial.run("audit", "--verify")
    assert trail.status == 0 and "is undone: It never met" in trial.run("audit").out


def test_bad_input_names_its_cause_and_records_nothing(trial):
    assert "No meeting is on record" in trial.run("meeting", "recommend", SITES).err
    meeting(trial, "record", "--round", 1)
    meeting(trial, "recommend", SITES)
    before = meeting(trial)
    for words, cause in (
        (["record", "--round", 9], "no round 9"),
        (["record", "--round", 2, "--on", "2024-03-01"], "cannot have seen"),
        (["record", "--round", 2, "--on", "2204-03-14"], "Check the year"),
        (["respond", 1, OPENED, "--on", "2204-03-14"], "Check the year"),
        (["record", "--round", 2, "--by", " "], "name is blank"),
        (["recommend", " \x00"], "is blank"),
        (["recommend", "x" * 4001], "Shorten"),
        (["recommend", SITES], "That is recommendation 1"),
        (["recommend", "More.", "--alert", 7], "no alert 7"),
        (["recommend", "More.", "--round", 2], "No meeting saw round 2"),
        (["respond", 2, OPENED], "no recommendation 2"),
        (["respond", 1, OPENED, "--on", "2023-01-01"], "is before"),
        (["respond", 1, "We rang pid0007, twice."], "participant's ID"),
    ):
        outcome = trial.run("meeting", *words)
        assert outcome.status == 2 and cause in outcome.err, words
        assert "pid0007" not in outcome.err
    assert meeting(trial) == before


@pytest.mark.parametrize(("as_of", "shown"), [("2024-03-13", WITHHELD), ("2024-03-30", 70)])
def test_a_small_count_since_the_meeting_is_hidden_and_sites_see_none(trial, as_of, shown):
    trial.config["reports"] = {"small_cell_threshold": 11}
    meeting(trial, "record", "--round", 2)
    meeting(trial, "recommend", SITES)
    trial.round(as_of)
    opened = open_trial(trial.path)
    board, site = (Viewer(opened.config, who, opened).latest() for who in (CHAIR, NORTH))
    since, hidden = board.since_meeting, shown is WITHHELD
    assert since.enrolled == shown
    assert (since.new is WITHHELD, since.forecast is None) == (hidden, hidden)
    assert ("saw 70 enrolled" in page(trial, 3)) != hidden
    assert (site.since_meeting, site.recommendations, site.meetings) == (None, [], [])


def test_the_minutes_move_with_the_store_and_lose_an_erased_id(trial, postgres, monkeypatch):
    meeting(trial, "record", "--round", 1)
    # It is not yet a participant's ID, nor formed like one, so it is not refused.
    meeting(trial, "recommend", "Ask about EAST125.")
    meeting(trial, "respond", 1, "EAST125 was asked.")
    before = meeting(trial)
    monkeypatch.setenv("NEW_DB", postgres.new_database())
    trial.config["trial"]["database_url_env"] = "NEW_DB"
    assert trial.run("migrate").status == 0
    assert meeting(trial) == before
    trial.write("enrollments.csv", trial.enroll(130).replace("PID0125", "EAST125"))
    assert trial.round("2024-02-01")["look_back"]
    assert trial.run("erase", "--record", "EAST125", "--reason", "Asked").status == 0
    assert "EAST125" not in trial.run("meeting").out + trial.run("audit").out
    assert meeting(trial, "recommend", SITES)["id"] == 2
    assert trial.run("audit", "--verify").status == 0


def test_without_a_journal_recovery_says_that_minutes_were_lost(trial):
    backup = (trial.path / "trial.db").read_bytes()
    meeting(trial, "record", "--round", 1)
    meeting(trial, "recommend", SITES)
    (trial.path / "trial.db").write_bytes(backup)
    (trial.path / ".journal").unlink()
    said = trial.run("recover", "--by", "Ada", "--reason", "Restored").out
    assert "store lacks: 2." in said and "not restored: 2." in said
    assert meeting(trial)["meetings"] == []


def test_a_second_meeting_on_a_round_stands_beside_the_first(trial):
    def days():
        return [each["held_on"] for each in meeting(trial)["meetings"]]

    meeting(trial, "record", "--round", 1)
    second = ["record", "--round", 1, "--on", "2024-02-28"]
    assert "already saw" in trial.run("meeting", *second).err
    meeting(trial, *second, "--instead-of", 1)
    meeting(trial, "recommend", SITES)
    for _ in range(2):
        meeting(trial, "record", "--round", 1, "--on", "2024-02-14")
    assert days() == ["2024-02-14", "2024-02-28"]
    assert "by its day" in trial.run("meeting", "undo", "--round", 1, "--reason", "A slip").err
    meeting(trial, "record", "--round", 1, "--on", "2024-02-15", "--instead-of", "2024-02-14")
    assert days() == ["2024-02-15", "2024-02-28"]
    result = trial.round("2024-03-10")
    assert result["since_meeting"]["held_on"] == "2024-02-28"
    assert result["recommendations"][0]["meeting"]["held_on"] == "2024-02-28"
