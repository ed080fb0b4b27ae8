"""Long work shows its progress in a terminal, and nowhere else."""

import io
import json
import re
import sys
import threading
from contextlib import redirect_stderr

import pytest

from monitor.base.progress import counted, showing_progress, step

SIMULATE = "simulate --scenario 3 --features 2 --policy thompson --replicates 4 --json"
HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


class Terminal(io.StringIO):
    def isatty(self):
        return True

    @property
    def text(self):
        return re.sub(r"\x1b\[[\d;?]*\w", "", self.getvalue())


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    return Terminal()


def test_a_command_counts_on_a_terminal_and_its_output_stays_json(cli, terminal):
    with redirect_stderr(terminal):
        outcome = cli(*SIMULATE.split())
    assert "Simulating trials 0 of 4" in terminal.text
    assert json.loads(outcome.out)["replicates"] == 4


def test_nothing_is_shown_when_redirected(cli, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert cli(*SIMULATE.split()).err == ""


@pytest.mark.slow
def test_a_round_names_its_stages(trial, terminal, no_charts):
    trial.enroll(30)
    with redirect_stderr(terminal):
        trial.round("2024-06-30")
    assert terminal.text.index("Forecasting") < terminal.text.index("Writing the reports")


def test_a_failure_within_a_count_gives_the_terminal_back(terminal):
    with redirect_stderr(terminal):
        with pytest.raises(ZeroDivisionError), showing_progress():
            numbers = counted([2, 1, 0], "Dividing [by]")
            for number in numbers:
                with step("Inner"):
                    1 / number
        assert sys.stderr is terminal
    assert re.search(r"Dividing \[by\] +2 of 3", terminal.text)
    assert terminal.getvalue().rindex(SHOW_CURSOR) > terminal.getvalue().rindex(HIDE_CURSOR)


def test_a_servers_threads_show_nothing(terminal):
    with redirect_stderr(terminal), showing_progress():
        page = threading.Thread(target=lambda: list(counted([1], "For a page")))
        page.start()
        page.join()
    assert terminal.getvalue() == ""
