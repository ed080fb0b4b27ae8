"""Queries are stored and found by code, and each word for yes, no and death is read alike."""

import json
import re
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from monitor.actions.holds import list_holds
from monitor.config.sources import SourceSettings
from monitor.facts.deaths import is_death, means_death, mentions_death
from monitor.facts.records import KINDS
from monitor.quality.codes import Code
from monitor.quality.query import reason_not_to_forecast
from monitor.rounds.stages.ingest import ingest_sources, reading_of
from monitor.sources.records import Records, read_records
from monitor.store import upgrade
from monitor.store.records import find_change, latest_ingest, save_change
from monitor.store.records import read_records as stored_records
from monitor.trial.folder import open_trial
from tests.support.mailing import MailTrial

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "compatibility"


def reword(monkeypatch):
    for code in Code:
        monkeypatch.setattr(code, "reason", "blank, and repeats")


def held_trial(folder, cli):
    trial = MailTrial(folder, cli, candidates=20)
    trial.config["sources"]["do_not_contact"] = {"file": "out.xlsx"}
    trial.save()
    book = openpyxl.Workbook()
    for row in (["candidate_id", "note"], ["C00001 or C00002", ""], ["C00003", "and C00004"]):
        book.active.append(row)
    book.create_sheet("Phoned").append(["C00005"])
    book.save(trial.path / "out.xlsx")
    (trial.path / "enrollments.csv").write_text(
        "participant_id,candidate_id,enrolled_on,withdrawn_on,sex\n"
        "P1,C00006,,soon,Male\nP2,C00007,2024-01-02,,Male\nP2,C00008,2024-01-03,,Male\n"
    )
    return trial


def test_holds_keep_the_keys_that_release_0_2_cleared_them_by(tmp_path, cli, monkeypatch):
    trial = held_trial(tmp_path / "trial", cli)
    reword(monkeypatch)
    assert {row.key: row.withheld for row in list_holds(trial.path).doubts} == {
        "f4a30cf4b2": 1,
        "a8ddcce34a": 1,
        "78134ed5c7": 2,
        "b73788d838": 1,
        "e3df3f89ae": 1,
    }


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_unchanged_sources_are_not_stored_again_after_an_upgrade(tmp_path, release, monkeypatch):
    folder = shutil.copytree(STORED / f"midway-{release}" / "sqlite", tmp_path / "trial")
    # Release 0.2 rejected a month, which counts its person. A placeholder is rejected alike.
    file = folder / "enrollments.csv"
    file.write_text(re.sub(r",\d{4}-\d\d,", ",1800-01,", file.read_text()))
    reword(monkeypatch)
    trial = open_trial(folder)
    with trial.store.transaction() as session:
        before = latest_ingest(session)
    with trial.store.lock():
        assert ingest_sources(trial).ingest_id == before


def test_a_stored_sentence_becomes_its_code_and_still_bars_a_forecast():
    shifted = (
        "dates are out of order by up to a year, or before the start, likely from date shifting in "
        "a de-identified export"
    )
    stored = {"records": 1, "enrolled": 1, "columns": [], "labels": {}, "digest": ""} | {
        "faults": [{"column": "on", "reason": "blank", "rows": 2}],
        "doubts": [
            {"column": "on of sheet A", "reason": shifted, "rows": 9},
            {"column": "on of sheet A", "reason": "blank, so not enrolled", "rows": 1},
        ],
    }
    reading = upgrade.reading(json.dumps(stored), 2, "enrollments")
    assert [(q.code, q.header, q.effect) for q in reading.faults + reading.doubts] == [
        (Code.BLANK, "on", "left_out"),
        (Code.SHIFTED_DATES, "on", "kept"),
        (Code.UNDATED, "on", "kept"),
    ]
    assert reason_not_to_forecast(reading.doubts)
    assert not re.search("reason|shifting", reading.model_dump_json())


def test_letters_stored_with_a_feature_named_reminder_open_and_can_be_replaced(tmp_path, cli):
    mailed = MailTrial(tmp_path / "trial", cli, candidates=20)
    mailed.save()
    new = KINDS["letters"].typed(pd.DataFrame({"candidate_id": ["C1"], "mailed_on": "2024-01-02"}))
    old = new.assign(reminder=pd.Categorical(["postcard"]))
    with open_trial(mailed.path).store.transaction() as session:
        for frame in (old, new):
            reading = reading_of(Records(frame, []), SourceSettings(file="letters.csv"))
            save_change(session, *find_change(session, "letters", frame, reading))
            read = stored_records(session, "letters", latest_ingest(session))
            assert read[["candidate_id", "reminder"]].to_numpy().tolist() == [["C1", False]]


def test_a_flag_is_read_in_each_language_that_a_status_is(tmp_path):
    text = "candidate_id,deceased\n1,Ja\n2,Nein\n3,Sí\n4,NÃO\n"
    (tmp_path / "c.csv").write_text(text, "utf-8")
    records = read_records("candidates", SourceSettings(file="c.csv"), tmp_path)
    assert list(records.frame["deceased"]) == [True, False, True, False]


def test_a_patient_who_expired_died_and_a_consent_that_did_is_no_death():
    assert is_death("EXPIRED") and means_death("Patient expired at home")
    assert mentions_death("Expired patients") and mentions_death("Known deaths")
    assert not any(map(mentions_death, ["Consent expired", "Expired insurance", "Studied"]))
