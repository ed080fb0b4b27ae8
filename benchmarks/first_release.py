"""A round of a real trial that mails nothing, against the same round under release 0.1."""

import os
import shutil
import subprocess
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks.measure import ENROLLWATCH, judge, python

_COMMIT, _REPEATS = "08b9f69", 5
_SETTINGS = """\
[trial]
name = "COPCOV"
target = 4652
start = 2020-04-29
deadline = 2022-03-31

[sources.enrollments]
file = "copcov.csv"

[equity]
population = "population.csv"

[[recipients]]
email = "chair@example.org"
role = "dsmb"
"""


def copcov(folder):
    """COPCOV's first round, directly and through the private server, against release 0.1's.

    It needs the git history, ENROLLWATCH_REFERENCE_DATA, and two idle cores.
    """
    if not (reference := os.environ.get("ENROLLWATCH_REFERENCE_DATA")):
        print("Not run: ENROLLWATCH_REFERENCE_DATA is not set.")
        return
    root, trial = Path(__file__).parents[1], write_trial(folder / "trial", Path(reference))
    archive = folder / "first.tar"
    subprocess.run(["git", "-C", root, "archive", "--output", archive, _COMMIT], check=True)
    shutil.unpack_archive(archive, folder / "first", filter="data")

    def one_round(source, *flags):
        shutil.rmtree(folder / "copy", ignore_errors=True)
        copy = shutil.copytree(trial, folder / "copy")
        return python(*ENROLLWATCH, "round", copy, "--as-of", "2021-12-31", *flags, source=source)

    for way, flags, limit in (("Directly", ["--direct"], 1), ("Through Prefect", [], 0.7)):
        # The first pair compiles the code.
        pairs = [
            [one_round(s, *flags) for s in (folder / "first", root)] for _ in range(_REPEATS + 1)
        ]
        then, now = (sorted(costs)[_REPEATS // 2] for costs in zip(*pairs[1:], strict=True))
        print(f"{way}: {now}; release 0.1: {then}")
        judge(f"{way}, CPU", median(b.cpu / a.cpu for a, b in pairs[1:]), limit)
        judge(f"{way}, by the clock", median(b.wall / a.wall for a, b in pairs[1:]), limit)


def write_trial(folder, reference):
    folder.mkdir()
    people = pd.read_csv(reference / "enrollment/copcov.csv")
    people["sex"] = people["sex"].map({"F": "Female", "M": "Male"})
    people.to_csv(folder / "copcov.csv", index=False)
    (folder / "population.csv").write_text("sex,share\nFemale,0.5\nMale,0.5\n")
    (folder / "trial.toml").write_text(_SETTINGS)
    return folder
