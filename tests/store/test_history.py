"""Idempotent ingest, restatements, amendments and reproduction."""

from datetime import date

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.rounds.stages import ingest
from monitor.rounds.stages.count import count_records
from monitor.store.records import latest_ingest
from monitor.trial.folder import open_trial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_charts", "no_remedy", "each_file_parsed_once", "no_reports"),
]


def sentences(result):
    return [restatement["sentence"] for restatement in result["restatements"]]


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=6,
    suppress_health_check=list(HealthCheck),
)
@given(order=st.permutations(range(12)), columns=st.permutations(range(4)))
@pytest.mark.parametrize("with_ids", [True, False])
def test_reingesting_or_reordering_changes_nothing(trial, inputs_of, with_ids, order, columns):
    people = trial.enroll(12).assign(enrolled_on=["2024-01-02"] * 11 + ["never"])
    if not with_ids:
        people = people.rename(columns={"participant_id": "unread"})
    trial.write("enrollments.csv", people)
    first = inputs_of(trial, "2024-01-20")
    trial.write("enrollments.csv", people.iloc[order, columns])
    again = inputs_of(trial, "2024-01-20")
    assert (again.intake.ingest_id, again.input_hash) == (1, first.input_hash)
    assert count_records(again).replace(rejections=[]) == count_records(first).replace(
        rejections=[]
    )
    assert (count_records(again).enrolled, count_records(again).rejected_rows) == (11, 1)


def test_a_failure_while_storing_keeps_no_source(stored_trial, monkeypatch):
    stored_trial.enroll(5)
    stored_trial.write("sites.csv", "site\nNorth\n")
    stored_trial.config["sources"]["sites"] = {"file": "sites.csv"}
    stored_trial.save()
    saved, save = [], ingest.save_change

    def save_only_one(session, change, words):
        if saved:
            raise OSError("disk full")
        saved.append(save(session, change, words))

    monkeypatch.setattr(ingest, "save_change", save_only_one)
    opened = open_trial(stored_trial.path)
    with pytest.raises(OSError, match="disk full"):
        ingest.ingest_sources(opened)
    with opened.store.transaction() as session:
        assert (len(saved), latest_ingest(session)) == (1, 0)


def test_merged_duplicates_are_restated_in_words(trial):
    people = trial.enroll(91).assign(candidate_id=[f"C{n}" for n in range(91)])
    twice = people.iloc[[70, 71]].assign(participant_id=["X1", "X2"])
    trial.write("enrollments.csv", pd.concat([people, twice]))
    trial.round("2024-03-31")
    trial.write("enrollments.csv", people)
    result = trial.round("2024-04-07")
    assert "March 2024: 31, was 33: two duplicates merged." in sentences(result)
    assert (result["since"]["restated"], result["since"]["new"]) == (-2, 0)


def test_each_kind_of_correction_is_named(trial):
    people = trial.enroll(60)
    trial.write("enrollments.csv", people[:40].drop(index=3))
    trial.round("2024-02-09")
    people.loc[0, "site"] = "South"
    people.loc[1, "enrolled_on"] = date(2024, 2, 2)
    people.loc[33, "enrolled_on"] = None
    people.loc[2, "sex"] = "Male"
    trial.write("enrollments.csv", people.drop(index=[35, 36]))
    result = trial.round("2024-02-29")
    assert sentences(result) == [
        "Total: 37, was 39: one late entry, two records removed, "
        "one no longer counted as enrolled.",
        "February 2024: 7, was 9: two records removed, one no longer counted as enrolled, "
        "one moved in by a corrected date.",
        "Site North: 17, was 20: one record removed, one no longer counted as enrolled, "
        "one transferred out.",
        "Site South: 20, was 19: one late entry, one record removed, one transferred in.",
        "Sex Female: 18, was 20: one record removed, one corrected to another group.",
    ]
    since = result["since"]
    assert since["enrolled"] + since["restated"] + since["new"] == result["enrolled"] == 57


def test_an_unusable_date_is_called_neither_a_correction_nor_a_late_entry(trial, inputs_of):
    people = trial.enroll(40)
    trial.write("enrollments.csv", people[:39])
    trial.round("2024-02-08")
    people.loc[[0, 39], "enrolled_on"] = "2024-01"
    trial.write("enrollments.csv", people)
    restated = count_records(inputs_of(trial, "2024-02-11")).restatements
    assert [each.sentence for each in restated[:2]] == [
        "Total: 40, was 39: one with no usable date.",
        "January 2024: 30, was 31: one with no usable date.",
    ]


def test_a_row_that_became_unreadable_is_not_called_removed(trial, inputs_of):
    people = trial.enroll(10)
    trial.round("2024-01-10")
    people.loc[0, "participant_id"] = "#N/A"
    trial.write("enrollments.csv", people)
    restated = count_records(inputs_of(trial, "2024-01-11")).restatements[0]
    assert restated.sentence == "Total: 9, was 10: one record removed or now unreadable."


def test_rows_without_ids_are_restated_too(trial):
    trial.write("enrollments.csv", "enrolled_on,site,sex\n" + "2024-01-02,A,Male\n" * 9)
    trial.round("2024-01-09")
    trial.config["trial"]["name"] = "Renamed"
    assert trial.round("2024-01-09")["since"] is None
    rows = "2024-01-02,A,Male\n" * 7 + "2024-01-02,B,Male\n"
    trial.write("enrollments.csv", "enrolled_on,site,sex\n" + rows)
    assert sentences(trial.round("2024-01-09"))[2:4] == [
        "Site A: 7, was 9: one possible duplicate removed, one transferred out.",
        "Site B: 1, was 0: one transferred in.",
    ]


def test_a_corrected_record_keeps_its_earlier_value(stored_trial, inputs_of):
    people = stored_trial.enroll(10)
    inputs_of(stored_trial, "2024-01-10")
    people.loc[0, "site"] = "South"
    stored_trial.write("enrollments.csv", people)
    inputs_of(stored_trial, "2024-01-10")
    old, new = stored_trial.run("audit", "--record", "PID0000", "--json").json["versions"]
    assert (old["values"]["site"], new["values"]["site"]) == ("North", "South")
    assert (old["superseded_at"], new["superseded_at"]) == (new["learned_at"], None)
    assert "0 added, 1 corrected, 0 removed" in stored_trial.run("audit").out


def test_nobody_is_forgotten_who_must_not_be_mailed(stored_trial, inputs_of):
    def export(first):
        ids = [f"C{n}" for n in range(first, 10)]
        rows = pd.DataFrame({"candidate_id": ids, "mailed_on": "2024-06-01", "plan": "a"})
        stored_trial.write("all.csv", rows.assign(deceased=[id == "C0" for id in ids]))

    for source in ("candidates", "letters", "do_not_contact"):
        stored_trial.config["sources"][source] = {"file": "all.csv"}
    export(0)
    inputs_of(stored_trial, "2024-01-10")
    export(1)
    del stored_trial.config["sources"]["do_not_contact"]
    snapshot = inputs_of(stored_trial, "2024-01-10").snapshot
    assert (len(snapshot.letters), len(snapshot.candidates)) == (0, 9)
    assert (len(snapshot.ever_mailed), len(snapshot.do_not_contact)) == (10, 10)
    assert list(snapshot.ever_deceased) == ["C0"]


def test_amendments_keep_the_original_plan_beside_the_current_one(trial):
    trial.config["equity"] = {"population": "population.csv"}
    trial.enroll(10)
    trial.round("2024-01-10")
    trial.write("population.csv", "sex,count\nMale,7\nFemale,7\n")
    assert not trial.round("2024-01-11")["protocol"]["amended"]
    trial.config["trial"] |= {"target": 150, "amendment_reason": "Version 2"}
    trial.write("population.csv", "sex,share\nFemale,0.6\nMale,0.4\n")
    trial.round("2024-01-12")
    trial.config["trial"] |= {"target": 160, "deadline": date(2024, 9, 1)}
    result = trial.round("2024-01-13")
    old, new = "sex: Female 50%; sex: Male 50%", "sex: Female 60%; sex: Male 40%"
    assert [(a["round"], a["sentence"], a["reason"]) for a in result["amendments"]] == [
        (3, "The target changed from 200 to 150.", "Version 2"),
        (3, f"The target population changed from {old} to {new}.", "Version 2"),
        (4, "The target changed from 150 to 160.", None),
        (4, "The deadline changed from 18 Jul 2024 to 1 Sep 2024.", None),
    ]
    plan = result["protocol"]
    assert (plan["original_target"], plan["target"]) == (200, 160)
    assert (plan["original_deadline"], plan["deadline"]) == ("2024-07-18", "2024-09-01")
    goals = {goal["value"]: (goal["original"], goal["current"]) for goal in plan["goals"]}
    assert goals == {"Female": (0.5, 0.6), "Male": (0.5, 0.4)}
    trail = trial.run("audit").out
    assert "from 200 to 150. Version 2" in trail and "trial.target" in trail


def test_every_past_round_is_reproduced_from_the_store_alone(stored_trial):
    trial = stored_trial
    trial.config["equity"] = {"population": "population.csv"}
    trial.enroll(30)
    trial.round("2024-01-30")
    trial.write("enrollments.csv", trial.enroll(45, female_every=3).drop(index=4))
    trial.write("population.csv", "sex,share\nFemale,0.6\nMale,0.4\n")
    trial.config["trial"]["target"] = 120
    trial.round("2024-02-14")
    trial.round("2024-02-01")
    (trial.path / "enrollments.csv").unlink()
    (trial.path / "population.csv").unlink()
    trial.config["trial"]["target"] = 99
    for number in (1, 2, 3):
        result = trial.run("reproduce", number, "--json").json
        assert (result["round"], result["identical"]) == (number, True)
    assert trial.run("reproduce", 4).status == 2


def test_rounds_that_propose_letters_are_reproduced(trial):
    ids = [f"C{n}" for n in range(400)]
    trial.write("candidates.csv", pd.DataFrame({"candidate_id": ids}))
    trial.write("letters.csv", "candidate_id,mailed_on,envelope\n")
    trial.write("responses.csv", "candidate_id,responded_on\n")
    for source in ("candidates", "letters", "responses"):
        trial.config["sources"][source] = {"file": f"{source}.csv"}
    features = {"envelope": ["plain", "color"]}
    trial.config["allocation"] = {"letters": 300, "cohorts": 3, "features": features}
    assert trial.round("2024-01-01")["mailing"]
    posted = pd.DataFrame({"candidate_id": ids[:100], "envelope": features["envelope"] * 50})
    trial.write("letters.csv", posted.assign(mailed_on="2024-01-02"))
    trial.write("responses.csv", posted[:9].assign(responded_on="2024-01-09"))
    trial.round("2024-04-01")
    for number in (1, 2):
        assert trial.run("reproduce", number, "--json").json["differences"] == []


def test_a_round_that_comes_out_differently_is_reported(trial, monkeypatch):
    trial.enroll(30)
    trial.round("2024-01-30")
    monkeypatch.setattr("monitor.counts.sites.RECENT_DAYS", 4)
    outcome = trial.run("reproduce")
    assert outcome.status == 1 and "sites[0].recent: was 16, now 2" in outcome.out
