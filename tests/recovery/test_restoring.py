"""Decisions hold though a list was edited, the store is empty, or a backup is laid on top."""

import shutil

import pytest

from tests.recovery import test_recovery
from tests.recovery.test_recovery import day, listed, lose, recover
from tests.support.backups import restore

pytestmark = pytest.mark.usefixtures(
    "no_charts", "no_forecast", "no_reports", "each_file_parsed_once", "each_step_played_once"
)
trial = test_recovery.trial


@pytest.mark.parametrize("left", [4, 0])
def test_people_cut_from_a_released_file_get_no_second_letter(trial, left):
    trial.config["allocation"]["cohorts"] = 2
    trial.config["mailing"]["batch_limit"] = 12
    draft = trial.draft(0)
    trial.rows["do_not_contact"] = [{"candidate_id": trial.read(draft)["candidate_id"][2]}]
    released = trial.release(draft, 0)
    rows = trial.read(released)
    rows[:left].to_csv(trial.path / released["file"], index=False)
    if not left:
        (trial.path / released["file"]).unlink()
    restore(trial, None)
    assert recover(trial, "--letters-complete")["restored"]["released_letters"] == 11 - left
    restore(trial, None)
    recover(trial, "--letters-complete")
    trial.config["mailing"]["batch_limit"] = 30
    outlook = trial.round(day(90))["mailing"]
    again = set(trial.read(outlook["draft"])["candidate_id"])
    assert (outlook["letters_left"], len(again)) == (49, 18)
    assert not again & set(rows["candidate_id"])


@pytest.mark.slow
@pytest.mark.parametrize("readable", [True, False])
def test_an_id_is_refused_while_the_store_has_none(trial, readable):
    trial.draft(0)
    lose(trial)
    if not readable:
        trial.config["sources"]["candidates"]["file"] = "gone.csv"
    assert "candidate's ID" in trial.run("void", 1, "--reason", "C00009 withdrew").err
    assert trial.run("void", 1, "--reason", "A bad Q3 export").status == 0


@pytest.mark.slow
def test_an_erasure_outlives_a_backup_laid_over_the_folder(trial, tmp_path):
    trial.draft(0)
    shutil.copytree(trial.path, tmp_path / "backup")
    trial.run("erase", "--record", "C00007", "--reason", "Asked")
    shutil.copytree(tmp_path / "backup", trial.path, dirs_exist_ok=True)
    assert "Erasures that the store lacks: 1" in trial.mailing("claim", "--by", "Ada").err
    recovery = recover(trial)
    assert (recovery["erasures"], recovery["complete"]) == (1, False)
    assert recovery["known_until"]
    assert "C00007" not in listed(trial, 1)


@pytest.mark.slow
def test_erasures_do_not_follow_a_copy_that_starts_another_trial(trial):
    trial.draft(0)
    trial.run("erase", "--record", "C00007", "--reason", "Asked")
    for name in ("reports", "mailings"):
        shutil.rmtree(trial.path / name, ignore_errors=True)
    for name in ("trial.db", ".seen.json"):
        (trial.path / name).unlink()
    assert "C00007" in listed(trial, 1)
    assert trial.run("alerts").status == 0
