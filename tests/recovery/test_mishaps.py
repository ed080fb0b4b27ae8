"""A store that is lost, restored, moved, full or damaged, and the erasure of a person."""

import errno
import os
import shutil
import sqlite3
import zlib
from contextlib import closing
from datetime import timedelta

import pytest
import sqlalchemy as sa

from monitor.base.errors import EnrollwatchError
from monitor.store.columns import unpack
from monitor.store.tables.base import Base
from monitor.trial.folder import open_trial
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures(
        "no_charts",
        "no_forecast",
        "no_reports",
        "each_file_parsed_once",
        "each_future_followed_once",
        "each_step_played_once",
    ),
]
WHY = ("--by", "Ada", "--reason", "The disk failed")


@pytest.fixture
def trial(tmp_path, cli):
    trial = MailTrial(tmp_path / "trial", cli, candidates=60)
    trial.config["allocation"] |= {"letters": 60, "cohorts": 3}
    trial.config["mailing"]["steering"] = False
    del trial.config["equity"]
    trial.save()
    return trial


def released_after_a_backup(trial):
    draft = trial.draft(0)
    backup = (trial.path / "trial.db").read_bytes()
    released = trial.release(draft, 0)
    return backup, trial.path / released["file"], set(trial.read(released)["candidate_id"])


def everything_stored(trial):
    """The text of every cell, with Parquet and zlib unpacked."""
    texts = []
    with open_trial(trial.path).store.transaction() as session:
        for table in Base.metadata.sorted_tables:
            for value in (value for row in session.execute(sa.select(table)) for value in row):
                if isinstance(value, bytes) and value.startswith(b"PAR1"):
                    value = unpack(value).to_pylist()
                elif table.name == "mailings" and isinstance(value, bytes):
                    value = zlib.decompress(value)
                texts.append(str(value))
    return " ".join(texts)


def test_a_restored_draft_does_not_let_a_list_go_out_again(stored_trial):
    trial = stored_trial
    draft = trial.draft(0)
    saved = shutil.copytree(trial.path, trial.path.with_name("copy"))
    trial.release(draft, 0)
    shutil.rmtree(trial.path / "mailings")
    shutil.copytree(saved / "mailings", trial.path / "mailings")
    for folder in [trial.path, saved][: 1 + ("database_url_env" in trial.config["trial"])]:
        assert "already released" in trial.cli("mailing", folder, "release", 1, "--by", "A").err
    trial.mailing("export", 1, "--out", trial.path / "again.txt", "--by", "Grace")
    last = trial.run("audit", "--json").json["entries"][-1]
    assert (last["action"], last["actor"]) == ("export", "Grace")
    if "database_url_env" not in trial.config["trial"]:
        assert (trial.path / "trial.db").stat().st_mode & 0o077 == 0
    for path in (trial.path / "again.txt", *trial.path.glob("mailings/*")):
        assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("from_0_1", [False, True])
@pytest.mark.parametrize("emptied", [False, True])
def test_a_store_that_went_back_is_refused_until_recovered(trial, emptied, from_0_1):
    backup, file, mailed = released_after_a_backup(trial)
    trial.run("report")
    sent = file.read_bytes(), (trial.path / "reports/round-001/dsmb.html").read_bytes()
    (trial.path / "trial.db").write_bytes(b"" if emptied else backup)
    if from_0_1:
        (trial.path / ".seen.json").unlink()
    for refused in (
        trial.try_round(START + timedelta(1)),
        trial.mailing("release", 1, "--by", "Ada"),
        trial.run("erase", "--record", "C00001", "--reason", "Asked"),
    ):
        assert (refused.status, "enrollwatch recover" in refused.err) == (2, True)
    verified = trial.run("audit", "--verify")
    assert (verified.status, "List 1 was released" in verified.out) == (1, True)
    if from_0_1:
        assert "--letters-complete" in trial.run("recover", *WHY).err
    stated = ["--letters-complete", "--as-of", START] * from_0_1
    recovery = trial.run("recover", *WHY, *stated, "--json").json
    assert recovery["lists"] == [1]
    outlook = trial.round(START + timedelta(60))["mailing"]
    assert outlook["letters_left"] == 60 - len(mailed)
    assert not mailed & set(trial.read(outlook["draft"])["candidate_id"])
    reports = trial.path / (recovery["set_aside"] or "reports")
    assert (file.read_bytes(), (reports / "round-001/dsmb.html").read_bytes()) == sent
    assert trial.run("audit", "--verify").status == 0


def test_someone_is_told_of_a_lost_store_and_a_missing_list_must_be_found(trial, tmp_path):
    trial.config["recipients"] = [{"email": "stat@example.org", "role": "statistician"}]
    _, file, _ = released_after_a_backup(trial)
    moved = shutil.move(file, tmp_path)
    (trial.path / "trial.db").unlink()
    trial.try_round(START + timedelta(1))
    assert any("store is behind" in mail.get_body().get_content() for mail in trial.outbox())
    assert "list 1 is not in mailings/" in trial.run("recover", *WHY).err
    assert trial.run("recover", *WHY, "--list", moved, "--json").json["lists"] == [1]


def test_migrate_moves_a_trial_whole_and_it_goes_on(trial, postgres, monkeypatch):
    _, _, mailed = released_after_a_backup(trial)
    before = trial.run("status", "--json").json
    monkeypatch.setenv("NEW_DB", postgres.new_database())
    trial.config["trial"]["database_url_env"] = "NEW_DB"
    assert "enrollwatch migrate" in trial.run("status").err
    assert trial.run("migrate", "--json").json["rows"]["mailings"] == 1
    assert trial.run("status", "--json").json == before
    assert trial.run("reproduce", 1).status == 0
    assert not mailed & set(trial.read(trial.draft(60))["candidate_id"])
    assert "already holds" in trial.run("migrate").err
    erased = trial.run("erase", "--record", "C00001", "--reason", "Asked", "--json").json
    assert "trial.db" in erased["rewritten"]
    assert trial.run("audit", "--verify").status == 0
    del trial.config["trial"]["database_url_env"]
    assert "store is behind" in trial.run("status").err


def test_erasure_leaves_no_trace_and_the_person_is_never_read_or_mailed_again(stored_trial):
    trial = stored_trial
    letters = trial.read(released := trial.release(trial.draft(0), 0))
    id, code = letters.loc[3, ["candidate_id", "reply_code"]]
    trial.post(letters, 1)
    trial.join([id, letters["candidate_id"][4]], 5)
    trial.rows["responses"].append({"reply_code": code, "responded_on": START + timedelta(4)})
    trial.rows["do_not_contact"] = [{"candidate_id": id}, {"candidate_id": f"{id} / C00059"}]
    trial.draft(10)
    trial.rows["enrollments"][0]["site"] = "East"
    trial.rows["enrollments"][1]["site"] = "West"
    before = trial.round(START + timedelta(60))
    trial.mailing("discard", 2, "--by", "Ada", "--reason", f"{id} rang")
    trial.mailing("export", 1, "--out", trial.path / "exports/copy.csv")
    shutil.copy(trial.path / released["file"], trial.path / "mailings/cohort-01-list-1-post.csv")
    assert id in everything_stored(trial)

    erased = trial.run("erase", "--record", f"P{id}", "--reason", f"{id} asked", "--json").json
    assert erased["versions"]["enrollments"] == 2
    after = trial.round(START + timedelta(60))
    assert (before["enrolled"], after["enrolled"]) == (2, 1)
    assert trial.run("check", "--json").json["enrolled"] == 1
    assert after["mailing"]["letters_left"] == before["mailing"]["letters_left"]
    assert "C00059" not in set(trial.read(after["mailing"]["draft"])["candidate_id"])
    assert len(trial.read(released)) == len(letters) - 1
    sources = {f"{name}.csv" for name in trial.rows}
    files = [p.read_bytes() for p in trial.path.rglob("*") if p.is_file() and p.name not in sources]
    for trace in (id, code):
        assert trace not in everything_stored(trial)
        assert not any(trace.encode() in content for content in files)
    assert trial.run("audit", "--verify").status == 0
    assert "erased" in trial.run("reproduce", 3).err
    assert trial.run("reproduce", 4).status == 0


def test_an_erasure_outlives_a_restore_and_hides_no_tampering(trial):
    trial.draft(0)
    backup = (trial.path / "trial.db").read_bytes()
    assert trial.run("erase", "--record", "C99999", "--reason", "Asked").status == 2
    trial.run("erase", "--record", "C00007", "--reason", "Asked")
    (trial.path / "trial.db").write_bytes(backup)
    assert trial.run("recover", *WHY, "--json").json["erasures"] == 1
    trial.draft(1)
    assert "C00007" not in everything_stored(trial)
    with closing(sqlite3.connect(trial.path / "trial.db")) as database, database:
        database.execute("UPDATE erasures SET digests = '[]'")
    assert "Erasure 1 is not as it was stored" in trial.run("audit", "--verify").out


def test_a_full_disk_is_named_and_releases_nothing(trial, monkeypatch):
    trial.draft(0)
    trial.mailing("approve", 1, "--by", "Ada")

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "disk is full" in trial.mailing("release", 1, "--by", "Ada").err
    assert [path.name for path in trial.path.glob("mailings/*")] == ["cohort-01-list-1-draft.csv"]
    assert trial.mailing("release", 1, "--by", "Ada").json["state"] == "released"
    store = open_trial(trial.path).store
    with pytest.raises(EnrollwatchError, match="disk is full"), store.transaction() as session:
        session.execute(sa.text("PRAGMA max_page_count = 1"))
        session.execute(sa.text("INSERT INTO documents VALUES ('x', zeroblob(9000000))"))


@pytest.mark.parametrize("damage", [lambda b: b"x" * 200 + b[200:], lambda b: b[: len(b) // 2]])
def test_a_damaged_store_is_named(trial, damage):
    trial.draft(0)
    (trial.path / "trial.db").write_bytes(damage((trial.path / "trial.db").read_bytes()))
    failed = trial.try_round(START + timedelta(1))
    assert (failed.status, "store is damaged" in failed.err) == (1, True)
