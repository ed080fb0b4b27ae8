"""Someone whose date of enrollment cannot be true is in every total, and on no day."""

from datetime import date

import pandas as pd
import pytest

import enrollwatch

pytestmark = pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")
DAYS = pd.date_range("2023-01-09", periods=90, freq="6D")
SETTINGS = """
[trial]
name = "Example"
target = 150
start = 2023-01-09
deadline = 2025-12-31

[sources.enrollments]
file = "people.csv"

[equity]
population = "population.csv"

[retention]
assumed_loss = 0.2
follow_up_days = 365

[events]
target = 40

[[forecast.milestones]]
name = "Women"
on = 2025-01-01
count = 60
group = { sex = ["F"] }
"""


def people(size=90, **typed):
    """Every ninth withdraws, and every fifth has an event. `typed` replaces dates, as r20=..."""
    frame = pd.DataFrame({"participant_id": range(100, 190), "enrolled_on": DAYS})
    frame = frame.assign(
        site=["A", "B", "C"] * 30,
        sex=["F", "M"] * 45,
        withdrawn_on=(DAYS + pd.Timedelta(days=4)).where(frame.index % 9 == 3),
        event_on=(DAYS + pd.Timedelta(days=3)).where(frame.index % 5 == 0),
    )
    for row, day in typed.items():
        frame.loc[int(row[1:]), "enrolled_on"] = pd.Timestamp(day)
    return frame[:size]


@pytest.mark.slow
def test_a_round_has_them_in_each_total_and_in_no_month_or_time_on_study(tmp_path, cli):
    def run(name, frame, on="2024-06-30"):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        frame.to_csv(folder / "people.csv", index=False)
        (folder / "population.csv").write_text("sex,share\nF,0.5\nM,0.5\n")
        (folder / "trial.toml").write_text(SETTINGS)
        return cli("round", folder, "--direct", "--json", "--as-of", on).json

    typed = people(r12="2013-03-22", r20="2032-05-09").astype({"enrolled_on": "str"})
    typed.loc[22, "enrolled_on"] = "31/02/2023"
    run("typed", people(80), "2024-05-01")
    result, without = run("typed", typed), run("without", typed.drop(index=[12, 20, 22]))
    assert (result["enrolled"], result["misdated"], result["after_cutoff"]) == (90, 3, 0)
    assert result["by_site"] == {"A": 30, "B": 30, "C": 30}
    assert [site["enrolled"] for site in result["forecast"]["sites"]] == [30, 30, 30]
    assert result["forecast"]["milestones"][0]["enrolled"] == 45
    assert [group["count"] for group in result["demographics"][0]["groups"]] == [45, 45]
    assert (result["funnel"][-1]["reached"], result["cumulative"][-1][1]) == (90, 90)
    assert (result["retention"]["withdrawn"], result["retention"]["on_study"]) == (10, 80)
    assert (result["events"]["observed"], result["events"]["at_risk"]) == (18, 64)
    assert (result["since"]["restated"], result["since"]["new"]) == (0, 10)
    assert result["months"] == without["months"]
    assert [site["pace"] for site in result["sites"]] == [site["pace"] for site in without["sites"]]
    assert result["retention"]["curve"] == without["retention"]["curve"]
    page = next((tmp_path / "typed").glob("reports/*2/statistician.html")).read_text("utf-8")
    assert "No usable date</th>" in page


def test_many_unreadable_dates_block_a_round(tmp_path, cli):
    frame = people().astype({"enrolled_on": "str"})
    frame.loc[::4, "enrolled_on"] += " (by phone)"
    frame.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "trial.toml").write_text(SETTINGS.partition("[equity]")[0])
    outcome = cli("round", tmp_path, "--direct", "--as-of", "2024-06-30")
    assert "has 23 dates of enrollment that cannot be read" in outcome.err


@pytest.mark.parametrize("size", [40, 75, 90])
def test_a_year_typed_ahead_is_left_out_of_rates_before_and_after_it_comes(size):
    typed, given = people(size, r20="2024-05-09"), {"as_of": DAYS[size - 1].date(), "lag": 0}
    result = enrollwatch.forecast(typed, target=150, model="poisson-gamma", **given)
    without = enrollwatch.forecast(typed.drop(index=20), target=149, model="poisson-gamma", **given)
    assert (result.enrolled, result.completion) == (size, without.completion)


@pytest.mark.parametrize("placeholder", ["", "1900-01-01", "9999"])
def test_someone_who_was_randomized_but_has_no_date_of_enrollment_is_queried(placeholder):
    frame = people().assign(randomized_on=DAYS, enrolled_on=DAYS.strftime("%Y-%m-%d"))
    frame.loc[20, "enrolled_on"] = placeholder
    mapping = {"columns": {"enrolled_on": "enrolled_on", "randomized_on": "randomized_on"}}
    result = enrollwatch.forecast(frame, target=150, as_of="2024-06-30", mapping=mapping)
    assert result.enrolled == 89
    assert "row 22, column enrolled_on: blank or a placeholder" in result.notes[-1]


def test_they_help_to_reach_the_target():
    typed = people(r20="2032-05-09")
    result = enrollwatch.forecast(typed, target=90, as_of="2024-09-01", deadline="2024-08-01")
    assert (result.completion.median, result.at_deadline.probability) == (date(2024, 6, 26), 1)
    replayed = enrollwatch.backtest(typed, models=["poisson-gamma"], cuts=2)
    assert (replayed.target, replayed.reached_on) == (90, date(2024, 6, 26))
