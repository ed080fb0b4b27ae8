import pandas as pd
import pytest

import enrollwatch

DAYS = pd.date_range("2024-01-01", periods=60)
ASKED = ("--target", 60, "--as-of", "2024-06-30")


@pytest.fixture
def people():
    """Every third person has the event, a month after entry."""
    events = pd.Series(DAYS + pd.Timedelta(days=30)).where(lambda days: days.index % 3 == 0)
    return pd.DataFrame({"enrolled_on": DAYS, "event_on": events})


@pytest.fixture
def run(cli, tmp_path):
    def run(people, *args):
        people.to_csv(tmp_path / "people.csv", index=False)
        return cli("events", tmp_path / "people.csv", *ASKED, *args)

    return run


def test_a_file_and_a_dataframe_give_one_answer_with_milestones_and_a_chart(run, people, tmp_path):
    chart = tmp_path / "events.svg"
    options = ("--milestones", "22,10", "--on", "2025-01-01", "--chart", chart, "--json")
    result = run(people, "--events", 25, *options).json
    same = enrollwatch.events(
        people, events=25, target=60, as_of="2024-06-30", milestones=[10, 22], on="2025-01-01"
    )
    assert result == same.model_dump(mode="json") and result["observed"] == 20
    assert [(m["count"], m["passed"]) for m in result["milestones"]] == [(10, True), (22, False)]
    assert 20 <= result["by_date"]["lower"] < result["by_date"]["upper"] <= 60
    assert "Interim analysis 2: 22" in chart.read_text("utf-8")


def test_a_target_below_the_events_seen_gets_the_day_that_it_was_reached(run, people):
    assert set(run(people, "--events", 2, "--json").json["reached"].values()) == {"2024-02-03"}
    assert "The target was reached on 3 Feb 2024." in run(people, "--events", 2).out


def test_more_events_than_people_cannot_be_reached(run, people):
    assert set(run(people, "--events", 61, "--json").json["reached"].values()) == {None}
    assert "cannot be reached" in run(people, "--events", 61).out


def test_without_an_event_there_is_no_forecast(run, people):
    result = run(people.assign(event_on=""), "--events", 5, "--json").json
    assert (result["observed"], result["probability"]) == (0, None)
    assert "no hazard to forecast from" in result["notes"][0]


def test_an_event_before_entry_and_an_unreadable_date_are_queried_by_row(run, people):
    people["event_on"] = people["event_on"].dt.strftime("%Y-%m-%d")
    people.loc[[1, 2], "event_on"] = ["2023-12-01", "soon"]
    result = run(people, "--events", 25, "--json").json
    assert (result["observed"], result["at_risk"]) == (20, 39)
    notes = " ".join(result["notes"])
    assert "row 3, column event_on: an event before" in notes and "the first in row 4" in notes
    assert "soon" not in notes


def test_columns_are_recognized_or_mapped_and_exits_end_the_risk(run, people):
    people["Death date"], people["Withdrawal date"] = DAYS[1], DAYS[2]
    people.loc[people.index != 1, "Death date"] = people.loc[3:, "Withdrawal date"] = pd.NaT
    people.loc[:1, "Withdrawal date"] = pd.NaT
    usual = people.rename(columns={"enrolled_on": "Randomized", "event_on": "Event date"})
    result = run(usual, "--events", 25, "--json").json
    assert (result["observed"], result["at_risk"]) == (20, 38)
    odd = people.rename(columns={"event_on": "pfs"})
    refused = run(odd, "--events", 25)
    assert refused.status == 2 and "--column event_on=" in refused.err
    assert run(odd, "--events", 25, "--column", "event_on=pfs", "--json").json["observed"] == 20


@pytest.mark.parametrize(
    "args",
    [(), ("--events", 0), ("--events", 9, "--lag", -1), ("--events", 9, "--milestones", "10")],
)
def test_a_question_that_makes_no_sense_is_refused(run, people, args):
    assert run(people, *args).status == 2


def test_records_that_stop_long_before_the_cut_off_are_noted(people):
    def notes(as_of):
        return " ".join(enrollwatch.events(people, events=25, target=60, as_of=as_of).notes)

    assert "on record in the last 459 days" in notes("2025-06-30")
    assert "on record in the last" not in notes("2024-04-30")
