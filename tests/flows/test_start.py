"""`enrollwatch start`: its agent turned by hand, and once as a real process."""

import re
import shutil
import signal
import sys
from datetime import date, timedelta
from types import SimpleNamespace

import httpx
import pytest

from flows.agent import direct, process
from flows.agent.roster import Roster
from monitor.store.tables.base import now
from monitor.trial.progress import RoundRequest
from monitor.trial.serve_state import RoundAttempt, sole_agent
from tests.flows.agent import Process, eventually, user_environment


class Agent:
    """Each round's process is a stand-in, which does all but the round when it is told to end."""

    def __init__(self, trial, monkeypatch):
        self.trial, self.rounds, self.later = trial, [], timedelta()
        trial.config["schedule"] = {"settle_seconds": 0}
        trial.save()
        monkeypatch.setattr(process, "Child", self._child)
        monkeypatch.setattr("monitor.rounds.run.run_round", self._round)
        self.restart()

    def _child(self, module, *args):
        self.rounds.append(args[1])
        return SimpleNamespace(status=None, stop=lambda: None, args=args)

    def _round(self, folder, as_of, ingest):
        if as_of is None:
            RoundRequest.remove(folder)
        return SimpleNamespace(round=1, as_of=as_of, enrolled=0)

    def restart(self):
        self.tended = direct.DirectTrial(self.trial.path)

    def request(self):
        RoundRequest(by="Ada", at=now()).write(self.trial.path)
        self.tended.requests.append(None)

    def turn(self):
        self.tended.tend(now() + self.later)
        self.tended.advance(has_room=True)

    def end_round(self):
        direct.main(*self.tended.process.child.args)
        self.tended.process.child.status = 0

    def settle(self):
        """Turn until all is quiet, and return how many rounds have begun since the last time."""
        for _ in range(6):
            self.turn()
            if self.tended.process:
                self.end_round()
        count, self.rounds = len(self.rounds), []
        return count


@pytest.fixture
def agent(trial, monkeypatch):
    monkeypatch.setattr(process.logging.getLogger("enrollwatch"), "disabled", False)  # put back
    return Agent(trial, monkeypatch)


def test_a_change_and_a_request_make_one_round_in_either_order(agent):
    assert [agent.settle(), agent.settle()] == [1, 0]
    agent.trial.enroll(1)
    agent.request()
    agent.tended.advance(has_room=False)
    assert agent.rounds and agent.settle() == 1
    agent.trial.enroll(2)
    agent.tended.tend(now())
    agent.request()
    assert agent.settle() == 1
    agent.trial.enroll(3)
    agent.turn()
    agent.request()
    assert agent.settle() == 1


def test_no_round_is_lost(agent):
    agent.turn()
    agent.end_round()
    agent.trial.enroll(1)
    assert agent.settle() == 2, "a change during a round"
    agent.request()
    agent.restart()
    assert agent.settle() == 1, "a request at the last moment"
    direct.note_reading(agent.trial.path)
    agent.restart()
    assert agent.settle() == 1, "a round that was cut short"
    agent.tended.requests.append(date(2024, 1, 5))
    agent.request()
    agent.turn()
    assert agent.rounds == ["2024-01-05"] and agent.settle() == 2


def test_a_computer_that_was_off_catches_up_without_an_alert(agent):
    agent.settle()
    RoundAttempt(started_at=now() - timedelta(30), failed=False).write(agent.trial.path)
    problems = agent.tended.reporter.problems
    agent.tended.tend(now())
    assert not problems["missed_round"]
    agent.tended.tend(now() + timedelta(minutes=61))
    assert problems["missed_round"] and agent.settle() == 1 and not problems["missed_round"]


def test_a_scheduled_round_starts_on_time(agent):
    agent.trial.config["schedule"]["cron"] = "* * * * *"
    agent.trial.save()
    agent.turn()
    agent.end_round()
    agent.tended.advance(has_room=True)
    agent.later = timedelta(seconds=61)
    agent.turn()
    assert len(agent.rounds) == 2


def test_a_crash_is_reported_and_not_repeated_at_once(agent):
    agent.turn()
    agent.tended.process.child.status = -9
    assert [agent.turn() for _ in range(3)] and len(agent.rounds) == 1
    assert "abruptly" in str(agent.tended.reporter.crashes.get_nowait())
    agent.later = timedelta(minutes=11)
    agent.turn()
    assert len(agent.rounds) == 2


def test_a_trial_is_left_to_the_agent_that_has_it(trial):
    with Roster(trial.path.parent, print) as roster:
        with sole_agent(trial.path):
            assert roster.newcomers() == []
        assert roster.newcomers() == [trial.path]


@pytest.mark.slow
def test_start_serves_and_runs_a_folder_and_leaves_nothing_behind(trial, tmp_path, cli):
    trial.config |= {"recipients": [], "schedule": {"settle_seconds": 600}}
    trial.enroll(30)
    trial.save()
    root, opened = tmp_path / "enrollwatch-trials", tmp_path / "opened"
    browser = f"sh -c 'echo $0 > {opened}' %s"
    command = [sys.executable, "-m", "enrollwatch", "start", "--port", 0]
    environment = user_environment(HOME=tmp_path, BROWSER=browser)
    with Process(command, tmp_path / "log", environment) as site:
        eventually(lambda: site.says("Ctrl-C") and opened.exists() and opened.read_text())
        (link,) = re.findall(r"http://127\.0\.0\.1:\d+/\S+", site.output)
        url, _, secret = link.partition("/enter/")
        client = httpx.Client(base_url=url, trust_env=False, follow_redirects=True, timeout=120)
        assert secret not in opened.read_text()
        front = client.get(opened.read_text().strip()).text
        assert "no trial here yet" in front
        assert cli("start", root, "--no-browser").out == f"{link}\n"

        shutil.copytree(trial.path, root / ".new").rename(root / "new")
        form = {"token": re.search(r'name="token" value="(\w+)"', front)[1]}
        client.post("/trials/new/rounds", data=form)
        eventually(lambda: site.says("new: round 1"))
        overview = client.get("/trials/new").text
        assert "Round 1, cut-off" in overview and "failing" not in overview
        assert overview.count("Alerts are not e-mailed") == 1

        client.post("/demo", data=form)
        assert site.family("flows.agent.demo")
        site.process.send_signal(signal.SIGHUP)
        eventually(lambda: not site.family(), 30)
        assert site.output.count("new: ") == 1
