"""Whom an erasure takes, and where it reaches."""

import email
import email.policy
import hashlib
import json
import os
import shutil
from datetime import timedelta

import openpyxl
import pandas as pd
import psycopg
import pytest
from sqlmodel import select

import enrollwatch
from monitor.actions import erase as action
from monitor.store import compaction
from monitor.store.audit import audit
from monitor.store.reports import kept_reports
from monitor.store.tables.rounds import Round, StoredDocument
from monitor.store.tables.safeguards import Erasure
from monitor.trial.folder import open_trial
from tests.support.folder import START, TrialFolder
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds", "no_reports")]


@pytest.fixture
def trial(tmp_path, cli, no_forecast, no_reports):
    """Candidates 000001 to 000020, all of whom fit in the first list."""
    trial = MailTrial(tmp_path / "trial", cli, candidates=20)
    for n, row in enumerate(trial.rows["candidates"], 1):
        row["candidate_id"] = f"{n:06}"
    trial.config["allocation"] |= {"letters": 60, "cohorts": 2}
    trial.config["mailing"]["steering"] = False
    del trial.config["equity"]
    trial.save()
    return trial


def erase(trial, id, *flags):
    return trial.run("erase", "--record", id, "--reason", "Asked", "--json", *flags)


def enroll(trial, **links):
    """`p7="3"` enrolls participant 7, who was candidate 3."""
    trial.rows["enrollments"] = [
        {"participant_id": id[1:], "candidate_id": link, "site": "North", "enrolled_on": START}
        for id, link in links.items()
    ]


def drop_zeros(trial):
    for row in trial.rows["candidates"]:
        row["candidate_id"] = row["candidate_id"].lstrip("0")


def sources_of(trial, id):
    found = trial.run("audit", "--record", id, "--json")
    return set() if found.status == 2 else {each["source"] for each in found.json["versions"]}


def enrolled(trial, day):
    return trial.round(START + timedelta(day))["enrolled"]


def mailed(trial, day):
    return set(trial.read(trial.release(trial.draft(day), day))["candidate_id"])


def test_a_participants_number_is_not_taken_for_a_candidates(trial):
    drop_zeros(trial)
    enroll(trial, p7="", p50="7", p51="8")
    trial.draft(1)
    assert "--as participant" in erase(trial, "7").err
    erased = erase(trial, "7", "--as", "participant").json
    assert (erased["records"], erased["kept"]) == ({"enrollments": 1}, ["unlinked_candidate"])
    # Run again, it must not pass on to the candidate.
    assert erase(trial, "7").status == 2
    again = erase(trial, "7", "--as", "participant", "--reason", "7 asked")
    assert again.json["records"] == {}
    assert trial.run("audit", "--json").json["entries"][-1]["detail"].endswith(": [erased] asked")
    assert enrolled(trial, 2) == 2
    assert (sources_of(trial, "50"), sources_of(trial, "7")) == ({"enrollments"}, {"candidates"})


@pytest.mark.parametrize(("kind", "stays"), [("participant", {"candidates"}), ("both", set())])
def test_without_links_an_erased_participant_is_never_mailed(trial, kind, stays):
    trial.columns["enrollments"].remove("candidate_id")
    enroll(trial, p000007="", p000008="", p000009="")
    trial.draft(1)
    assert erase(trial, "000007").status == 2
    assert erase(trial, "000007", "--as", kind).status == 0
    del trial.rows["enrollments"][0]
    assert trial.mailing("discard", 1, "--by", "Ada", "--reason", "Start over").status == 0
    letters = mailed(trial, 2)
    assert len(letters) == 17
    assert "000007" not in letters
    assert sources_of(trial, "000007") == stays


@pytest.mark.parametrize("link", ["#N/A", "n/a", "000003"])
def test_a_link_that_others_share_destroys_none_of_them(trial, link):
    enroll(trial, p101=link, p102=link, p103=link)
    trial.draft(1)
    assert erase(trial, "101").json["records"] == {"enrollments": 1}
    assert enrolled(trial, 2) == 2


def test_a_link_that_was_corrected_is_not_followed(trial):
    enroll(trial, p101="000003", p102="000005", p103="000006")
    trial.draft(1)
    enroll(trial, p101="000004", p102="000003", p103="000006")
    trial.draft(2)
    assert erase(trial, "000003").json["records"] == {"enrollments": 1, "candidates": 1}
    history = trial.run("audit", "--record", "101", "--json").json["versions"]
    assert [each["values"]["candidate_id"] for each in history] == ["", "000004"]
    assert (sources_of(trial, "102"), sources_of(trial, "000005")) == (set(), {"candidates"})
    assert trial.run("audit", "--verify").status == 0


def test_erasing_a_participant_keeps_the_opt_out_of_a_candidate_with_that_number(trial):
    enroll(trial, p000007="000001", p102="000002", p103="000003")
    trial.rows["do_not_contact"] = [{"candidate_id": "000007 / 000009"}]
    trial.draft(1)
    erase(trial, "000007", "--as", "participant")
    trial.draft(2)
    assert trial.mailing("doubts").json["doubts"][0]["withheld"] == 2


def as_release_0_2_stored_it(trial, id):
    with open_trial(trial.path).store.transaction() as session:
        row = session.exec(select(Erasure)).one()
        text, key = f"candidate_id {id}".encode(), row.secret.encode()
        row.digests = json.dumps([hashlib.blake2b(text, key=key, digest_size=16).hexdigest()])
        audit(session, "erase", "So that the folder notes the same digests")
    shutil.rmtree(trial.path / ".erasures")  # which that release did not write


@pytest.mark.parametrize("by_0_2", [False, True])
def test_an_erased_person_is_not_read_or_mailed_once_the_zeros_are_dropped(trial, by_0_2):
    trial.draft(0)
    erase(trial, "000005")
    if by_0_2:
        as_release_0_2_stored_it(trial, "000005")
    drop_zeros(trial)
    assert mailed(trial, 1) == {str(n) for n in range(1, 21)} - {"5"}
    assert sources_of(trial, "5") == set()


def test_every_spelling_of_a_person_is_found_and_erased(trial):
    trial.draft(0)
    drop_zeros(trial)
    trial.draft(1)
    assert len(trial.run("audit", "--record", "5.0", "--json").json["versions"]) == 2
    assert erase(trial, "5").json["versions"] == {"candidates": 2}
    assert sources_of(trial, "000005") == set()


def test_nobody_is_mailed_again_once_the_zeros_are_dropped(trial):
    trial.config["allocation"] |= {"letters": 30, "cohorts": 3}
    first = {id.lstrip("0") for id in mailed(trial, 0)}
    drop_zeros(trial)
    second = set(trial.read(trial.draft(90))["candidate_id"])
    assert second
    assert not first & second


@pytest.mark.parametrize("by_0_2", [False, True])
@pytest.mark.parametrize(("gone", "twin"), [("000005", "5"), ("5", "000005")])
def test_of_two_people_with_like_ids_the_other_is_kept_and_counted(trial, gone, twin, by_0_2):
    trial.rows["candidates"].append({"candidate_id": "5", "site": "North"})
    enroll(trial, p101=gone, p102=twin, p103="000001")
    trial.draft(1)
    assert "exactly" in erase(trial, "05").err
    assert erase(trial, gone).json["kept"] == ["alike_id"]
    if by_0_2:
        as_release_0_2_stored_it(trial, gone)
    for name in ("candidates", "enrollments"):
        trial.rows[name] = [row for row in trial.rows[name] if row["candidate_id"] != gone]
    assert erase(trial, gone).json["records"] == {}
    assert enrolled(trial, 2) == 2
    assert sources_of(trial, twin) == {"candidates"}


def test_someone_who_later_stands_beside_an_erased_id_is_counted(trial):
    enroll(trial, p0101="000001", p102="000002", p103="000003")
    trial.draft(1)
    erase(trial, "0101")
    enroll(trial, p0101="000001", p102="000002", p103="000003", p101="000004")
    assert enrolled(trial, 2) == 3
    del trial.rows["enrollments"][0]
    assert enrolled(trial, 3) == 3


def test_a_dry_run_tells_what_would_go_and_changes_nothing(trial):
    enroll(trial, p101="000001")
    trial.draft(1)

    def files():
        return {path: path.read_bytes() for path in trial.path.rglob("*") if path.is_file()}

    before = files()
    told = trial.run("erase", "--record", "101", "--reason", "Asked", "--dry-run").out
    assert "enrollments: 1 record" in told
    would = erase(trial, "000002", "--dry-run").json
    assert files() == before
    assert would["rewritten"]
    assert erase(trial, "000002").json == would | {"dry_run": False}


@pytest.mark.parametrize("store_lost", [False, True])
def test_an_analysis_of_the_folder_does_not_count_an_erased_person(
    tmp_path, cli, no_reports, store_lost
):
    trial = TrialFolder(tmp_path / "trial", cli)
    trial.enroll(30)
    trial.round("2024-02-01")
    erase(trial, "PID0005")
    if store_lost:
        (trial.path / "trial.db").unlink()
    assert trial.run("forecast", "--as-of", "2024-02-01", "--json").json["enrolled"] == 29
    assert trial.run("equity", "--json").json["enrolled"] == 29
    assert sum(c.enrolled for c in enrollwatch.plan(size=100, enrolled=trial.path).cells) == 29
    assert (trial.path / "trial.db").exists() != store_lost


def test_a_list_loses_the_person_however_it_was_saved(trial):
    letters = trial.read(trial.release(trial.draft(0), 0))
    letters = letters.assign(address="1 Rue é\nParis")
    kept = letters[letters["candidate_id"].ne("000005")]
    saved = {
        "mailings/tabs.txt": lambda f: f.to_csv(index=False, sep="\t").encode("utf-8-sig"),
        "mailings/titled.csv": lambda f: f"List 1\n\n{f.to_csv(sep=';')}".encode(),
        "copy.csv": lambda f: f.rename(columns=str.upper).to_csv(sep="|").encode(),
    }
    for name, content in saved.items():
        (trial.path / name).write_bytes(content(letters))
    book = trial.path / "mailings/list.xlsx"
    letters.drop(columns="reply_code").astype({"candidate_id": int}).to_excel(book, index=False)
    partial = trial.path / "mailings/.cohort-01-list-1.csv.0a1b2c3d.partial"
    partial.write_bytes(saved["copy.csv"](letters))
    other = trial.path / "other"
    other.mkdir()
    (other / "trial.toml").touch()
    letters.to_csv(other / "list.csv")

    assert erase(trial, "000005").json["complete"]
    for name, content in saved.items():
        assert (trial.path / name).read_bytes() == content(kept), name
    assert list(pd.read_excel(book, engine="calamine").iloc[:, 0]) == list(
        map(int, kept.iloc[:, 0])
    )
    assert not partial.exists()
    assert "000005" in (other / "list.csv").read_text()


def test_a_file_that_cannot_be_decoded_is_left_and_named(trial):
    text = trial.read(trial.release(trial.draft(0), 0)).assign(town="Łódź").to_csv(index=False)
    saved = {"copy.csv": "cp1250", "mailings/wide.txt": "utf-16", "narrative/sites.md": "utf-16"}
    (trial.path / "narrative").mkdir()
    for name, encoding in saved.items():
        (trial.path / name).write_bytes(text.encode(encoding))
    result = json.loads(erase(trial, "000005").out)
    assert not result["complete"] and sorted(result["left"]) == list(saved)


def test_a_file_that_cannot_be_rewritten_is_named_until_it_is_gone(trial):
    letters = trial.read(trial.release(trial.draft(0), 0))
    letters.to_excel(path := trial.path / "mailings/sums.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["Z1"] = "=COUNTA(A2:A21)"
    book.save(path)
    letters.set_axis(range(letters.shape[1]), axis=1).to_csv(trial.path / "mailings/renamed.csv")
    letters.to_parquet(trial.path / "list.parquet")
    (trial.path / "mailings/proofs.pdf").write_bytes(b"%PDF-1.7")
    trial.write("old.csv", "candidate_id,site\n000005,North\n")
    left = ["list.parquet", "mailings/proofs.pdf", "mailings/renamed.csv", "mailings/sums.xlsx"]
    before = path.read_bytes()

    for _ in range(2):
        outcome = erase(trial, "000005")
        result = json.loads(outcome.out)
        assert (outcome.status, result["left"], result["yours"]) == (1, left, ["old.csv"])
        assert "not complete" in outcome.err
        assert "mailings/sums.xlsx" in outcome.err
    assert path.read_bytes() == before
    for name in left:
        (trial.path / name).unlink()
    assert erase(trial, "000005").json["complete"]


def test_an_interrupted_erasure_finishes_when_run_again(trial, monkeypatch):
    enroll(trial, p101="000001", p102="000002")
    trial.draft(1)
    export = trial.path / "exports/round-001/nih-participants.csv"
    assert trial.run("export").status == 0
    assert erase(trial, "000009").json["deleted"] == []

    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(action, "traces_of", interrupt)
        assert erase(trial, "101").status == 1
    assert export.exists()
    assert erase(trial, "101").json["complete"]
    assert not export.exists()


def test_what_quoted_an_id_before_it_was_known_loses_it(tmp_path, cli, no_forecast):
    trial, id = TrialFolder(tmp_path / "trial", cli), "ZQ50"
    people = trial.enroll(20, female_every=20)
    (narrative := trial.path / "narrative/summary.md").parent.mkdir()
    narrative.write_text(f"We spoke to {id}.")
    trial.round("2024-01-20")
    assert trial.run("meeting", "record", "--round", 1).status == 0
    assert trial.run("meeting", "recommend", f"Write no more to {id}.").status == 0
    trial.round("2024-01-27")
    assert trial.run("report", "--docx").status == 0
    trial.write("enrollments.csv", people.replace("PID0003", id))
    trial.round("2024-02-03")

    def holders():
        texts = {}
        for path in [*trial.path.glob("outbox/*"), *trial.path.glob("reports/*/*.html")]:
            texts[path.name] = texts.get(path.name, "") + path.read_text(encoding="utf-8")
            if path.suffix == ".eml":
                mail = email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
                parts = [part for part in mail.walk() if part.get_content_maintype() == "text"]
                texts["mail"] = texts.get("mail", "") + "".join(p.get_content() for p in parts)
        with open_trial(trial.path).store.reading() as session:
            texts["results"] = "".join(session.exec(select(Round.result)))
            texts["narrative"] = str(session.exec(select(StoredDocument.content)).all())
            texts["pages"] = str([kept_reports(session, number) for number in (1, 2, 3)])
        return {name for name, text in texts.items() if id in text}

    assert holders() >= {"mail", "results", "narrative", "pages", "dsmb.html"}
    result = json.loads(erase(trial, id).out)
    assert holders() == set()
    assert (result["left"], result["deleted"]) == (
        ["narrative/summary.md"],
        ["reports/round-002/dsmb.docx"],
    )
    assert trial.run("audit", "--verify").status == 0
    assert trial.run("report", "--round", 2, "--json").json["restored"] == []


@pytest.mark.parametrize("holds", ["SELECT 1", 'SELECT count(*) FROM "{schema}".mailings'])
def test_postgresql_gives_up_the_rows_only_once_an_older_snapshot_ends(
    trial, postgres, monkeypatch, holds
):
    monkeypatch.setenv("DB", postgres.new_database())
    monkeypatch.setattr(compaction, "_PATIENCE_SECONDS", 0.5)
    trial.config["trial"]["database_url_env"] = "DB"
    trial.draft(0)
    trial.mailing("discard", 1, "--by", "Ada", "--reason", "ZQ50 rang")
    enroll(trial, pZQ50="000001")
    trial.draft(1)
    schema = (trial.path / "trial.id").read_text().split()[0]

    def in_its_files():
        with psycopg.connect(os.environ["DB"], autocommit=True) as connection:
            connection.execute("CHECKPOINT")
            read = "SELECT pg_read_binary_file(pg_relation_filepath(%s))"
            return b"ZQ50" in connection.execute(read, [f'"{schema}".mailing_steps']).fetchone()[0]

    with psycopg.connect(os.environ["DB"]) as other:
        other.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        other.execute(holds.format(schema=schema))
        outcome = erase(trial, "ZQ50")
        assert (outcome.status, json.loads(outcome.out)["in_database_files"]) == (1, True)
        assert in_its_files()
    assert erase(trial, "ZQ50").json["complete"]
    assert not in_its_files()


def test_someone_added_since_the_last_round_is_erased_without_being_stored(trial):
    enroll(trial, pA1="000001")
    trial.draft(1)
    enroll(trial, pA1="000001", pA2="000002", pA3="")
    trial.rows["candidates"].append(trial.rows["candidates"][0] | {"candidate_id": "000099"})
    trial.save()
    linked = erase(trial, "000002").json
    assert (linked["records"], linked["unstored"]) == ({"candidates": 1}, {"enrollments": 1})
    assert erase(trial, "A2").status == 0
    (trial.path / "do_not_contact.csv").unlink()
    new = trial.cli("erase", trial.path, "--record", "000099", "--reason", "Asked", "--json").json
    assert (new["unstored"], new["unread"]) == ({"candidates": 1}, ["do_not_contact"])
    assert erase(trial, "A3").json["unstored"] == {"enrollments": 1}
    assert enrolled(trial, 2) == 1
    assert not sources_of(trial, "000099")


def test_a_new_id_beside_a_like_one_is_another_person(trial):
    trial.draft(1)
    trial.rows["candidates"].append(trial.rows["candidates"][0] | {"candidate_id": "5"})
    trial.save()
    result = erase(trial, "5").json
    assert (result["records"], result["unstored"]) == ({}, {"candidates": 1})
    assert sources_of(trial, "000005") == {"candidates"}


def test_an_unreadable_file_that_is_not_about_them_can_be_moved_out(trial):
    trial.draft(1)
    (invoice := trial.path / "mailings/invoice.pdf").write_bytes(b"%PDF-1.4\n\x00\x01\xff")
    refused = erase(trial, "000005")
    assert refused.status == 1 and "move it out" in refused.out + refused.err
    invoice.rename(trial.path.parent / invoice.name)
    assert erase(trial, "000005").json["complete"]
