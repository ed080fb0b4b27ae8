import gc
import json
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from enrollwatch.cli import build_parser, main
from tests.support.folder import TrialFolder

pytest_plugins = [
    "tests.support.mail",
    "tests.support.alerts",
    "tests.support.postgres",
    "tests.support.browser",
    "tests.support.plain_files",
    "tests.support.replay",
    "tests.support.speed",
    "tests.support.stubs",
]

# Started first, so that the workers end together.
LONGEST = ("flows/", "review/", "mailings/", "recovery/", "compatibility/", "docs/")
parser_built_once = cache(build_parser)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make quick`")
    gc.set_threshold(100_000)  # as in the command line


def pytest_collection_modifyitems(items):
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(
        key=lambda item: (
            item.path not in slow,
            not item.nodeid.removeprefix("tests/").startswith(LONGEST),
        )
    )


def pytest_collection_finish():
    gc.freeze()  # what the imports left need never be swept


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
    """Run the command line in this process."""
    monkeypatch.setattr("enrollwatch.cli.build_parser", parser_built_once)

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
