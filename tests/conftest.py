import json
import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pytest

from enrollwatch.cli import build_parser, main
from monitor.accrual.results import Remedy
from monitor.rounds import unchanged
from tests.support.folder import TrialFolder

pytest_plugins = [
    "tests.support.mail",
    "tests.support.alerts",
    "tests.support.postgres",
    "tests.support.browser",
    "tests.support.plain_files",
]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def user_environment(monkeypatch):
    for name in ("ENROLLWATCH_DEBUG", "PREFECT_API_URL"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def reference():
    """The folder of public data with known answers."""
    folder = os.environ.get("ENROLLWATCH_REFERENCE_DATA")
    if not folder:
        pytest.skip("ENROLLWATCH_REFERENCE_DATA is not set")
    return Path(folder).resolve()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process, whose parser is built once for a test."""
    monkeypatch.setattr("enrollwatch.cli.build_parser", cache(build_parser))

    def run(*args):
        capsys.readouterr()
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as exit:
            status = exit.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def trial(tmp_path, cli):
    return TrialFolder(tmp_path / "trial", cli)


@pytest.fixture
def no_charts(monkeypatch):
    """Charts take much of a small round's time, and many tests never look at them."""
    monkeypatch.setattr("monitor.reports.charts.canvas.Chart.image", lambda *_: b"")


@pytest.fixture
def each_file_parsed_once(monkeypatch):
    """Every round and release reads six tiny files, which is a fifth of these tests' time."""
    read, parsed = unchanged.read_records, {}

    def once(source, settings, folder, wanted, sites, setting):
        files = [folder / name for name in settings.files]
        if not settings.file or not all(path.is_file() for path in files):
            return read(source, settings, folder, wanted, sites, setting)
        contents = [path.read_bytes() for path in files]
        key = repr(
            (
                source,
                settings,
                files,
                contents,
                wanted,
                sites,
                setting.start,
                setting.sites.to_csv(),
            )
        )
        if key not in parsed:
            parsed[key] = read(source, settings, folder, wanted, sites, setting)
        return replace(parsed[key], frame=parsed[key].frame.copy())

    monkeypatch.setattr(unchanged, "read_records", once)


_READ_NO_CHART = {"alerts", "board", "counts", "flows", "outreach", "rounds", "sources", "store"}
_READ_NO_REPORTS_CHART = {"accrual", "allocation", "docs", "equity"}
_READ_NO_REMEDY = {"alerts", "allocation", "counts", "outreach", "sources", "store"}


@pytest.fixture(autouse=True)
def without_what_is_never_read(request, monkeypatch):
    """These tests run hundreds of rounds, in which charts and remedies take half of the time."""
    room = request.path.parent.name
    if room in ("outreach", "review", "board", "accrual", "store", "audience", "alerts", "docs"):
        request.getfixturevalue("each_file_parsed_once")
    if room in _READ_NO_CHART:
        request.getfixturevalue("no_charts")
    if room in _READ_NO_REPORTS_CHART:
        monkeypatch.setattr("monitor.reports.charts.canvas.Chart.data_url", "")
    if room in _READ_NO_REMEDY or room == "board":
        monkeypatch.setattr("monitor.accrual.forecast.find_remedy", lambda _: Remedy(chance=0.8))
