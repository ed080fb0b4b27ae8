"""Calling one release by each of its doors, on inputs of one size, and what that costs.

A command is a whole process. A function or a page is the work of a process that is already running,
as a notebook or the site is, and its peak memory is that process's meanwhile. It needs Linux.
"""

import ctypes
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path

import httpx

from benchmarks.speed.sizes import CUT_OFF, DEADLINE, EARLIER, START, STATISTICIAN

ROOT = Path(__file__).parents[2]
_URL = r"http://127\.0\.0\.1:\d+"
_SESSION = """\
from enrollwatch import *
failure = None
while True:
    print(repr(failure), flush=True)
    call, failure = input(), None
    try:
        eval(call)
    except Exception as error:
        failure = error
"""


@dataclass(order=True)
class Cost:
    seconds: float = 0
    gigabytes: float = 0


class Bench(ExitStack):
    """The code in `source` is release 0.2 if `old`. Releases share `inputs`, but no trial."""

    def __init__(self, source, old, size, seed, inputs, folder):
        super().__init__()
        self.size, self._old, self._seed = size, old, seed
        self._inputs, self._folder, self._numbers, self._rounds = inputs, folder, count(), {}
        folder.mkdir()
        # An installed package is compiled once. Each release keeps its compiled templates here.
        own = {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": "", "TMPDIR": str(inputs)}
        self._process = {"cwd": source, "env": os.environ | own, "text": True}

    def __getitem__(self, name):
        """Return what {name} stands for in a row."""
        dates = {"start": START, "as_of": CUT_OFF, "deadline": DEADLINE}
        if name in ("sites", "mail", "plain", "wide"):
            return self._input(name)
        if name in ("trial", "mailing", "copy"):
            trial = self.round("mail" if name == "mailing" else "sites", later=True)[1]
            return shutil.copytree(trial, self["new"]) if name == "copy" else trial
        return (dates | {"n": self.size, "new": self._folder / str(next(self._numbers))})[name]

    def python(self, *arguments):
        command = [sys.executable, *arguments]
        with (self._folder / "errors").open("w+") as errors:
            process = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=errors, **self._process
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            errors.seek(0)
            assert not process.returncode, f"{command}: {errors.read()}"
        return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)

    def command(self, line):
        return self.python("-m", "enrollwatch", *shlex.split(line.format_map(self)))

    def function(self, call):
        call, session = call.format_map(self), self._session
        with _cost_to(session) as cost:
            print(call, file=session.stdin, flush=True)
            assert (answer := session.stdout.readline()) == "None\n", f"{call}: {answer}"
        return cost

    def page(self, path, **form):
        """Ask for one of the trial's pages, or send its `form`. A `file` in that is uploaded."""
        return self._site.visit(f"/trials/{self._served.name}{path}" if path else "/", **form)

    def round(self, kind, later=False):
        """Return the cost of a trial's first round or of the next, and its folder after that."""
        if (kind, later) not in self._rounds:
            trial = self["new"]
            if later:
                shutil.copytree(self.round(kind)[1], trial)
                shutil.copytree(self._input(kind) / "later", trial, dirs_exist_ok=True)
            else:
                shutil.copytree(self._input(kind), trial, ignore=shutil.ignore_patterns("later"))
                lines = (trial / "trial.toml").read_text().splitlines(True)
                known = (line for line in lines if not (self._old and "# since" in line))
                (trial / "trial.toml").write_text("".join(known))
            cost = self.command(f"round '{trial}' --direct --as-of {CUT_OFF if later else EARLIER}")
            self._rounds[kind, later] = cost, trial
        return self._rounds[kind, later]

    @cached_property
    def set_up(self):
        """Return the cost of each step of setting the trial up in a browser."""
        export = self._input("sites") / "enrollments.csv"
        plan = {"name": "New", "target": self.size.target, "start": START, "deadline": DEADLINE}
        with self._serving("--new-trials", self["new"], "--creator", STATISTICIAN) as site:
            site.visit("/new")
            steps = {"upload": site.visit("/new/upload", file=export)}
            at = site.answer.headers["location"]
            steps["reading"] = site.visit(at)
            steps["plan"] = site.visit(f"{at}/plan")
            assert site.answer.is_success, "Set-up has a question about the export."
            return steps | {"make": site.visit(f"{at}/plan", **plan)}

    def _input(self, kind):
        folder = self._inputs / "-".join(map(str, (kind, *self.size)))
        if not folder.exists():
            arguments = map(str, (kind, folder, *self.size, self._seed))
            command = [sys.executable, "-m", "benchmarks.speed.inputs", *arguments]
            subprocess.run(command, cwd=ROOT, check=True)
        return folder

    @cached_property
    def _session(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        session = self.enter_context(self._running("-c", _SESSION, **pipes))
        session.stdout.readline()
        return session

    @cached_property
    def _served(self):
        return self["copy"]

    @cached_property
    def _site(self):
        site = self.enter_context(self._serving(self._served))
        site.visit(f"/trials/{self._served.name}/what-if")  # for its forms' token
        return site

    @contextmanager
    def _serving(self, *arguments):
        flags = ("--port", 0, "--user-header", "X-Email", "--trusted-proxy", "127.0.0.1")
        command = ("-m", "enrollwatch", "review", *arguments, *flags)
        with self._running(*command, stderr=subprocess.PIPE) as server:
            url = next(found[0] for line in server.stderr if (found := re.search(_URL, line)))
            reader = {"X-Email": STATISTICIAN}
            with httpx.Client(base_url=url, headers=reader, trust_env=False, timeout=600) as client:
                yield _Site(server, client)

    @contextmanager
    def _running(self, *arguments, **pipes):
        command = [sys.executable, *map(str, arguments)]
        with subprocess.Popen(command, **pipes, **self._process) as process:
            try:
                yield process
            finally:
                process.kill()


class _Site:
    def __init__(self, server, client):
        self._server, self._client, self._token = server, client, ""

    def visit(self, path, file=None, **form):
        files = file and {"file": (file.name, file.read_bytes())}
        sent = {"data": {"token": self._token, **form}, "files": files} if file or form else {}
        with _cost_to(self._server) as cost:
            self.answer = self._client.request("POST" if sent else "GET", path, **sent)
        assert not self.answer.is_error, f"{path}: {self.answer.status_code}"
        if token := re.search(r'name="token" value="(\w+)"', self.answer.text):
            self._token = token[1]
        return cost


@contextmanager
def _cost_to(process):
    """Give a `Cost` that is filled in with what the process spends during the block."""
    cost, clock, about = Cost(), ctypes.c_int(), Path(f"/proc/{process.pid}")
    ctypes.CDLL(None).clock_getcpuclockid(process.pid, ctypes.byref(clock))
    (about / "clear_refs").write_text("5")  # which resets its peak memory
    began = time.clock_gettime(clock.value)
    yield cost
    cost.seconds = time.clock_gettime(clock.value) - began
    cost.gigabytes = (
        int(re.search(r"VmHWM:\s*(\d+)", (about / "status").read_text())[1]) * 1024 / 1e9
    )
