"""Equity in a trial folder: alerts, replans by site, reports and NIH's forms."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

from monitor.config.equity import NihSettings
from monitor.equity.nih import classify_for_nih, participant_rows

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts_in_reports", "no_migrations")]

NIH_PEOPLE = """enrolled_on,race,ethnicity,sex,age
2024-01-02,WHITE,NOT HISPANIC OR LATINO,Female,64.9
2024-01-02,White,Hispanic,Male,90
2024-01-03,African-American,Non-Hispanic,Female,89
2024-01-03,Other,,,
2024-03-01,Asian,Hispanic,Male,50
"""


@pytest.fixture(autouse=True)
def quick_charts(monkeypatch, request):
    """Drawing takes most of a round's time, so only the test of the pictures does it."""
    if "pictures" not in request.node.name:
        monkeypatch.setattr("monitor.reports.charts.canvas.Chart.image", lambda *_, **__: b"")


def enroll(trial, *batches):
    """Each batch is a day, a site, and its numbers of women and men."""
    rows = [
        {"enrolled_on": day, "site": site, "sex": sex}
        for day, site, women, men in batches
        for sex in ["Female"] * women + ["Male"] * men
    ]
    trial.write("enrollments.csv", pd.DataFrame(rows))


def shortfalls(result):
    return [alert for alert in result["alerts"] if alert["kind"] == "underrepresentation"]


def test_an_alert_stays_open_near_the_threshold_and_resolves_well_inside_it(trial):
    days = [date(2024, 2, 1) + timedelta(7 * n) for n in range(4)]
    batches = [(440, 560), (12, 0), (0, 12), (100, 0)]
    enroll(
        trial, *((day, "North", 3 * f, 3 * m) for day, (f, m) in zip(days, batches, strict=True))
    )
    results = [trial.round(day) for day in days]
    women = [result["equity"]["subgroups"][0] for result in results]
    assert [s["signal"] for s in women] == ["watch", "none", "watch", "none"]
    assert [[a["state"] for a in shortfalls(r)] for r in results] == [["open"]] * 3 + [["resolved"]]
    assert women[-1]["trend"] == pytest.approx([s["score"] for s in women], abs=1e-3)


def test_sprints_many_signals_make_one_message_with_counts_only_in_the_detail(trial, examples):
    cells = pd.read_csv(examples / "sprint_enrolled.csv")
    people = cells.loc[cells.index.repeat(cells.pop("count") // 4)].assign(enrolled_on="2024-01-05")
    trial.write("enrollments.csv", people)
    trial.write("population.csv", (examples / "sprint_population.csv").read_text())
    trial.config["trial"]["target"] = 5000
    result = trial.round("2024-01-06")
    alerts = shortfalls(result)
    assert sum(s["signal"] != "none" for s in result["equity"]["subgroups"]) > 2 * len(alerts)
    assert alerts[0]["subject"] == "sex=Female" and "35." in alerts[0]["detail"]
    assert not any(c.isdigit() for alert in alerts for c in alert["headline"] + alert["action"])
    assert [message["To"] for message in trial.outbox()].count("chair@example.org") == 1


def test_pictures_and_tables_reach_the_boards_report(trial):
    enroll(trial, ("2024-01-05", "North", 2, 58), ("2024-01-20", "South", 30, 10))
    trial.round("2024-01-10")
    result = trial.round("2024-01-25")
    sites = result["replan"]["sites"]
    assert [(s["site"], s["enrolled"]) for s in sites] == [("North", 60), ("South", 40)]
    more = [site["expected"] - site["enrolled"] for site in result["forecast"]["sites"]]
    assert [s["new"] for s in sites] == pytest.approx([100 * n / sum(more) for n in more], abs=1)
    assert [sum(s["cells"][i]["total"] for s in sites) for i in (0, 1)] == [100, 100]
    assert [(d["site"], d["group"]) for d in result["equity"]["departures"]] == [
        ("North", {"sex": "Female"})
    ]
    page = Path(result["reports"][0]).read_text(encoding="utf-8")
    for text in (
        "scores against their ranges",
        "score over the rounds",
        "if the replan is followed",
    ):
        assert text in page


def test_a_running_trial_keeps_to_its_sites_limits_or_says_which_it_cannot(trial):
    enroll(trial, ("2024-01-05", "North", 20, 20), ("2024-01-05", "South", 10, 10))
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.write("sites.csv", "site,max,closed_on\nNorth,100,\nSouth,100,2024-01-08\nWest,80,\n")
    sites = trial.round("2024-01-10")["replan"]["sites"]
    assert {s["site"]: s["new"] for s in sites} == {"North": 60, "South": 0, "West": 80}
    trial.config["equity"] |= {"excluded_sites": ["West"], "minimum": 150}
    plan = trial.round("2024-01-11")["replan"]
    assert not plan["sites"] and sum(cell["total"] for cell in plan["cells"]) == 200
    assert "minimum sizes need" in plan["notes"][0] and "capacity" in plan["notes"][1]


def test_a_paused_site_is_given_nobody_until_it_has_a_date_to_resume(trial):
    enroll(trial, ("2024-01-05", "North", 10, 10), ("2024-01-05", "South", 10, 10))
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    for day, resumes, south in (("2024-01-10", "", False), ("2024-01-11", "2024-02-01", True)):
        trial.write(
            "sites.csv", f"site,paused_on,resumed_on\nNorth,,\nSouth,2024-01-08,{resumes}\n"
        )
        plan = trial.round(day)["replan"]
        asked = [site["new"] for site in plan["sites"]]
        assert (sum(asked), bool(asked[1])) == (160, south)
        assert any("paused site" in note for note in plan["notes"]) == (not south)


def test_a_small_group_under_another_spelling_is_not_reported_as_absent(trial):
    trial.write("population.csv", "race,share\nWhite,0.9\nNH Asian,0.1\n")
    rows = {"enrolled_on": "2024-01-05", "race": ["White"] * 92 + ["Asian"] * 8}
    trial.write("enrollments.csv", pd.DataFrame(rows))
    refusal = trial.run("round", "--direct", "--as-of", "2024-01-10")
    assert refusal.status == 2 and "8 of 100 people have a race" in refusal.err


def test_a_given_site_mix_keeps_an_early_unlike_site_from_raising_an_alert(trial):
    enroll(trial, ("2024-01-05", "North", 10, 90))
    trial.write(
        "mix.csv", "site,sex,count\nNorth,Female,1\nNorth,Male,9\nSouth,Female,9\nSouth,Male,1"
    )
    trial.config["equity"]["site_mix"] = "mix.csv"
    result = trial.round("2024-01-10")
    assert not shortfalls(result)
    assert result["equity"]["subgroups"][0]["expected_share"] == pytest.approx(0.1)


def test_the_board_reads_the_notes_on_nihs_table_without_the_advice(trial):
    trial.write("enrollments.csv", NIH_PEOPLE.replace("Other", "Cornish"))
    assert "NIH" not in Path(trial.round("2024-02-01")["reports"][0]).read_text("utf-8")
    trial.config["reports"] = {"nih_appendix": True}
    trial.round("2024-02-02")
    board, statistician = (
        (trial.path / f"reports/round-002/{role}.html").read_text("utf-8")
        for role in ("dsmb", "statistician")
    )
    note, advice = "of race, and count as unknown.", "Where one does fit"
    assert note in board and advice not in board
    assert f"{note} {advice}" in statistician


def test_export_writes_a_rounds_forms_as_that_round_saw_them(trial):
    trial.write("enrollments.csv", NIH_PEOPLE)
    trial.config["trial"]["name"] = "=1+1 <b>"
    trial.config["equity"]["nih"] = {"csv_header": ["Race", "Ethnicity", "Sex", "Age", "Age Unit"]}
    assert trial.run("export").status == 2
    stored = trial.round("2024-02-01")["equity"]["nih_cumulative"]
    trial.round("2024-03-01")
    export = trial.run("export", "--round", 1, "--json").json
    page, book, participants = map(Path, export["files"])
    assert participants.read_text().splitlines() == [
        "Race,Ethnicity,Sex,Age,Age Unit",
        "Black,Not Hispanic or Latino,Female,89,Years",
        "Unknown,Unknown,Unknown,,Unknown",
        "White,Hispanic or Latino,Male,,Ninety Plus",
        "White,Not Hispanic or Latino,Female,64,Years",
    ]
    sheet = load_workbook(book)["Cumulative"]
    rows = [list(row) for row in sheet.iter_rows(min_row=4, max_row=11, values_only=True)]
    assert rows[-1] == ["Total", 2, 0, 0, 0, 1, 0, 0, 0, 1, 4]
    assert rows == [[row["race"], *row["counts"], row["total"]] for row in stored["rows"]]
    assert sheet["A1"].data_type == "s" and "&lt;b&gt;" in page.read_text(encoding="utf-8")


def test_the_planned_table_asks_for_the_race_of_hispanic_participants(
    cli, examples, write, tmp_path
):
    command = ("plan", "--population", examples / "sprint_population.csv", "--size", 9360)
    refused = cli(*command, "--nih", tmp_path)
    assert refused.status == 2 and "Hispanic and Other" in refused.err
    split = '[nih.split]; Hispanic = { White = 3, Black = 1 }; Other = { "More than one race" = 1 }'
    assert cli(*command, "--nih", tmp_path, "--settings", write("s.toml", split)).status == 0
    sheet = load_workbook(tmp_path / "nih-inclusion.xlsx")["Planned"]
    rows = {row[0]: row[1:] for row in sheet.iter_rows(min_row=4, values_only=True)}
    assert rows["Black or African American"] == (586, 336, 161, 91, 1174)
    assert rows["Total"] == pytest.approx((5117, 3235, 644, 364, 9360), abs=1)  # Table IV


@pytest.mark.parametrize(
    ("label", "race", "ethnicity"),
    [
        ("NH Black", "Black", "Not Hispanic"),
        ("White, non-Hispanic", "White", "Not Hispanic"),
        ("Hispanic or Latino (any race)", "Unknown", "Hispanic"),
        ("Hispanic White", "White", "Hispanic"),
        ("Asian", "Asian", "Not Hispanic"),
        ("Not Asian", "Unknown", "Unknown"),
        ("Other", "Unknown", "Not Hispanic"),
        ("3", "Unknown", "Unknown"),
        ("Declined", "Unknown", "Unknown"),
    ],
)
def test_a_combined_label_tells_only_what_it_says(label, race, ethnicity):
    row = classify_for_nih(pd.DataFrame({"race/ethnicity": [label]}), NihSettings())[0].iloc[0]
    assert row["race"].startswith(race) and row["ethnicity"].startswith(ethnicity)


def test_codes_are_never_guessed_but_can_be_named():
    people = pd.DataFrame({"race": ["1"], "ethnicity": ["1"], "sex": ["1"], "age": ["999"]})
    rows, notes = participant_rows(people, NihSettings())
    assert rows.iloc[0, [0, 1, 2, 4]].eq("Unknown").all() and len(notes) == 4
    named = NihSettings(labels={"race.1": "Hawaiian", "1": "Male"})
    assert participant_rows(people, named)[0].iloc[0, :3].tolist() == [
        "Hawaiian",
        "Unknown",
        "Male",
    ]
    assert participant_rows(people[:0], named)[0].empty
