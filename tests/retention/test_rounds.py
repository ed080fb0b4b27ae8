"""Screening, retention and sites that stand out, as rounds and reports give them."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monitor.audience.policy import Reader, for_role
from monitor.config.file import load_config
from monitor.results.round import RoundResult
from tests.reports.trials import Page

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_migrations")]
PILOT = Path(__file__).parents[1] / "cases/pilot-trial"
STATES = ("on_study", "completed", "died", "withdrawn")


def states(result):
    return [result["retention"][name] for name in STATES]


def alerts(result, kind):
    return [a for a in result["alerts"] if a["kind"] == kind and a["state"] != "resolved"]


def later(people, days, chosen):
    return (pd.to_datetime(people["enrolled_on"]) + pd.Timedelta(days=days)).where(chosen)


def test_the_pilots_counts_are_matched(cli, reference, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(PILOT, tmp_path / "pilot"))

    def round_at(cut_off):
        monkeypatch.setattr("sys.argv", ["export.py", cut_off])
        runpy.run_path("export.py")
        return cli("round", ".", "--direct", "--json", "--as-of", cut_off).json

    result = round_at("2013-08-31")
    assert (result["enrolled"], result["in_screening"], states(result)) == (157, 6, [39, 36, 2, 80])
    assert result["withdrawals"]["withdrawn"] == sum(s["withdrawn"] for s in result["sites"]) == 80
    assert [alert["severity"] for alert in alerts(result, "retention")] == ["alert"]
    board = Page.at(result["reports"][0])
    assert board.column("Where participants stand", "Completed") == {"All": "36 (23%)"}
    assert "Still in screening 6" in board.text and "DEATH" not in board.text
    assert "On study 39 (25%); completed 36 (23%); died 2 (1%); withdrew 80 (51%)." in board.text
    assert round_at("2013-12-31")["enrolled"] == 212
    result = round_at("2015-12-31")
    assert states(result) == [0, 110, 3, 141] and not result["retention"]["queries"]
    assert not [doubt for doubt in result["sources"][0]["doubts"] if "DSSTDTC" in doubt["column"]]
    # The whole export, looked back on, gives the same.
    back = cli("round", ".", "--direct", "--json", "--as-of", "2013-08-31").json
    assert (back["in_screening"], states(back)) == (6, [39, 36, 2, 80])


def test_a_trial_without_the_columns_sees_none_of_it(trial):
    trial.enroll(30)
    result = trial.round("2024-02-15")
    assert [result[name] for name in ("in_screening", "screening", "retention")] == [None] * 3
    text = Page.at(result["reports"][1]).text
    assert not any(word in text for word in ("Retention", "Screening", "stand out", "stay?"))


def test_the_earliest_ending_counts_and_dates_out_of_order_are_queried(trial):
    del trial.config["equity"]
    trial.write(
        "enrollments.csv",
        """enrolled_on,screened_on,withdrawn_on,completed_on,died_on,loss_reason
2024-01-02,2024-01-01,2024-02-01,,2024-02-01,
2024-01-03,2024-01-01,2024-02-01,,,Died
2024-01-04,2024-01-01,2024-02-01,,,Death of spouse
2024-01-05,2024-01-01,2024-02-01,,2024-03-01,
2024-01-06,2024-01-01,,2024-03-01,2024-02-01,
2024-01-07,2024-01-01,2023-02-01,,,
2024-01-08,2024-03-01,,2024-08-01,,
2024-01-09,2024-01-01,2024-02-01,,,Completed
,2024-01-01,,,,
,2024-05-20,,,,
,2024-05-20,,,,Declined
""",
    )
    result = trial.round("2024-06-01")
    assert (result["in_screening"], states(result)) == (1, [1, 1, 3, 3])
    assert result["screening"]["overall"]["pass_rate"] == 0.8
    doubted = {doubt["column"] for doubt in result["sources"][0]["doubts"]}
    assert doubted == {"withdrawn_on", "screened_on"}
    assert [query["column"] for query in result["retention"]["queries"]] == ["completed_on"]


def test_loss_beyond_the_assumption_alerts_and_says_what_is_left(trial):
    people = trial.enroll(150)
    people["withdrawn_on"] = later(people, 20, people["sex"].eq("Female") & (people.index % 10 > 0))
    trial.write("enrollments.csv", people)
    trial.config["retention"] = {"assumed_loss": 0.1, "follow_up_days": 30}
    result = trial.round("2024-07-01")
    (alert,) = alerts(result, "retention")
    assert "can be analyzed" in alert["detail"] and alert["severity"] == "alert"
    retention = result["retention"]
    # Ninety stay of those enrolled, and three in five of the next fifty.
    assert retention["analyzable"]["at_target"]["median"] == pytest.approx(120, abs=4)
    assert retention["analyzable"]["at_deadline"]["median"] < 110
    assert retention["remaining"]["newly_short"] == ["Female"]
    assert retention["remaining"]["leaving_faster"] == ["Female (sex)"]
    trial.config["retention"]["assumed_loss"] = 0.4
    assert alerts(trial.round("2024-07-02"), "retention") == []


@pytest.mark.parametrize(
    ("women", "reason", "step"),
    [
        (20, "", "not_reached"),
        (150, "Ineligible", "not_eligible"),
        (150, "Declined", "not_consenting"),
    ],
)
def test_the_step_at_which_a_group_is_lost_is_named(trial, women, reason, step):
    people = trial.enroll(150 + women).assign(screened_on="2024-01-01", enrolled_on="2024-01-20")
    people["sex"] = ["Male"] * 150 + ["Female"] * women
    people["loss_reason"] = ["Ineligible", "Declined"] * 5 + [""] * 160 + [reason] * (women - 20)
    people["enrolled_on"] = people["enrolled_on"].where(people["loss_reason"] == "")
    trial.write("enrollments.csv", people)
    (shortfall,) = trial.round("2024-02-01")["screening"]["shortfalls"]
    assert (shortfall["group"], shortfall["step"]) == ({"sex": "Female"}, step)
    assert np.prod(list(shortfall["ratios"].values())) == pytest.approx(20 / 160 / 0.5)


@pytest.mark.parametrize("stay", [0, 5], ids=["all withdrew", "five stayed"])
def test_a_site_that_stands_out_is_told_without_the_others_figures(trial, stay):
    people = trial.enroll(180)
    people["site"] = ["North", *"BCDEFGHIJ"] * 18
    left = (people["site"].eq("North") & (people.index >= 10 * stay)) | (people.index % 17 == 1)
    people["withdrawn_on"] = later(people, 9, left)
    trial.write("enrollments.csv", people)
    result = trial.round("2024-07-15")
    (alert,) = alerts(result, "site_outlier")
    assert (alert["site"], alert["subject"]) == ("North", "withdrawal:North")
    pages = {Path(p).stem.partition("_")[0]: Page.at(p).text for p in result["reports"]}
    assert alert["headline"] in pages["dsmb"]
    assert pages["dsmb"].count("It has had") == (2 if stay else 0)
    assert (
        "at all sites" in pages["statistician"] and "at all sites" not in pages["coordinator-north"]
    )
    assert alert["headline"] in pages["coordinator-north"]
    assert "stands out" not in Page.at(trial.site_report("B")).text


@pytest.fixture
def two_deaths(trial):
    people = trial.enroll(120)
    people["died_on"] = later(people, 9, people.index < 2)
    people["withdrawn_on"] = later(people, 9, people.index.isin(range(10, 30)))
    people["completed_on"] = later(people, 9, people.index.isin(range(30, 70)))
    trial.write("enrollments.csv", people)
    return trial


def test_only_the_statistician_learns_where_a_few_deaths_were(two_deaths):
    result = two_deaths.round("2024-06-01")
    board, statistician = (Page.at(path) for path in result["reports"][:2])
    assert statistician.column("Retention by site", "Died")["North"] == "2 (3%)"
    assert board.column("Where participants stand", "Died") == {"All": "2 (2%)"}
    assert board.column("Retention by site", "Withdrew")["North"] == "10 (17%)"
    assert not any("Died" in Page.at(path).text for path in result["reports"][2:])
    stored, config = RoundResult.model_validate(result), load_config(two_deaths.path)
    for shown in (
        for_role(stored, "dsmb", config),
        Reader(config, "chair@example.org").visible_result(stored),
    ):
        assert {(r.on_study, r.completed, r.died) for r in shown.retention.rows} == {(None,) * 3}
    assert for_role(stored, "coordinator", config).retention is None
    assert Reader(config, "north@example.org").visible_result(stored).retention is None


def test_under_a_threshold_a_few_deaths_do_not_follow_from_the_total(two_deaths):
    two_deaths.config["reports"] = {"small_cell_threshold": 11}
    board = Page.at(two_deaths.round("2024-06-01")["reports"][0])
    shown = [
        board.column("Where participants stand", h)["All"]
        for h in ("Died", "Completed", "On study")
    ]
    assert shown == ["*", "*", "58 (48%)"]
    assert "Retention by site" not in board.tables
    assert "On study 58 (48%); completed *; died *; withdrew 20 (17%)." in board.text


def test_a_query_about_a_death_reaches_the_statistician_alone(trial):
    people = trial.enroll(30)
    trial.write("enrollments.csv", people.assign(died_on=["2023-01-01", "soon", *[""] * 28]))
    result = trial.round("2024-06-01")
    assert len(result["retention"]["queries"]) == 2 and len(alerts(result, "retention")) == 1
    for path in result["reports"]:
        text = Page.at(path).text
        told = [words in text for words in ("died_on", "a death before", "dates of death")]
        assert told == [Path(path).stem == "statistician"] * 3
    stored, config = RoundResult.model_validate(result), load_config(trial.path)
    seen = Reader(config, "chair@example.org").visible_result(stored)
    assert "died_on" not in seen.model_dump_json()
    trial.write("enrollments.csv", people)
    assert alerts(trial.round("2024-06-02"), "retention") == []
