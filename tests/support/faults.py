"""Rounds that are killed, or lose a server, at a chosen point, and are then run again.

A step is anything that the outside world can see: a SQL statement, a commit, a file opened for
writing or renamed, or a line sent to the mail server.
"""

import multiprocessing
import os
import pkgutil
import shutil
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from datetime import timedelta

import pandas as pd
import psutil
import psycopg
import sqlalchemy as sa

import monitor
from monitor.actions.alerts import overview
from monitor.base.errors import EnrollwatchError
from monitor.reports.charts.canvas import Chart
from monitor.rounds.run import run_round
from monitor.store.audit import alterations, load_entries
from monitor.trial.folder import open_trial
from tests.support.folder import START, TrialFolder

URL_ENV = "FAULTS_TRIAL_DB"
FIRST, LATER = START + timedelta(60), START + timedelta(99)


def processes():
    """Children fork from a server that has one thread and has imported everything."""
    context = multiprocessing.get_context("forkserver")
    ours = [module.name for module in pkgutil.walk_packages(monitor.__path__, "monitor.")]
    ours = [name for name in ours if ".migrations." not in name]
    lazy = ["alembic.command", "sqlalchemy.dialects.postgresql", "matplotlib.backends.backend_svg"]
    context.set_forkserver_preload([__name__, *lazy, *ours])
    return context


def run_child(folder, as_of, url, pause_at, parent, charts):
    """Reports "paused" at that step, and waits. In the end, reports its steps and CPU time."""
    os.environ[URL_ENV], steps = url, 0
    if not charts:  # drawing one is no step
        Chart.image = lambda *_: b""

    def step(*args):
        nonlocal steps
        steps += 1
        if steps == pause_at:
            parent.send("paused")
            parent.recv()

    def on_audit(event, args):
        writes = event == "open" and str(args[0]).startswith(str(folder)) and "w" in str(args[1])
        if writes or event in ("os.rename", "smtplib.connect", "smtplib.send"):
            step()

    sys.addaudithook(on_audit)
    for event in ("before_cursor_execute", "commit"):
        sa.event.listen(sa.Engine, event, step)
    with suppress(EnrollwatchError):
        run_round(folder, as_of)
    parent.send((steps, time.process_time()))


class Scene:
    """A simulated trial just before a round, and what that round gives when left alone.

    The first round creates the database, opens alerts and writes a mailing list. The later one
    adds and corrects records, opens one alert and resolves another.
    """

    def __init__(self, root, mail, cluster, later, charts=True):
        self._root, self._mail, self._cluster, self._charts = root, mail, cluster, charts
        self._template = trial = TrialFolder(root / "template")
        self._url = cluster.new_database() if cluster else ""
        self.as_of = LATER if later else FIRST
        trial.config["email"] = mail.settings
        trial.config["recipients"].append({"email": "stats@example.org", "role": "statistician"})
        trial.config["sources"]["candidates"] = {"file": "candidates.csv"}
        trial.config["allocation"] = {"letters": 300, "features": {"envelope": ["plain", "color"]}}
        if cluster:
            trial.config["trial"]["database_url_env"] = URL_ENV
        trial.save()
        candidates = {"candidate_id": range(400), "site": "North", "sex": ["Female", "Male"] * 200}
        trial.write("candidates.csv", pd.DataFrame(candidates))
        trial.enroll(60, female_every=20)
        if later:
            self._rerun(trial.path, self._url, FIRST)
            trial.enroll(100, female_every=2)
            trial.config["trial"]["target"] = 100
            trial.save()
        with self._copy() as (folder, url):
            child, pipe = self._start(folder, url, None)
            self.steps, self.seconds = pipe.recv()
            child.join()
            self._expected = self._outcome(folder, url)
        assert len(self._expected["mail"]) == 3 and self._expected["alerts"]

    def disturb(self, fault, step=None, seconds=None):
        """What differs after a rerun, and how many messages came twice. None if it ended first."""
        with self._copy() as (folder, url):
            child, pipe = self._start(folder, url, step)
            if step:
                struck = pipe.recv() == "paused"
            else:
                with suppress(psutil.NoSuchProcess):
                    clock = psutil.Process(child.pid).cpu_times
                    while sum(clock()[:2]) < seconds and not pipe.poll(0.003):
                        pass
                struck = not pipe.poll()
            if struck and fault == "kill":
                child.kill()
            elif struck:
                with self._away(fault, folder):
                    pipe.send("go on")
                    pipe.recv()
            child.join()
            return self._compare(folder, url) if struck else None

    def run_two_at_once(self):
        with self._copy() as (folder, url):
            started = [self._start(folder, url, 1) for _ in range(2)]
            assert [pipe.recv() for _, pipe in started] == ["paused"] * 2
            for _, pipe in started:
                pipe.send("go on")
            for child, pipe in started:
                pipe.recv()
                child.join()
            assert not any(alert.is_problem for alert in self._overview(folder, url).alerts)
            return self._compare(folder, url)

    def _start(self, folder, url, pause_at):
        context = processes()
        ours, theirs = context.Pipe()
        args = folder, self.as_of, url, pause_at, theirs, self._charts
        child = context.Process(target=run_child, args=args, daemon=True)
        child.start()
        theirs.close()
        return child, ours

    def _compare(self, folder, url):
        outcome = self._outcome(folder, url)
        ids = [message["Message-ID"] for message in self._mail.messages]
        differences = [name for name in outcome if outcome[name] != self._expected[name]]
        if len(set(self._mail.offered)) != len(set(ids)):
            differences.append("a repeated message")
        return differences, len(ids) - len(set(ids))

    def _outcome(self, folder, url):
        result, state = self._rerun(folder, url, self.as_of), self._overview(folder, url)
        with _environment(url), open_trial(folder).store.transaction() as session:
            entries = load_entries(session)
            trail = list(alterations(session, entries)), [e.action for e in entries if e.seal]
        distinct = {message["Message-ID"]: message for message in self._mail.messages}
        news = [alert.headline for alert in result.alerts if alert.changed]
        mail = [
            (message["To"], [n for n in news if n in message.get_body(("plain",)).get_content()])
            for message in distinct.values()
        ]
        return {
            # Its input hash is that of every record, as read back from the database.
            "result": result.model_dump_json(exclude={"recorded_at", "reports"}),
            "alerts": [alert for alert in state.alerts if not alert.is_problem],
            "open problems": [a for a in state.alerts if a.is_problem and a.state != "resolved"],
            "unsent": state.unsent,
            "audit trail": trail,
            "mail": sorted(item for item in mail if item[1]),
            "lists": {p.name: p.read_bytes() for p in folder.glob("mailings/[!.]*.csv")},
            "reports": {
                path.relative_to(folder): path.read_bytes().rstrip().endswith(b"</html>")
                for path in folder.glob("reports/*/*.html")
            },
        }

    def _rerun(self, folder, url, as_of):
        with _environment(url):
            return run_round(folder, as_of)

    def _overview(self, folder, url):
        with _environment(url):
            return overview(folder)

    @contextmanager
    def _copy(self):
        folder, url = shutil.copytree(self._template.path, self._root / "copy"), ""
        if self._cluster:
            server, _, template = self._url.rpartition("/")
            name = f"copy_{uuid.uuid4().hex}"
            url = f"{server}/{name}"
            _administer(server, f"CREATE DATABASE {name} TEMPLATE {template}")
        self._mail.messages.clear()
        self._mail.offered.clear()
        try:
            yield folder.resolve(), url
        finally:
            shutil.rmtree(folder)
            if self._cluster:
                _administer(server, f"DROP DATABASE {name} WITH (FORCE)")

    @contextmanager
    def _away(self, fault, folder):
        if server := self._mail if fault == "mail" else self._cluster:
            server.stop()
            yield
            server.start()
        else:
            store, aside = folder / "trial.db", folder / "aside.db"
            store.touch()
            store.rename(aside)
            store.mkdir()
            yield
            store.rmdir()
            aside.rename(store)


def _administer(server, statement):
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(statement)


@contextmanager
def _environment(url):
    os.environ[URL_ENV] = url
    try:
        yield
    finally:
        del os.environ[URL_ENV]
