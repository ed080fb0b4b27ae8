"""Inputs that parse cleanly and would give a wrong number. Each has its expect.txt."""

import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import enrollwatch

pytestmark = pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")
GOAL = ("--target", 100, "--deadline", "2025-06-30")


@pytest.fixture
def enter(tmp_path, monkeypatch):
    def enter(name):
        shutil.copytree(Path(__file__).parents[1] / "cases" / name, tmp_path / name)
        monkeypatch.chdir(tmp_path / name)

    return enter


@pytest.fixture
def run_round(cli):
    return lambda folder, on: cli("round", folder, "--direct", "--json", "--as-of", on).json


def queries(result):
    return " ".join(a["detail"] for a in result["alerts"] if a["kind"] == "data_quality")


def first_page(result):
    return (
        Path(result["reports"][0]).read_text("utf-8").split('class="answers"')[1].split("</dl>")[0]
    )


def test_codes_for_a_missing_age_are_no_ages(enter, cli, run_round):
    enter("age-missing-codes")
    said = cli("check", ".").out
    assert "row 2, column age: not a possible age" in said
    assert "999" not in said
    assert "none of the bands" not in said
    result = run_round(".", "2024-04-01")
    (ages,) = (d for d in result["demographics"] if d["attribute"] == "age_group")
    assert ([group["count"] for group in ages["groups"]], ages["unknown"]) == ([6, 0], 6)
    assert "code for a missing value" in queries(result)
    assert "code for a missing value" in first_page(result)


def test_a_count_column_is_read_by_forecasts_and_rounds(enter, cli, run_round):
    enter("count-column-in-round")
    assert (
        cli("forecast", "plain.csv", *GOAL, "--as-of", "2024-06-30", "--json").json["enrolled"]
        == 72
    )
    result = run_round(".", "2024-06-30")
    assert [month["enrolled"] for month in result["months"]] == [4, 7, 5, 17, 18, 21]
    assert not result["demographics"]
    assert not queries(result)
    assert cli("reproduce", ".", "--json").json["identical"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "name"), [("count-table", "counts.csv"), ("count-table-wide", "wide.csv")]
)
def test_init_recognizes_counts(enter, cli, run_round, case, name):
    enter(case)
    assert "Edit it first" not in cli("init", "trial", "--from", name, *GOAL).out
    assert cli("check", "trial", "--json").json["enrolled"] == 72
    result = run_round("trial", "2024-06-30")
    assert (result["by_site"], result["trial"]["start"]) == (
        {"North": 42, "South": 30},
        "2024-01-01",
    )


def test_dates_that_excel_swapped_count_but_give_no_forecast(enter, cli, run_round):
    enter("excel-half-swapped")
    cli("init", "trial", "--from", "log.xlsx", *GOAL)
    assert "day and month swapped" in cli("check", "trial").out
    result = run_round("trial", "2024-05-05")
    assert result["enrolled"] == 24
    assert "day and month swapped" in queries(result)
    assert "day and month swapped" in result["forecast"]["unavailable"]


def test_forecast_recognizes_columns_as_init_does(enter, cli):
    enter("forecast-header")
    assert "Enrolled: 12 of" in cli("forecast", "dates.csv", *GOAL, "--as-of", "2024-04-01").out


def test_sites_may_number_their_own_patients(enter, cli, run_round):
    enter("ids-per-site")
    cli("init", "trial", "--from", "log.csv", *GOAL)
    assert "ids_restart = true" in Path("trial/trial.toml").read_text("utf-8")
    assert run_round("trial", "2024-06-30")["by_site"] == {"North": 8, "South": 4}


def test_shifted_dates_give_no_forecast(enter, cli, run_round):
    enter("redcap-shifted-dates")
    result = run_round(".", "2025-12-31")
    assert result["enrolled"] == 300
    assert "date shifting" in result["forecast"]["unavailable"]
    assert "date shifting" in first_page(result)
    assert "Data query" in cli("status", ".").out
    assert "date shifting" in enrollwatch.forecast("data.csv", target=400).unavailable


@pytest.mark.slow
def test_sites_that_lost_their_zeros_are_the_same_sites(enter, cli, run_round):
    enter("site-code-zeros")
    assert "leading zeros" in cli("check", ".").out
    assert run_round(".", "2024-05-05")["by_site"] == {"1": 20, "2": 20}
    result = enrollwatch.forecast("e.csv", sites="sites.csv", target=100, as_of="2024-05-05")
    assert len(result.sites) == 2
    assert "leading zeros" in result.notes[-1]


@pytest.mark.slow
def test_one_mistyped_year_counts_and_is_in_no_rate(enter, cli, run_round):
    enter("year-typo")
    given = {"as_of": "2024-06-15", "deadline": "2025-06-30"}
    others = pd.read_csv("decade.csv").drop(index=1)
    for start in (None, date(2024, 1, 8)):
        without = enrollwatch.forecast(others, target=99, start=start, **given)
        typo = enrollwatch.forecast("decade.csv", target=100, start=start, **given)
        assert (typo.enrolled, without.enrolled) == (40, 39)
        assert (typo.per_month, typo.completion) == (without.per_month, without.completion)
        assert "row 3, column enrolled_on" in typo.notes[-1]
        assert "2014" not in typo.notes[-1]
    assert "mistyped year" in cli("init", "trial", "--from", "decade.csv", *GOAL).out
    for folder in (".", "trial"):
        result = run_round(folder, "2024-06-15")
        assert result["forecast"]["completion"]["median"] == str(without.completion.median)
        assert (result["enrolled"], result["misdated"]) == (40, 1)
        assert sum(month["enrolled"] for month in result["months"]) == 39
        assert "mistyped year" in first_page(result)
