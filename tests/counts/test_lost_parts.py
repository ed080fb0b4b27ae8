"""A source is blocked when a file, sheet, site or column of it has lost much, until accepted."""

import re
from datetime import date

import pandas as pd
import pytest

from monitor.base.errors import BlockedSourceError
from monitor.rounds.stages import ingest
from monitor.trial.folder import open_trial
from tests.sources.test_table import workbook
from tests.support.mailing import MailTrial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_charts", "no_remedy", "no_reports", "no_migrations"),
]

DAY = date(2024, 6, 1)


def read(trial):
    trial.save()
    return ingest.ingest_sources(open_trial(trial.path))


def is_blocked_until_accepted(trial, words, source="enrollments"):
    for _ in range(2):
        with pytest.raises(BlockedSourceError, match=re.escape(words)):
            read(trial)
    assert trial.run("accept", source, "--reason", "It is right").status == 0
    return bool(read(trial))


def dispositions(trial, people, term="WITHDRAWAL BY SUBJECT"):
    subjects = people.rename(columns={"participant_id": "USUBJID"})
    trial.write("enrollments.csv", subjects)
    trial.config["sources"]["enrollments"]["dispositions"] = "ds.csv"
    rows = subjects[["USUBJID"]][:80].assign(DSDECOD=term, DSSTDTC=DAY)
    trial.write("ds.csv", rows)
    return rows


@pytest.mark.parametrize("term", ["WITHDRAWAL BY SUBJECT", ""])
def test_half_of_the_dispositions_is_blocked(stored_trial, term):
    rows = dispositions(stored_trial, stored_trial.enroll(100), term)
    read(stored_trial)
    stored_trial.write("ds.csv", rows[:39])
    assert is_blocked_until_accepted(stored_trial, "41 of the 80 rows of its dispositions file")


def test_a_reading_that_counted_no_parts_is_a_baseline_and_keeps_its_round(trial, monkeypatch):
    rows = dispositions(trial, trial.enroll(100))
    with monkeypatch.context() as earlier_release:
        whole = ingest.reading_of
        earlier_release.setattr(ingest, "reading_of", lambda *a: whole(*a).replace(parts={}))
        assert trial.round(DAY)["round"] == 1
    trial.write("ds.csv", rows[:39])
    assert "41 of its 80 values of withdrawn_on" in trial.try_round(DAY).err
    trial.write("ds.csv", rows)
    assert trial.round(DAY)["round"] == 1


@pytest.mark.parametrize(
    "name", ["screened_on", "consented_on", "withdrawn_on", "completed_on", "loss_reason", "site"]
)
@pytest.mark.parametrize("dropped", [True, False])
def test_a_column_that_goes_blank_or_missing_is_blocked(trial, name, dropped):
    people = trial.enroll(40)
    people[name] = people["site" if name in ("site", "loss_reason") else "enrolled_on"]
    trial.write("enrollments.csv", people)
    read(trial)
    trial.write(
        "enrollments.csv", people.drop(columns=name) if dropped else people.assign(**{name: ""})
    )
    assert is_blocked_until_accepted(trial, f"40 of its 40 values of {name}")


@pytest.mark.parametrize("name", ["died_on", "event_on"])
def test_lost_deaths_and_events_are_blocked_without_telling_their_number(trial, name):
    trial.config["events"] = {"target": 50}
    people = trial.enroll(40).assign(event_on=DAY, died_on=DAY)
    trial.write("enrollments.csv", people)
    read(trial)
    trial.write("enrollments.csv", people.assign(**{name: people[name][:20]}))
    assert is_blocked_until_accepted(trial, f"has lost many of its values of {name}.")


def test_new_withdrawals_do_not_hide_lost_ones(trial):
    people = trial.enroll(40).assign(withdrawn_on=DAY)
    trial.write("enrollments.csv", people.assign(withdrawn_on=people["withdrawn_on"][:10]))
    read(trial)
    trial.write("enrollments.csv", people.assign(withdrawn_on=people["withdrawn_on"][5:20]))
    assert is_blocked_until_accepted(trial, "5 of its 10 values of withdrawn_on")


@pytest.mark.parametrize(
    ("source", "name", "value"),
    [
        ("candidates", "deceased", "yes"),
        ("candidates", "household_id", "H1"),
        ("letters", "undelivered", "yes"),
        ("responses", "reply_code", "AB12"),
    ],
)
def test_a_mail_trial_s_flags_and_links_are_guarded(tmp_path, cli, source, name, value):
    trial = MailTrial(tmp_path / "mail", cli, candidates=40)
    everyone = pd.DataFrame(trial.rows["candidates"])
    trial.post(everyone.assign(plan="plain/doctor"), 1)
    trial.join(everyone["candidate_id"], 9)
    whole = trial.rows[source]
    trial.rows[source] = [row | {name: value} for row in whole[:10]] + whole[10:]
    read(trial)
    trial.rows[source] = whole
    assert is_blocked_until_accepted(trial, f"10 of its 10 values of {name}", source)


def test_the_dead_may_be_taken_off_the_list(tmp_path, cli):
    trial = MailTrial(tmp_path / "mail", cli, candidates=100)
    for row in trial.rows["candidates"][:10]:
        row["deceased"] = "yes"
    first = read(trial).ingest_id
    del trial.rows["candidates"][:10]
    assert read(trial).ingest_id > first


def save_sheets(trial, parts):
    trial.config["sources"]["enrollments"] |= {"file": "e.xlsx", "sheets": list(parts)}
    sheets = {name: [list(part), *part.to_numpy().tolist()] for name, part in parts.items()}
    (trial.path / "e.xlsx").write_bytes(workbook(**sheets))


def test_a_lost_sheet_is_blocked_and_a_renamed_one_is_not(trial):
    people = trial.enroll(100)
    save_sheets(trial, {"Winter": people[:90], "Spring": people[90:]})
    read(trial)
    save_sheets(trial, {"Winter": people[:90], "April": people[90:]})
    read(trial)
    save_sheets(trial, {"Winter": people[:90]})
    assert is_blocked_until_accepted(trial, "10 of the 10 rows of its sheet April")


@pytest.mark.parametrize("ids", [[], ["participant_id"]])
def test_a_lost_site_is_blocked_and_a_renamed_one_is_not(trial, ids):
    people = trial.enroll(110).drop(columns=ids)
    for name in ("Lake", "Lakeside"):
        people.loc[:7, "site"] = name
        trial.write("enrollments.csv", people[:100])
        read(trial)
    trial.write("enrollments.csv", people[8:])
    assert is_blocked_until_accepted(trial, "8 of the 8 records of the site Lakeside")


def test_half_of_a_dictionary_is_blocked(trial):
    trial.enroll(20)
    fields = ["participant_id", "enrolled_on", "sex", *(f"q{n}" for n in range(17))]
    rows = pd.DataFrame({"field_name": fields, "field_type": "text", "field_label": fields})
    rows["select_choices_or_calculations"] = ""
    trial.config["sources"]["enrollments"]["dictionary"] = "dictionary.csv"
    trial.write("dictionary.csv", rows)
    read(trial)
    trial.write("dictionary.csv", rows[:10])
    assert is_blocked_until_accepted(trial, "10 of the 20 rows of its dictionary file")


def test_corrections_erasures_and_columns_no_longer_asked_for_block_nothing(trial):
    trial.config["events"] = {"target": 50}
    people = trial.enroll(60).assign(event_on=DAY, day=DAY)
    trial.write(
        "enrollments.csv", people.assign(withdrawn_on=people["day"][:6], died_on=people["day"][58:])
    )
    last = read(trial).ingest_id
    for id in people["participant_id"][:3]:
        assert trial.run("erase", "--record", id, "--reason", "They asked").status == 0
    del trial.config["events"], trial.config["sources"]["enrollments"]["columns"]
    trial.write("enrollments.csv", people.assign(withdrawn_on=people["day"][:4], died_on="")[:56])
    assert read(trial).ingest_id > last
