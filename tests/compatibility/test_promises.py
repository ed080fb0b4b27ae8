import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from monitor.rounds.trial import open_trial
from monitor.store.tables.base import Base
from tests.compatibility import surface

RELEASES = sorted(Path(__file__).parent.glob("release-*"))


def test_all_that_was_public_still_is():
    assert surface.promised() - set(surface.present()) == set()


def test_all_that_is_public_is_promised():
    new = set(surface.present()) - surface.promised()
    assert new == set(), "Run: python -m tests.compatibility.surface"


def holds(now, then):
    """Later releases may add fields, but not lose or change one."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    """A small simulated trial: two rounds, a correction, an answered alert and a released list."""
    return Path(shutil.copytree(request.param, tmp_path / "trial"))


def test_a_stored_trial_opens_whole(stored, cli):
    expected = json.loads((stored / "expected.json").read_text(encoding="utf-8"))
    for command in ("status", "alerts", "mailing", "audit"):
        assert holds(cli(command, stored, "--json").json, expected[command]), command
    assert cli("audit", stored, "--verify").status == 0
    report = Path(cli("report", stored, "--json").json["path"]).read_bytes()
    assert hashlib.sha256(report).hexdigest() == expected["report"]


def test_a_stored_trial_goes_on(stored, cli):
    assert cli("mailing", stored, "export", 1, "--out", stored / "sent.csv").status == 0
    result = cli("round", stored, "--direct", "--as-of", "2024-06-01", "--json").json
    assert (result["round"], result["restatements"]) == (3, [])
    drafted = pd.read_csv(stored / result["mailing"]["draft"]["file"])["candidate_id"]
    assert len(drafted) and not drafted.isin(pd.read_csv(stored / "sent.csv")["candidate_id"]).any()


def test_the_migrations_give_the_tables_that_the_code_expects(stored):
    with open_trial(stored).store.transaction() as session:
        assert (
            compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []
        )
