"""Running work in a fresh process, so that its time and its peak memory are its own."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

ENROLLWATCH = ("-m", "enrollwatch")


@dataclass(frozen=True, order=True)
class Cost:
    cpu: float
    wall: float
    gigabytes: float

    def __str__(self):
        return f"{self.cpu:.2f} s of CPU ({self.wall:.2f} s in all), {self.gigabytes:.2f} GB"


def python(*arguments, source=None):
    """`source` is a folder whose packages are used in place of the installed ones."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(source)} if source else None
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=source, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak / 1e9)


def call(function, *arguments):
    """Large work stays out of this process, whose peak memory its children would inherit."""
    name = function.__name__
    return python("-c", f"from {function.__module__} import {name}; {name}(*{arguments!r})")


def judge(label, figure, limit, unit="times"):
    verdict = "met" if figure <= limit else "MISSED"
    print(f"{label}: {figure:.2f} {unit} | at most {limit}: {verdict}", flush=True)
