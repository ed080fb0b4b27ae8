import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlmodel import select

from monitor.store import mailings
from monitor.store.tables.base import Base
from monitor.store.tables.records import SourceChange
from monitor.store.tables.rounds import Round
from monitor.trial.folder import open_trial
from tests.compatibility import surface

RELEASES = sorted(Path(__file__).parent.glob("release-*"))


# What a round or a person did to an alert. Its wording is today's.
ALERT_FACTS = ("id", "kind", "severity", "site", "state", "opened_on", "resolved_on", "history")


@pytest.mark.slow
def test_all_that_was_promised_is_still_there():
    assert surface.promised() - {*surface.interface(), *surface.fields()} == set()


@pytest.mark.slow
def test_all_that_the_manual_shows_is_promised():
    promised, how = surface.promised(), "Run: python -m tests.compatibility.surface"
    assert set(surface.interface()) - promised == set(), how
    # A new field is not promised because it shares its name with one that the manual shows.
    names = {name for place, name in promised if place.startswith("json")}
    assert {name for _, name in surface.documented_fields()} - names == set(), how


@pytest.mark.slow
def test_a_field_is_documented_only_if_a_page_shows_the_way_to_it(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("See `forecast.completion`, but not level or `--model`. `lower`", "utf-8")
    found = set(surface.fields(surface.shown_in([page])))
    assert {(place, name) for place, name in found if place.startswith("json run_round")} == {
        ("json run_round", "forecast"),
        ("json run_round.forecast", "completion"),
        ("json run_round.forecast.completion", "lower"),
    }


def expected_of(folder):
    """What the release printed of a trial: the promised fields, and what it stored as fact."""
    promised = surface.promised()
    models = {place for place, _ in (*promised, *surface.fields())}

    def binding(value, place):
        if isinstance(value, list):
            return [binding(item, place) for item in value]
        if not isinstance(value, dict) or place not in models:
            return value
        facts = ALERT_FACTS if place.endswith(".alerts") else ()
        return {
            name: item if name in facts else binding(item, f"{place}.{name}")
            for name, item in value.items()
            if name in facts or (place, name) in promised
        }

    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    # Lists, minutes and the audit trail are stored facts throughout.
    return expected | {
        "status": binding(expected["status"], "json run_round"),
        "alerts": binding(expected["alerts"], "json alerts"),
    }


def holds(now, then):
    """Later releases may add fields, but not lose or change one."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    """A small simulated trial with an answered alert and a released list.

    That of 0.3 also has regions, a cap, a void, an erasure, an amendment, a meeting and a draft.
    """
    return Path(shutil.copytree(request.param, tmp_path / "trial"))


def test_a_stored_trial_opens_whole(stored, cli):
    expected = expected_of(stored)
    for command in sorted(expected.keys() - {"report"}):
        assert holds(cli(command, stored, "--json").json, expected[command]), command
    assert cli("audit", stored, "--verify").status == 0
    report = Path(cli("report", stored, "--json").json["path"]).read_bytes()
    assert hashlib.sha256(report).hexdigest() == expected["report"]


@pytest.mark.slow
def test_a_stored_trial_goes_on(stored, cli):
    if (stored / ".trial.place").exists():  # it knows that it has been copied
        assert cli("mailing", stored, "claim", "--by", "Ada").status == 0
    assert cli("mailing", stored, "export", 1, "--out", stored / "sent.csv").status == 0
    result = cli("round", stored, "--direct", "--as-of", "2024-06-01", "--json").json
    before = expected_of(stored)["status"]
    assert (result["round"], result["restatements"]) == (before["round"] + 1, [])
    assert holds(result["amendments"], before.get("amendments", []))
    drafted = pd.read_csv(stored / result["mailing"]["draft"]["file"])["candidate_id"]
    assert len(drafted) and not drafted.isin(pd.read_csv(stored / "sent.csv")["candidate_id"]).any()
    # The new round is of today's format, which its seal covers.
    assert cli("audit", stored, "--verify").status == 0
    with open_trial(stored).store.transaction() as session:
        session.get_one(Round, result["round"]).format = 2
    assert (
        f"Round {result['round']} is not as it was stored" in cli("audit", stored, "--verify").out
    )


@pytest.mark.slow
@pytest.mark.parametrize(("release", "format"), [("0.1", 1), ("0.2", 2)])
def test_what_a_release_stored_is_marked_with_its_format(tmp_path, release, format):
    folder = shutil.copytree(Path(__file__).with_name(f"release-{release}"), tmp_path / "trial")
    with open_trial(folder).store.reading() as session:
        for table in (Round, SourceChange):
            assert set(session.exec(select(table.format))) == {format}
        assert mailings.is_addressed(session, 1) is (format > 1)


def test_the_migrations_give_the_tables_that_the_code_expects(stored):
    with open_trial(stored).store.transaction() as session:
        assert (
            compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []
        )
