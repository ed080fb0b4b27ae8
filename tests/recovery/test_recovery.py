"""What people decided outlives the store, by way of the folder's journal."""

import re
import shutil
import sqlite3
import zlib
from contextlib import closing
from datetime import timedelta

import pytest

from monitor.rounds.stages.ingest import ingest_sources
from monitor.store import journal
from monitor.store.alerts import messages
from monitor.store.audit import audit
from monitor.store.journal_rows import KEPT
from monitor.store.tables.base import Base, now
from monitor.store.tables.review import Pass
from monitor.trial.folder import open_trial
from monitor.trial.snapshot import load_snapshot
from tests.support.backups import back_up, restore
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
CHAIR = "chair@example.org"


@pytest.fixture
def trial(tmp_path, cli):
    trial = MailTrial(tmp_path / "trial", cli, candidates=30)
    trial.config["allocation"] |= {"letters": 60, "cohorts": 1}
    trial.config["mailing"]["steering"] = False
    trial.config["recipients"] = [{"email": CHAIR, "role": "dsmb"}]
    del trial.config["equity"]
    trial.save()
    return trial


def day(number):
    return START + timedelta(number)


def recover(trial, *more):
    return trial.run(
        "recover", "--by", "Grace", "--reason", "The disk failed", "--json", *more
    ).json


def lose(trial, backup=None):
    restore(trial, backup)
    recovery = recover(trial)
    assert trial.run("audit", "--verify").status == 0
    return recovery


def void(trial, number=1):
    return trial.run("void", number, "--reason", "A bad export")


def is_void(trial, number=1):
    refused = trial.run("alerts", "release", "--round", number, "--by", "Sam")
    return f"Round {number} is void" in refused.err


def listed(trial, on):
    return set(trial.read(trial.draft(on))["candidate_id"])


def board_mail(trial):
    return [mail for mail in trial.outbox() if CHAIR in mail["To"]]


def kept(trial):
    with closing(sqlite3.connect(trial.path / ".journal")) as file:
        return b" ".join(zlib.decompress(body) for (body,) in file.execute("SELECT body FROM kept"))


def test_a_void_outlives_the_store_and_voids_no_later_round(stored_trial):
    trial = stored_trial
    trial.draft(0)
    backup = back_up(trial)
    void(trial)
    assert lose(trial, backup)["restored"]["voids"] == 1
    trial.run("report", "--round", 1)
    assert "This round is void" in (trial.path / "reports/round-001/dsmb.html").read_text("utf-8")
    assert is_void(trial)
    lose(trial)
    again = trial.round(day(0))
    assert (again["round"], again["void"], is_void(trial)) == (2, None, True)
    assert not board_mail(trial)


def test_minutes_and_amendments_outlive_their_rounds_and_repeated_losses(stored_trial):
    trial = stored_trial
    trial.join(["C00001"], 1)
    trial.round(day(2))
    first = back_up(trial)
    trial.join(["C00002", "C00003"], 3)
    trial.config["trial"] |= {"target": 90, "amendment_reason": "A smaller trial"}
    trial.round(day(9))
    for words in (
        ["record", "--round", 1],
        ["recommend", "Open two more sites."],
        ["record", "--round", 2, "--instead-of", 1],
        ["respond", 1, "Both are open."],
    ):
        assert trial.run("meeting", *words).status == 0
    minutes, second = trial.run("meeting", "--json").json, back_up(trial)
    del trial.config["trial"]["amendment_reason"]
    trial.join(["C00004"], 12)
    for number, backup in enumerate([first, None, second], 3):
        assert lose(trial, backup)["complete"]
        assert trial.run("meeting", "--json").json["meetings"] == minutes["meetings"]
        result = trial.round(day(14))
        assert (result["round"], result["enrolled"], result["restatements"]) == (number, 4, [])
        since = result["since_meeting"]
        assert (since["round"], since["enrolled"], since["new"], since["restated"]) == (2, 3, 1, 0)
        assert result["recommendations"] == minutes["recommendations"]
        assert [each["reason"] for each in result["amendments"]] == ["A smaller trial"]
    assert trial.run("reproduce", 5).status == trial.run("reproduce", 2).status == 0
    assert "recovered without the records" in trial.run("reproduce", 4).err
    entries = trial.run("audit", "--json").json["entries"]
    assert sum("Both are open." in entry["detail"] for entry in entries) == 1


@pytest.mark.parametrize(
    ("stored_trial", "emptied"),
    [("sqlite", False), ("sqlite", True), ("postgresql", True)],
    indirect=["stored_trial"],
)
def test_the_board_is_not_sent_a_signed_round_again(stored_trial, emptied):
    trial = stored_trial
    trial.draft(0)
    backup = back_up(trial)
    signed = trial.run("alerts", "release", "--by", "Sam", "--json").json["signed"]
    shutil.rmtree(trial.path / "outbox")
    assert lose(trial, None if emptied else backup)["restored"]["sign_offs"] == 1
    again = trial.run("alerts", "release", "--by", "Eve", "--json").json
    assert (again["signed"], again["sent"], board_mail(trial)) == (signed, [], [])
    trial.draft(7)
    assert trial.run("alerts", "release", "--by", "Sam", "--json").json["sent"][0]["report"]


def test_whom_only_the_store_remembered_stays_barred_even_if_listed_later(stored_trial):
    trial, rows = stored_trial, stored_trial.rows
    trial.draft(0)
    backup = back_up(trial)
    rows["do_not_contact"] = [{"candidate_id": id} for id in ("C00004", "c00099", "C00777")]
    rows["candidates"][5]["deceased"] = "yes"
    letter = {"plan": "plain+doctor", "mailed_on": day(-200)}
    rows["letters"] = [letter | {"candidate_id": id} for id in ("C00006", "C00888")]
    trial.round(day(1))
    rows["do_not_contact"], rows["letters"] = [], []
    del rows["candidates"][5]["deceased"]
    restored = lose(trial, backup)["restored"]
    assert [restored[kind] for kind in ("opt_outs", "deaths", "posted_letters")] == [3, 1, 2]
    everyone, barred = (
        {row["candidate_id"] for row in rows["candidates"]},
        {"C00004", "C00005", "C00006"},
    )
    assert listed(trial, 2) == everyone - barred
    lose(trial)
    rows["candidates"] += [{"candidate_id": id, "site": "North"} for id in ("C00099", "C00100")]
    outlook = trial.round(day(3))["mailing"]
    assert set(trial.read(outlook["draft"])["candidate_id"]) == everyone - barred | {"C00100"}
    assert outlook["letters_left"] == 58
    assert not re.search(rb"(?i)\bC\d{5}\b", kept(trial))


def test_cleared_doubts_discards_and_answers_outlive_the_store(stored_trial):
    trial = stored_trial
    trial.rows["do_not_contact"] = [
        {"candidate_id": "C00001 / C00002"},
        {"candidate_id": "C00003 or C00004"},
    ]
    trial.draft(0)
    held, lifted = (row["key"] for row in trial.mailing("doubts").json["doubts"])
    trial.mailing("clear", held, "--by", "Ada", "--reason", "Both asked")
    trial.mailing("clear", lifted, "--by", "Ada", "--reason", "Nobody asked", "--lift")
    trial.mailing("discard", 1, "--by", "Ada", "--reason", "Too early")
    trial.draft(1)
    alert = next(a for a in trial.run("alerts", "--json").json["alerts"] if a["state"] == "open")
    assert (
        trial.run("alerts", "acknowledge", alert["id"], "--by", "Ada", "--note", "Seen").status == 0
    )
    lose(trial)
    assert [row["cleared_by"] for row in trial.mailing("doubts").json["doubts"]] == ["Ada", "Ada"]
    first, second = trial.mailing().json["mailings"]
    assert (first["steps"][-1]["by"], first["steps"][-1]["reason"]) == ("Ada", "Too early")
    assert second["state"] == "discarded"
    alerts = trial.run("alerts", "--json").json["alerts"]
    assert "Seen" in [event["note"] for a in alerts for event in a["history"]]
    lose(trial)
    trial.rows["do_not_contact"] = []
    draft = trial.draft(2)
    assert (draft["id"], draft["letters"]) == (3, 28)


@pytest.mark.parametrize("filed", [True, False])
def test_a_release_comes_back_as_it_was_made(trial, filed):
    trial.config["mailing"]["batch_limit"] = 12
    draft = trial.draft(0)
    backup = back_up(trial)
    trial.rows["do_not_contact"] = [{"candidate_id": trial.read(draft)["candidate_id"][2]}]
    released = trial.release(draft, 0)
    if filed:
        lose(trial)
    else:
        (trial.path / released["file"]).unlink()
    lose(trial, backup)
    [again] = trial.mailing().json["mailings"]
    assert (again["letters"], again["steps"][-1]["by"]) == (11, "Ada")
    assert trial.round(day(1))["mailing"]["letters_left"] == 49


def test_a_list_known_only_from_the_letters_source_is_spent_once(trial):
    trial.config["mailing"]["batch_limit"] = 12
    released = trial.release(trial.draft(0), 0)
    trial.post(trial.read(released), 1)
    (trial.path / released["file"]).unlink()
    restore(trial, None)
    recover(trial, "--letters-complete")
    outlook = trial.round(day(90))["mailing"]
    assert outlook["letters_left"] == 48
    assert trial.mailing().json["mailings"][0]["state"] in ("released", "posted")


def test_a_release_that_only_the_journal_noted_must_be_found(trial):
    draft = trial.draft(0)
    seen = (trial.path / ".seen.json").read_bytes()
    (trial.path / trial.release(draft, 0)["file"]).unlink()
    (trial.path / ".seen.json").write_bytes(seen)
    restore(trial, None)
    refused = trial.run("recover", "--by", "Grace", "--reason", "Lost")
    assert "list 1 is not in mailings/" in refused.err


def test_mail_that_went_out_with_no_audit_entry_is_not_sent_again(trial):
    trial.draft(0)
    trial.run("alerts", "release", "--by", "Sam")
    store = open_trial(trial.path).store
    for state in ("waiting", "filed"):
        backup = back_up(trial)
        with store.transaction() as session:
            for message in messages(session, "waiting", "filed"):
                message.state = state
    shutil.rmtree(trial.path / "outbox")
    assert "journal has changes" in lose(trial, backup)["found"][0]
    trial.run("alerts", "send")
    assert not board_mail(trial)


def test_a_restore_brings_back_no_sign_in(trial):
    trial.draft(0)
    with open_trial(trial.path).store.transaction() as session:
        session.add(Pass(digest="ended", kind="session", address=CHAIR, expires_at=now()))
    backup = back_up(trial)
    void(trial)
    lose(trial, backup)
    with open_trial(trial.path).store.reading() as session:
        assert not session.get(Pass, "ended")


def test_erasure_reaches_the_journal(trial):
    trial.draft(0)
    with open_trial(trial.path).store.transaction() as session:
        audit(session, "note", "C00007 rang")
    assert b"C00007" in kept(trial)
    trial.run("erase", "--record", "C00007", "--reason", "Asked")
    assert b"C00007" not in kept(trial)
    (trial.path / ".seen.json").write_text("{")
    restore(trial, None)
    assert recover(trial, "--letters-complete")["erasures"] == 1
    assert "C00007" not in listed(trial, 1)


@pytest.mark.parametrize("mishap", ["missed a commit", "garbled", "cut short", "deleted"])
def test_the_next_command_mends_a_journal(trial, mishap):
    trial.draft(0)
    path = trial.path / ".journal"
    before = path.read_bytes()
    void(trial)
    path.unlink()
    contents = {"missed a commit": before, "garbled": b"x" * 5000, "cut short": before[:9000]}
    if mishap in contents:
        path.write_bytes(contents[mishap])
    assert trial.run("alerts").status == 0
    assert lose(trial)["complete"]
    assert is_void(trial)


@pytest.mark.parametrize("round_since", [False, True])
def test_a_damaged_row_is_mended_by_a_round_or_else_owned_up_to(trial, round_since):
    trial.draft(0)
    void(trial)
    with closing(sqlite3.connect(trial.path / ".journal")) as file, file:
        file.execute("UPDATE kept SET body = substr(body, 1, 20) WHERE name = 'voids'")
    if round_since:
        trial.draft(1)
    recovery = lose(trial)
    assert (recovery["complete"], is_void(trial)) == (round_since, round_since)
    assert bool(recovery["set_aside"]) != round_since


def test_a_decision_that_the_journal_cannot_take_is_not_stored(stored_trial, monkeypatch):
    trial, connect = stored_trial, sqlite3.connect
    trial.draft(0)
    trial.run("meeting", "record", "--round", 1)

    def with_no_room(path, **options):
        file = connect(path, **options)
        if str(path).endswith(".journal"):
            file.execute("VACUUM")
            file.execute("PRAGMA max_page_count = 1")
        return file

    text = " ".join(str(hash(str(n)) % 997) + "x" for n in range(300))
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", with_no_room)
        tries = [trial.run("meeting", "recommend", f"{'a' * n} {text}") for n in range(1, 5)]
    assert "disk is full" in tries[-1].err
    made = sum(each.status == 0 for each in tries)
    assert len(trial.run("meeting", "--json").json["recommendations"]) == made
    lose(trial)
    assert len(trial.run("meeting", "--json").json["recommendations"]) == made


def test_a_store_swapped_under_a_running_command_does_not_overwrite_the_journal(trial):
    trial.draft(0)
    store, backup = open_trial(trial.path).store, back_up(trial)
    void(trial)
    restore(trial, backup)
    with pytest.raises(journal.StoreBehindError), store.transaction() as session:
        audit(session, "note", "Going on")
    recover(trial)
    assert is_void(trial)


def test_without_a_journal_voids_and_sign_offs_are_read_from_the_reports(stored_trial):
    trial = stored_trial
    trial.draft(0)
    trial.draft(7)
    backup = back_up(trial)
    trial.run("alerts", "release", "--by", "Sam O'Neil")
    void(trial)
    shutil.rmtree(trial.path / "outbox")
    (trial.path / ".journal").unlink()
    recovery = lose(trial, backup)
    assert (recovery["complete"], recovery["restored"]) == (False, {"voids": 1, "sign_offs": 1})
    again = trial.run("alerts", "release", "--by", "Eve", "--json").json
    assert (again["signed"]["by"], again["sent"], is_void(trial)) == ("Sam O'Neil", [], True)


def test_decisions_are_not_put_on_another_store_s_rounds(trial, tmp_path, cli):
    other = MailTrial(tmp_path / "other", cli, candidates=30)
    other.config = trial.config
    other.draft(3)
    trial.draft(0)
    void(trial)
    restore(trial, back_up(other))
    refused = trial.run("recover", "--by", "Grace", "--reason", "Restored")
    assert "is not the folder's round 1" in refused.err


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_no_refused_command_stands_in_the_way_of_migrate(trial, kind, request, monkeypatch):
    trial.draft(0)
    url = f"sqlite:///{trial.path.with_name('new.db')}"
    if kind == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    monkeypatch.setenv("NEW_DB", url)
    trial.config["trial"]["database_url_env"] = "NEW_DB"
    for refused in (
        trial.try_round(day(1)),
        trial.run("alerts"),
        trial.run("recover", "--by", "Grace", "--reason", "It said so"),
    ):
        assert (refused.status, "enrollwatch migrate" in refused.err) == (2, True)
    assert trial.run("migrate", "--json").json["rows"]["rounds"] == 1
    if kind == "postgresql":
        void(trial)
        lose(trial)
        assert is_void(trial)


def test_a_journal_does_not_follow_a_copy_that_starts_another_trial(trial):
    trial.draft(0)
    void(trial)
    for name in ("reports", "mailings"):
        shutil.rmtree(trial.path / name)
    for name in ("trial.db", ".seen.json"):
        (trial.path / name).unlink()
    assert trial.round(day(1))["round"] == 1
    assert b"A bad export" not in kept(trial)


def test_a_transaction_does_not_go_through_the_opt_outs_again(trial, monkeypatch):
    trial.rows["do_not_contact"] = [{"candidate_id": f"C{n:05}"} for n in range(25, 2000)]
    trial.draft(0)
    encoded, encode = [], journal.encode
    monkeypatch.setattr(journal, "encode", lambda *args: encoded.append(args[0]) or encode(*args))
    trial.run("meeting", "record", "--round", 1)
    assert {type(row).__name__ for row in encoded} == {"StoredMeeting", "AuditEntry"}


def test_a_remembered_opt_out_holds_for_another_spelling_but_a_death_is_one_person_s(trial):
    trial.rows["candidates"] = [{"candidate_id": id} for id in ("005", "07", "7", "8")]
    trial.rows["candidates"][1]["deceased"] = "yes"
    trial.rows["do_not_contact"] = [{"candidate_id": "5"}]
    trial.round(day(0))
    del trial.rows["candidates"][1]["deceased"], trial.rows["do_not_contact"][0]
    lose(trial)
    opened = open_trial(trial.path)
    ingest = ingest_sources(opened).ingest_id
    with opened.store.reading() as session:
        snapshot = load_snapshot(session, opened.config, ingest, day(1))
    assert set(snapshot.do_not_contact["candidate_id"]) == {"005"}
    assert set(snapshot.ever_deceased) == {"07"}


def test_every_table_is_kept_or_known_not_to_need_it():
    unkept = set(Base.metadata.tables) - {table.__tablename__ for table in KEPT}
    assert unkept == {"audit_head", "journal_head", "passes", "place"}
