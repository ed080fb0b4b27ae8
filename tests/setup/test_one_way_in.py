"""The commands on plain files take a mapping, a trial's folder, or a DataFrame."""

from datetime import date

import pandas as pd
import pytest

import enrollwatch
from monitor.setup.enrollments import read_enrollments

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_remedy")]

EXPORT = (
    "Nr,When,Klinik,Stage,G,Years; "
    "1,01/02/2024,A,in,1,30; 2,03/02/2024,B,out,2,70; 3,04/03/2024,B,in,2,71"
)
MAPPING = ("--column", "enrolled_on=When", "--where", "Stage=in", "--date-format", "%d/%m/%Y")


def test_flags_map_a_file_as_trial_toml_would(file, cli):
    given = (file(EXPORT), *MAPPING, "--json")
    result = cli(
        "forecast", *given, "--column", "site=Klinik", "--target", 9, "--as-of", "2024-03-05"
    ).json
    assert {site["site"]: site["enrolled"] for site in result["sites"]} == {"A": 1, "B": 1}
    population = file(
        "sex,age_group,share; Female,18-64,.3; Female,65+,.2; Male,18-64,.3; Male,65+,.2"
    )
    result = cli(
        *(
            "equity",
            *given,
            "--population",
            population,
            "--column",
            "sex=G",
            "--column",
            "age=Years",
        ),
        *("--values", "sex=1:Female,2:Male", "--bands", "age_group=18-64,65+"),
    ).json
    assert (result["enrolled"], result["unknown"]) == (2, {"sex": 0, "age_group": 0})


def test_a_hint_about_a_setting_names_its_flag(file, cli):
    refused = cli("forecast", file("date; 01/02/2024; 03/02/2024"), "--target", 9)
    assert refused.status == 2
    assert "--date-format" in refused.err


def test_a_trial_folder_brings_its_own_settings(trial):
    trial.enroll(30, female_every=3)
    forecast = trial.run("forecast", "--as-of", "2024-01-30", "--json").json
    assert (forecast["enrolled"], forecast["target"], forecast["deadline"]) == (
        30,
        200,
        "2024-07-18",
    )
    assert trial.run("backtest", "--models", "poisson", "--json").json["target"] == 30
    assert [s["enrolled"] for s in trial.run("equity", "--json").json["subgroups"]] == [10, 20]
    assert [s.new for s in enrollwatch.plan(size=60, enrolled=trial.path).subgroups] == [20, 10]


def test_a_folder_says_what_it_leaves_to_a_round(trial):
    trial.enroll(30)
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.write("sites.csv", "site,max\nNorth,40\nSouth,40\n")
    trial.config["forecast"] = {"milestones": [{"on": date(2024, 3, 1), "count": 50}]}
    assert "leaves out the trial's milestones" in trial.run("forecast", "--as-of", "2024-01-30").out
    assert "Give --sites" in enrollwatch.plan(size=60, enrolled=trial.path).notes[-1]


def test_a_file_needs_what_a_folder_would_bring(file):
    with pytest.raises(enrollwatch.InputError, match="--target"):
        enrollwatch.forecast(file("date; 2024-01-01"))
    with pytest.raises(enrollwatch.InputError, match="--population"):
        enrollwatch.equity(file("sex; Female"))


def test_a_dataframe_gives_what_its_file_gives(trial, file):
    people, path = trial.enroll(30), trial.path / "enrollments.csv"
    people["enrolled_on"] = pd.to_datetime(people["enrolled_on"])
    sites, shares = file("site,max; North,90; South,90"), trial.path / "population.csv"
    given = {"target": 90, "as_of": "2024-01-30"}
    forecast = enrollwatch.forecast(
        people.set_index("participant_id"), sites=pd.read_csv(sites), **given
    )
    assert forecast == enrollwatch.forecast(path, sites=sites, **given)
    assert enrollwatch.equity(people, population=pd.read_csv(shares)) == enrollwatch.equity(
        path, population=shares
    )
    plans = file("color,sent,responded; red,500,20; blue,500,9")
    assert enrollwatch.allocate(pd.read_csv(plans), letters=99) == enrollwatch.allocate(
        plans, letters=99
    )
    table = enrollwatch.tables(forecast)["sites"]
    assert list(table["enrolled"]) == [16, 14]
    assert list(table["total.median"]) == [site.total.median for site in forecast.sites]


def test_rows_are_left_out_of_a_list_without_dates_too(file, cli):
    people = file("sex,site; Female,A; Male,A; Male,Sandbox; Male,Sandbox")
    population = file("sex,share; Female,.5; Male,.5")
    given = ("--population", population, "--leave-out", "site=Sandbox", "--json")
    assert cli("equity", people, *given).json["enrolled"] == 2


def test_a_trial_folder_dates_instants_in_its_own_zone(tmp_path):
    late = pd.to_datetime(["2024-02-29 20:00", "2024-03-20 03:00"], utc=True)
    pd.DataFrame({"enrolled_on": late}).to_parquet(tmp_path / "a.parquet")
    (tmp_path / "trial.toml").write_text(
        '[trial]\nname = "T"\ntarget = 9\nstart = 2024-03-01\ndeadline = 2025-01-01\n'
        '[schedule]\ntimezone = "Asia/Tokyo"\n[sources.enrollments]\nfile = "a.parquet"\n'
    )
    assert read_enrollments(tmp_path).people["enrolled_on"].min().date() == date(2024, 3, 1)
