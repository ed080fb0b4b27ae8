"""Each way in which a trial can stop being watched: who is told, or whether the heartbeat stops.

The times are those of docs/operations.md. Long ones pass on a clock that the test moves on.
"""

import threading
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from types import SimpleNamespace

import pytest

from flows.agent import problems, process, runner, watchdog
from flows.agent.trial import ServedTrial
from monitor.base.errors import EnrollwatchError
from monitor.delivery import smtp, webhooks
from monitor.rounds.run import run_round
from monitor.sources.origins import sql
from monitor.store import silence
from monitor.store.tables.base import now
from monitor.trial.folder import open_trial
from monitor.trial.serve_state import RoundAttempt
from tests.support.alerts import CHAIR, NORTH, STATS, finding, text
from tests.support.stalling import ENDLESS_GREETING, ENDLESS_PAGE, dripping, silent_after

EVERYONE = (CHAIR, NORTH, STATS)
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts")]


class Agent:
    """The agent's own parts for one trial, turned by hand. Only Prefect is left out."""

    def __init__(self, watched, webhook, monkeypatch, request, stack):
        self.watched, self.trial, self.server = watched, watched.trial, watched.server
        self.hook, self.patch, self.request, self.stack = webhook, monkeypatch, request, stack
        self.later = 0
        monkeypatch.setenv("PULSE", f"http://{webhook.host}/pulse")
        watched.config["alerts"]["heartbeat_url_env"] = "PULSE"
        self.trial.save()
        clock = SimpleNamespace(monotonic=lambda: time.monotonic() + self.later)
        for module in (problems, process, watchdog):
            monkeypatch.setattr(module, "time", clock)
        for name in ("register", "queue_round", "announce_change"):
            monkeypatch.setattr(f"flows.agent.trial.{name}", lambda *_: "deployment")
        monkeypatch.setattr(smtp, "_TIMEOUT_SECONDS", 3)
        monkeypatch.setattr(webhooks, "_TIMEOUT_SECONDS", 1.5)
        monkeypatch.setattr(silence, "_QUIET_SECONDS", 0.3)
        monkeypatch.setattr(sql, "_GRACE_SECONDS", 0)
        self.served = ServedTrial(self.trial.path, None, None, now())
        self.tend = watchdog.WatchedStep("watching", lambda: self.served.tend(self.now()))
        self.served.reporter.watchdog.steps = [self.tend]
        self.stuck, self.runs = False, None
        RoundAttempt(started_at=now(), failed=False).write(self.trial.path)

    def now(self):
        return now() + timedelta(seconds=self.later)

    def wait(self, minutes):
        """Let so long pass, and say whether the heartbeat came at the end of it."""
        if not self.stuck:
            self.tend()
        self.later += 60 * minutes
        self.hook.calls.clear()
        if not self.stuck:
            self.tend()
        if self.runs:
            self.runs._collect()
        self.served.reporter.watchdog.check()
        self.served.reporter.flush()
        return ("/pulse", b"") in self.hook.calls

    def round(self):
        self.trial.save()
        with suppress(EnrollwatchError):
            run_round(self.trial.path)

    def database(self, variable, silent_on):
        url = self.request.getfixturevalue("postgres").new_database()
        self.patch.setenv(variable, self.stack.enter_context(silent_after(url, silent_on)))


def the_mail_server_stops(agent):
    agent.server.stop()


def the_mail_server_refuses_every_recipient(agent):
    agent.server.refusals = dict.fromkeys(EVERYONE, "554 No relaying")


def the_mail_server_turns_down_every_message(agent):
    agent.server.rejections = dict.fromkeys(EVERYONE, "554 Bad sender")
    agent.watched.see(finding())


def the_mail_server_drips(agent):
    agent.watched.config["email"]["port"] = agent.stack.enter_context(dripping(ENDLESS_GREETING))
    agent.trial.save()


def the_mail_host_is_taken_out(agent):
    del agent.watched.config["email"]["host"]
    agent.trial.save()


def the_last_recipient_is_taken_out(agent):
    agent.watched.config["recipients"] = []
    agent.trial.save()


def the_only_channel_drips(agent):
    port = agent.stack.enter_context(dripping(ENDLESS_PAGE))
    agent.patch.setenv("CHAT", f"json://127.0.0.1:{port}/")
    agent.watched.config["recipients"] = []
    agent.watched.config["alerts"]["channels"] = [{"url_env": "CHAT"}]
    agent.watched.see(finding())


def a_source_falls_silent(agent):
    agent.database("EDC", b"enrolled_on")
    source = {"url_env": "EDC", "query": "SELECT 1 AS enrolled_on", "timeout_seconds": 1}
    agent.watched.config["sources"]["enrollments"] = source
    agent.watched.config["schedule"] = {"watch": False}
    agent.round()


def the_store_falls_silent(agent):
    agent.database("STORE", b"advisory")
    agent.watched.config["trial"]["database_url_env"] = "STORE"
    agent.round()


def an_export_disappears(agent):
    (agent.trial.path / "enrollments.csv").unlink()
    agent.round()


def the_configuration_breaks(agent):
    agent.round()
    agent.trial.write("trial.toml", "[trial")


def no_round_is_started(agent):
    agent.watched.config["schedule"] = {"cron": "* * * * *"}
    agent.trial.save()


def a_thread_is_stuck(agent):
    agent.stuck = True


def a_round_never_ends(agent):
    agent.runs = runner.RoundRunner(SimpleNamespace(read_flow_runs=lambda **_: []))
    agent.patch.setattr(agent.runs, "_close_abandoned", lambda _: None)
    child = SimpleNamespace(status=None, stop=lambda: None)
    agent.runs._running["deployment"] = process.RoundProcess(
        agent.served, child, process.time.monotonic()
    )


@pytest.mark.parametrize(
    ("mishap", "minutes", "beats", "told"),
    [
        (the_mail_server_stops, 1, False, None),
        (the_mail_server_refuses_every_recipient, 1, False, None),
        (the_mail_server_turns_down_every_message, 1, False, None),
        (the_mail_server_drips, 1, False, None),
        (the_mail_host_is_taken_out, 1, False, None),
        (the_last_recipient_is_taken_out, 1, False, None),
        (the_only_channel_drips, 1, False, None),
        (a_source_falls_silent, 1, True, "timed out"),
        (the_store_falls_silent, 1, False, "database"),
        (an_export_disappears, 1, True, "enrollments.csv"),
        (the_configuration_breaks, 1, True, "not valid TOML"),
        (no_round_is_started, 61, True, "did not run on time"),
        (a_thread_is_stuck, 2, False, None),
        (a_thread_is_stuck, 30, False, "is stuck"),
        (a_round_never_ends, 120, True, "stopped after 2 hours"),
    ],
)
def test_someone_is_told_or_the_heartbeat_stops(
    watched, webhook, monkeypatch, request, mishap, minutes, beats, told
):
    with ExitStack() as stack:
        agent = Agent(watched, webhook, monkeypatch, request, stack)
        assert agent.wait(1) and not watched.server.messages
        agent.tend()
        mishap(agent)
        assert agent.wait(minutes) == beats
    said = " ".join(text(message) for message in watched.server.to(STATS))
    assert told in said if told else not said


def test_the_heartbeat_waits_for_a_round_that_holds_the_trial(watched, webhook, monkeypatch):
    agent = Agent(watched, webhook, monkeypatch, None, None)
    with open_trial(watched.path).store.lock():
        turn = threading.Thread(target=agent.wait, args=[1])
        turn.start()
        turn.join(1)
        assert turn.is_alive() and not webhook.calls
    turn.join()
    assert webhook.calls


def test_a_long_wait_for_a_store_that_is_at_work_is_not_cut_short(trial, postgres, monkeypatch):
    monkeypatch.setenv("STORE", postgres.new_database())
    trial.config["trial"]["database_url_env"] = "STORE"
    trial.save()
    store = open_trial(trial.path).store
    monkeypatch.setattr(silence, "_QUIET_SECONDS", 0.5)
    with store.transaction() as session:
        assert session.connection().exec_driver_sql("SELECT 1 FROM pg_sleep(2.5)").scalar() == 1
