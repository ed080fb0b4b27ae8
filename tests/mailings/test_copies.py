"""A trial that finds itself somewhere new lets no list out until someone claims it."""

import os
import shutil
import subprocess
from pathlib import Path

import psycopg
import pytest

from monitor.store.place_file import read_mark, write_mark
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = pytest.mark.usefixtures("quick_rounds", "no_forecast")
COMPATIBILITY = Path(__file__).parents[1] / "compatibility"


@pytest.fixture
def trial(tmp_path, cli):
    trial = MailTrial(tmp_path / "trial", cli, candidates=60)
    trial.config["allocation"] |= {"letters": 60, "cohorts": 3}
    trial.config["recipients"] = []
    del trial.config["equity"]
    return trial


def approved(trial):
    trial.mailing("approve", trial.draft(0)["id"], "--by", "Ada")
    return trial


def release(trial):
    return trial.mailing("release", 1, "--by", "Ada", "--as-of", START)


def asks_for_a_claim(outcome):
    return outcome.status == 2 and "claim --by NAME" in outcome.err


def go_on_in_a_copy(trial, **options):
    trial.path = shutil.copytree(trial.path, trial.path.with_name("copy"), **options)


@pytest.mark.slow
@pytest.mark.parametrize("left_out", [[], [".*"]], ids=["whole", "without hidden files"])
def test_a_copy_runs_rounds_but_releases_only_once_it_is_claimed(trial, left_out):
    original = approved(trial).path
    go_on_in_a_copy(trial, ignore=shutil.ignore_patterns(*left_out))
    assert trial.cli("mailing", original, "release", 1, "--by", "Ada").status == 0
    assert trial.draft(1)["state"] == "approved"
    assert asks_for_a_claim(release(trial))
    assert not (trial.path / "mailings/cohort-01-list-1.csv").exists()
    assert trial.mailing("claim", "--by", " ").status == 2
    assert [trial.mailing("claim", "--by", "Grace").json["moved"] for _ in "12"] == [True, False]
    entries = trial.run("audit", "--json").json["entries"]
    assert [entry["actor"] for entry in entries if entry["action"] == "claim"] == ["Grace"]
    assert release(trial).status == 0
    go_on = trial.path = shutil.copytree(trial.path, trial.path.with_name("copy of the copy"))
    assert asks_for_a_claim(trial.mailing("export", 1, "--out", go_on / "out.csv"))
    assert not (go_on / "out.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("emptied", [False, True], ids=["over the folder", "in its place"])
@pytest.mark.parametrize(
    "restore", ["cp -a backup/. trial", "tar -cf - -C backup . | tar -xf - -C trial"]
)
def test_a_folder_restored_with_its_store_has_moved(trial, restore, emptied):
    shutil.copytree(approved(trial).path, trial.path.with_name("backup"))
    (trial.path / release(trial).json["file"]).unlink()  # the mail house has collected it
    if emptied:
        shutil.rmtree(trial.path)
        trial.path.mkdir()
    subprocess.run(restore, shell=True, check=True, cwd=trial.path.parent)
    assert asks_for_a_claim(release(trial))


def test_a_mark_is_not_inherited_with_its_inode_number(tmp_path):
    path = tmp_path / "mark"
    write_mark(path, "here")
    content, inode = path.read_bytes(), path.stat().st_ino
    # An inode soon comes round again, where the file system reuses them.
    for _ in range(200):
        write_mark(path, "here")
        if path.stat().st_ino == inode and path.read_bytes() != content:
            break
    assert read_mark(path) == "here"
    path.write_bytes(content)
    assert read_mark(path) == ""


def test_a_new_path_owner_mode_or_time_is_no_move(trial):
    trial.path = approved(trial).path.rename(trial.path.with_name("mounted elsewhere"))
    for path in trial.path.rglob("*"):
        os.chown(path, 4321 if os.geteuid() == 0 else -1, -1)
        path.chmod(path.stat().st_mode | 0o060)
        os.utime(path)
    assert release(trial).status == 0


@pytest.mark.slow
@pytest.mark.parametrize("copied", [False, True])
def test_recovering_a_lost_store_neither_moves_a_trial_nor_claims_a_copy(trial, copied):
    release(approved(trial))
    if copied:
        go_on_in_a_copy(trial)
    (trial.path / "trial.db").unlink()
    assert trial.run("recover", "--by", "Grace", "--reason", "Lost").status == 0
    assert trial.mailing("claim", "--by", "Grace").json["moved"] == copied


def test_another_trial_started_from_a_copy_is_at_home(trial):
    approved(trial)
    kept = {"trial.toml", ".trial.place", *(f"{name}.csv" for name in trial.rows)}
    go_on_in_a_copy(trial, ignore=lambda _, names: set(names) - kept)
    assert release(approved(trial)).status == 0


def test_on_postgresql_a_second_folder_is_the_trial_and_a_copied_database_is_not(
    trial, postgres, monkeypatch
):
    monkeypatch.setenv("TRIAL_DB", url := postgres.new_database())
    trial.config["trial"]["database_url_env"] = "TRIAL_DB"
    go_on_in_a_copy(approved(trial))
    server, _, name = url.rpartition("/")
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}_2 TEMPLATE {name}")
    with monkeypatch.context() as patch:
        patch.setenv("TRIAL_DB", f"{url}_2")
        assert asks_for_a_claim(release(trial))
    assert release(trial).status == 0


@pytest.mark.slow
@pytest.mark.parametrize("copied", [False, True])
def test_migrate_carries_a_trial_on_as_live_or_as_a_copy(trial, postgres, monkeypatch, copied):
    approved(trial)
    if copied:
        go_on_in_a_copy(trial)
    monkeypatch.setenv("TRIAL_DB", postgres.new_database())
    trial.config["trial"]["database_url_env"] = "TRIAL_DB"
    assert trial.run("migrate").status == 0
    assert release(trial).status == (2 if copied else 0)


@pytest.mark.parametrize("stored", ["release-0.1", "release-0.2"])
def test_an_older_trial_is_at_home_where_it_is_first_opened(tmp_path, cli, stored):
    def export(folder):
        return cli("mailing", folder, "export", 1, "--out", tmp_path / f"{folder.name}.csv")

    folder = shutil.copytree(COMPATIBILITY / stored, tmp_path / "trial")
    assert cli("status", folder).status == 0
    assert asks_for_a_claim(export(shutil.copytree(folder, tmp_path / "copy")))
    assert export(folder).status == 0
