"""A row that may forbid a letter withholds whoever it could mean, and holds up the release."""

from datetime import timedelta

import openpyxl
import pytest

from monitor.actions import holds, lists
from monitor.actions.void import void_round
from monitor.base.errors import InputError
from monitor.outreach.eligibility import build_pool
from monitor.rounds.run import run_round
from monitor.rounds.stages.ingest import ingest_sources
from monitor.rounds.stages.snapshot import take_snapshot
from monitor.trial.folder import open_trial
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("quick_rounds", "no_forecast", "no_reports"),
]


@pytest.fixture
def trial(tmp_path, cli):
    """Its first list has every candidate who may be mailed."""
    trial = MailTrial(tmp_path / "trial", cli, candidates=20)
    trial.config["allocation"] |= {"letters": 100, "cohorts": 2}
    trial.config["recipients"] = []
    trial.config["mailing"]["steering"] = False
    del trial.config["equity"]
    trial.join(["C00019"], 0)
    trial.post(trial.people(["C00019"]).assign(plan="plain+doctor"), -100)
    trial.save()
    return trial


def left_out(trial, summary):
    listed = set(trial.read({"file": summary.file})["candidate_id"])
    return {n for n in range(19) if f"C{n:05}" not in listed}


def approved(trial):
    draft = run_round(trial.path, START).mailing.draft
    lists.approve(trial.path, draft.id, "Ada")
    return draft


def release(trial):
    return lists.release(trial.path, 1, "Ada", START)


def append(trial, source, text):
    with (trial.path / f"{source}.csv").open("a") as file:
        file.write(text + "\n")


def clear_all(trial, lift=False):
    keys = [row.key for row in holds.list_holds(trial.path).doubts]
    holds.clear_holds(trial.path, keys, "Grace", "Rang the site", lift)


def second_sheet(trial, rows, state="visible"):
    book = openpyxl.Workbook()
    for row in (["candidate_id"], ["C00009"]):
        book.active.append(row)
    sheet = book.create_sheet("By phone")
    sheet.sheet_state = state
    for row in rows:
        sheet.append(row)
    book.save(trial.path / "out.xlsx")
    trial.config["sources"]["do_not_contact"] = {"file": "out.xlsx"}
    trial.save()


GARBLED = [
    ("do_not_contact", "C00001 / C00002,", {1, 2}),
    ("do_not_contact", "C00003 (wife),", {3}),
    ("do_not_contact", "C00001,C00002", {1, 2}),
    ("do_not_contact", "C00001,,,C00002", {1, 2}),
    ("do_not_contact", "C00001,\n,C00004", {1, 4}),
    ("do_not_contact", "C00001,\n\nAlso by phone: C00005", {1, 5}),
    ("do_not_contact", "Mrs Jones,", set()),
    ("enrollments", "#N/A,C00006,North,Male,2024-01-01", {6}),
    ("enrollments", "C00006,,North,Male,soon", {6}),
    ("enrollments", "P1,C00006?  C00007?,North,Male,2024-01-01", {6, 7}),
    ("enrollments", "PC00019,C00008,North,Male,2024-01-01", {8}),
    ("letters", "C00010,plain+doctor,last week,", {10}),
    ("responses", "C00011,,yes", {11}),
    ("candidates", "C00012,North,Male,,passed away", {12}),
    ("candidates", "C00012 (dup),North,Male,,yes", {12}),
]


ONE_OF_EACH_SOURCE = list({source: (source, *rest) for source, *rest in GARBLED[::-1]}.values())


@pytest.mark.parametrize(("source", "row", "meant"), GARBLED)
def test_a_garbled_row_is_a_hold_and_bars_whoever_it_could_mean(trial, source, row, meant):
    append(trial, source, row)
    opened = open_trial(trial.path)
    intake = ingest_sources(opened)
    with pytest.raises(InputError, match=f"{source} cannot be read for sure") as refusal:
        holds.refuse_while_held(opened, intake.holds)
    assert "C000" not in str(refusal.value)
    inputs = take_snapshot(opened, intake, START)
    letters, settings = inputs.letters, opened.config.mailing
    people = build_pool(inputs.snapshot, letters.postings, letters.plans, settings, START).people
    free = set(people["candidate_id"][people["barred"] == ""])
    assert {n for n in range(19) if f"C{n:05}" not in free} == meant


@pytest.mark.parametrize(("source", "row", "meant"), ONE_OF_EACH_SOURCE)
def test_a_garbled_row_withholds_and_blocks_until_it_is_cleared(trial, source, row, meant):
    append(trial, source, row)
    assert left_out(trial, approved(trial)) == meant
    with pytest.raises(InputError, match=f"{source} cannot be read for sure") as refusal:
        release(trial)
    assert "C000" not in str(refusal.value)
    clear_all(trial)
    assert left_out(trial, release(trial)) == meant


@pytest.mark.parametrize("state", ["visible", "hidden"])
def test_a_sheet_of_opt_outs_that_is_not_read_still_counts(trial, state):
    second_sheet(trial, [["Who", "When"], ["C00004", "Monday"]], state)
    assert left_out(trial, approved(trial)) == {4, 9}
    with pytest.raises(InputError, match="sheet By phone"):
        release(trial)


def test_strangers_and_plain_misspellings_block_nothing(trial):
    append(trial, "do_not_contact", "C99999,\nZZ-404,\nc2,")
    append(trial, "enrollments", "P1,,North,Male,2024-01")
    approved(trial)
    assert left_out(trial, release(trial)) == {2}


def test_a_participant_with_no_usable_date_is_known_and_gets_no_letter(trial):
    append(trial, "enrollments", "P1,C00006,North,Male,2024-01")
    assert left_out(trial, approved(trial)) == left_out(trial, release(trial)) == {6}


def test_a_clearance_is_audited_and_holds_for_that_content_alone(trial):
    approved(trial)
    append(trial, "do_not_contact", "C00003 (wife),")
    [row] = trial.cli("mailing", trial.path, "doubts", "--json").json["doubts"]
    assert (row["place"], row["withheld"]) == ("row 2, column candidate_id", 1)
    cleared = trial.cli(
        "mailing", trial.path, "clear", row["key"], "--by", "Grace", "--reason", "x"
    )
    assert "cleared by Grace" in cleared.out
    last = trial.cli("audit", trial.path, "--json").json["entries"][-1]
    assert (last["action"], last["actor"]) == ("clear", "Grace")
    trial.write("do_not_contact.csv", "candidate_id\nC00003 (and C00004)\n")
    with pytest.raises(InputError, match="for sure"):
        release(trial)
    clear_all(trial)
    assert left_out(trial, release(trial)) == {3, 4}


def test_a_sheet_that_forbids_nothing_can_be_lifted(trial):
    second_sheet(trial, [["Checked by"], ["C00004"]])
    clear_all(trial, lift=True)
    approved(trial)
    assert left_out(trial, release(trial)) == {9}


def open_subjects(trial):
    alerts = trial.run("alerts", "--json").json["alerts"]
    return [alert["subject"] for alert in alerts if alert["state"] == "open"]


def test_a_doubt_that_holds_up_a_list_is_an_alert_until_it_is_cleared(trial):
    trial.rows["do_not_contact"].append({"candidate_id": "Mrs Jones"})
    trial.save()
    approved(trial)
    assert "doubts" in open_subjects(trial)
    clear_all(trial)
    assert "doubts" not in open_subjects(trial)
    run_round(trial.path, START + timedelta(1))
    assert "doubts" not in open_subjects(trial)


def test_a_reply_with_a_garbled_code_and_no_id_is_not_reminded(trial):
    approved(trial)
    letters = trial.read({"file": release(trial).file})
    trial.post(letters, 0)
    id, code = letters.loc[3, ["candidate_id", "reply_code"]]
    for typed in (code[:-1] + "8", letters["reply_code"][4].lower()):
        trial.rows["responses"].append({"reply_code": typed, "responded_on": START})
    trial.save()
    assert holds.list_holds(trial.path).doubts == []

    trial.config["mailing"]["remind_after_days"] = 7
    trial.save()
    draft = run_round(trial.path, START + timedelta(8)).mailing.reminder_draft
    assert left_out(trial, draft) == {int(id[1:]), int(letters["candidate_id"][4][1:])}
    lists.approve(trial.path, draft.id, "Ada")
    with pytest.raises(InputError, match="is no letter's code"):
        lists.release(trial.path, draft.id, "Ada")


def test_a_list_released_under_a_mistaken_year_does_not_hold_up_the_next(trial):
    trial.config["mailing"]["batch_limit"] = 5
    trial.config["allocation"]["cohorts"] = 4
    trial.save()
    run_round(trial.path, START + timedelta(365))
    lists.approve(trial.path, 1, "Ada")
    with pytest.raises(InputError, match="cannot be meant"):
        lists.release(trial.path, 1, "Ada", START.replace(year=2162))
    first = lists.release(trial.path, 1, "Ada", START + timedelta(365))
    void_round(trial.path, 1, "Ada", "The wrong year")
    assert run_round(trial.path, START).mailing.draft is None
    mailing = run_round(trial.path, START + timedelta(42)).mailing
    assert mailing.next_cohort_on < START + timedelta(365)
    assert mailing.candidates_left == 19 - first.letters
    assert "mailing." not in trial.run("reproduce", 2).out
