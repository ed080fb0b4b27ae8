import os
import stat
import time

import pytest

from monitor.actions.erase import erase
from monitor.setup.unfinished import Unfinished
from monitor.trial.upkeep import upkeep
from monitor.trial.uploads import STAGED, staged_files
from tests.support.folder import TrialFolder


@pytest.fixture
def trial(tmp_path):
    """Its export is an upload, whose IDs are under a header of the team's own."""
    trial = TrialFolder(tmp_path / "trial")
    trial.people = trial.enroll(8).rename(columns={"participant_id": "Subject"})
    (trial.path / "enrollments.csv").unlink()
    (trial.path / STAGED / "ada").mkdir(parents=True)
    return trial


def in_force(trial, name, **settings):
    source = {"file": f"uploads/{name}", "columns": {"participant_id": "Subject"}}
    trial.config["sources"]["enrollments"] = source | settings
    trial.save()
    return trial.path / "uploads" / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_erasure_reaches_uploads_in_force_staged_and_superseded(trial, encoding):
    file = in_force(trial, "enrollments-2.csv", encoding=encoding)
    trial.people.to_csv(file, index=False, encoding=encoding)
    file.chmod(0o600)
    spare = [f"{STAGED}/ada/enrollments.csv", "uploads/enrollments.csv"]
    for name in [*spare, "uploads/our own.csv"]:
        trial.write(name, trial.people)
    before = file.read_bytes()
    assert erase(trial.path, "PID0003", "Asked", dry_run=True).deleted == spare
    assert file.read_bytes() == before and staged_files(trial.path)

    result = erase(trial.path, "PID0003", "Asked")
    assert (result.rewritten, result.deleted) == (["uploads/enrollments-2.csv"], spare)
    assert result.complete and stat.S_IMODE(file.stat().st_mode) == 0o600
    assert file.read_text(encoding) == trial.people.drop(3).to_csv(index=False)
    assert not staged_files(trial.path) and (trial.path / "uploads/our own.csv").exists()


@pytest.mark.parametrize("name", ["enrollments.parquet", "enrollments.csv"])
def test_an_upload_that_cannot_be_rewritten_leaves_the_erasure_incomplete(trial, name):
    """Without its first row, the CSV file would give the next person another site."""
    file = in_force(trial, name, fill_down=["site"])
    people = trial.people.assign(site=["North", "", "", "South", "", "", "", ""])
    people.to_csv(file, index=False) if name.endswith("csv") else people.to_parquet(file)
    before = file.read_bytes()
    result = erase(trial.path, "PID0003", "Asked")
    assert (result.complete, result.left) == (False, [f"uploads/{name}"])
    assert file.read_bytes() == before


def test_an_upload_that_nobody_confirms_is_deleted_after_a_day(trial):
    in_force(trial, "enrollments.csv")
    trial.write(f"{STAGED}/ada/enrollments.csv", trial.people)
    for hours, kept in ((23, True), (25, False)):
        os.utime(trial.path / STAGED / "ada", (time.time() - hours * 3600,) * 2)
        upkeep(trial.path)
        assert bool(staged_files(trial.path)) == kept


def test_an_export_of_an_unfinished_set_up_is_deleted_if_it_holds_the_person(trial):
    trial.people.to_csv(in_force(trial, "enrollments.csv"), index=False)
    theirs, other = (Unfinished(trial.path.parent, maker) for maker in ("ada", "bo"))
    for unfinished, people in ((theirs, trial.people), (other, trial.people.drop(3))):
        trial.write("enrollments.csv", people)
        unfinished.take("export", lambda *_: trial.path / "enrollments.csv")
    copy = theirs.files["export"].relative_to(trial.path.parent).as_posix()
    assert erase(trial.path, "PID0003", "Asked").deleted == [f"../{copy}"]
    assert not (theirs.files or theirs.desk.export) and other.files and other.desk.export
