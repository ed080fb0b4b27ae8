"""Stand-ins for slow parts of a round. A test that never looks at a part names its stub."""

import hashlib
import pickle
import shutil
from copy import deepcopy
from dataclasses import fields, replace
from pathlib import Path

import pytest

from monitor.accrual.results import Remedy
from monitor.base.values import Unavailable
from monitor.outreach.pipeline import future
from monitor.rounds.stages import ingest
from monitor.store.database import Store


def _digest(value):
    return hashlib.sha256(pickle.dumps([getattr(value, f.name) for f in fields(value)])).digest()


def _for_the_last(function):
    """Remember the answer for the object that was last passed, which often comes again at once."""
    last = [None, None]

    def remembering(value):
        seen, answer = last
        if seen is not value:
            last[:] = _, answer = value, function(value)
        return answer

    return remembering


@pytest.fixture
def quick_rounds(
    no_charts,
    no_remedy,
    each_file_parsed_once,
    no_migrations,
    each_future_followed_once,
    each_step_played_once,
):
    """What a test of a trial that mails can nearly always do without."""


@pytest.fixture
def no_charts(monkeypatch):
    """Charts take much of a small round's time, and many tests never look at them."""
    monkeypatch.setattr("monitor.reports.charts.canvas.Chart.image", lambda *_: b"")


@pytest.fixture(scope="module")
def _parsed():
    return {}


@pytest.fixture
def each_file_parsed_once(monkeypatch, _parsed):
    """Every round and release reads six tiny files, and a module's tests mostly share them."""
    read, as_text = ingest.read_records, _for_the_last(lambda sites: sites.to_csv())

    def once(source, settings, folder, wanted, sites, setting):
        files = [folder / name for name in settings.files]
        if not settings.file or not all(path.is_file() for path in files):
            return read(source, settings, folder, wanted, sites, setting)
        contents = [path.read_bytes() for path in files]
        known = setting.start, setting.zone, as_text(setting.sites)
        key = repr((source, settings, contents, wanted, sites, known))
        if key not in _parsed:
            _parsed[key] = read(source, settings, folder, wanted, sites, setting)
        return replace(_parsed[key], frame=_parsed[key].frame.copy())

    monkeypatch.setattr(ingest, "read_records", once)


@pytest.fixture(scope="module")
def _followed():
    return {}


@pytest.fixture
def each_future_followed_once(monkeypatch, _followed):
    """A module's tests start from one trial. A test that repeats a round still works it out."""
    follow, asked, digest = future._follow, set(), _for_the_last(_digest)

    def once(of):
        key = digest(of.pipeline), _digest(replace(of, pipeline=None))
        if key in asked or key not in _followed:
            _followed[key] = follow(of)
        asked.add(key)
        return deepcopy(_followed[key])

    monkeypatch.setattr(future, "_follow", once)


@pytest.fixture(scope="session")
def _new_database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("migrated")
    Store(folder, None, witnessed=False).migrate()
    return folder / "trial.db"


@pytest.fixture
def no_migrations(monkeypatch, _new_database):
    """A new trial.db starts as a copy of one that has been through the migrations."""
    migrate = Store.migrate

    def from_copy(store):
        path = Path(store.engine.url.database or "")  # a rehearsal's store has no file
        if path.name == "trial.db" and not path.exists():
            shutil.copy(_new_database, path)
        migrate(store)

    monkeypatch.setattr(Store, "migrate", from_copy)


@pytest.fixture
def no_charts_in_reports(monkeypatch):
    """Reports get no charts, but a command that is asked for one still draws it."""
    monkeypatch.setattr("monitor.reports.charts.canvas.Chart.data_url", "")


@pytest.fixture
def no_remedy(monkeypatch):
    monkeypatch.setattr("monitor.accrual.forecast.find_remedy", lambda _: Remedy(chance=0.8))


@pytest.fixture
def no_reports(monkeypatch):
    monkeypatch.setattr("monitor.rounds.run.write_reports", lambda *args: None)


@pytest.fixture
def no_forecast(monkeypatch):
    """The forecast takes most of a round's time, and decides nothing about who is mailed."""
    unavailable = Unavailable(unavailable="this test makes none")
    monkeypatch.setattr("monitor.rounds.run.project_trial", lambda *args: unavailable)
