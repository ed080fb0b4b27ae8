"""What ten options cost on IST, against one round. Run as `python -m benchmarks.what_if`.

It reads $ENROLLWATCH_REFERENCE_DATA/enrollment/ist.csv. The goal and the population are invented.
"""

import os
import shutil
import tempfile
from pathlib import Path

from benchmarks.measure import ENROLLWATCH, judge, python

TRIAL = """
trial = { name = "IST", target = 21000, start = 1991-01-16, deadline = 1996-05-31 }
sources.enrollments.file = "ist.csv"
sources.enrollments.values.sex = { F = "Female", M = "Male" }
equity.population = "population.csv"
"""
OPTIONS = [
    "open_sites = [{ count = 20, on = 1996-01-01 }]",
    "open_sites = [{ count = 100, on = 1996-02-01, per_month = 2 }]",
    'open_sites = [{ count = 10, like = "1" }]',
    "open_sites = [{ count = 50, max = 10 }]",
    'close_sites = ["1", "2", "3"]',
    "deadline = 1996-08-31",
    "deadline = 1996-12-31",
    "target = 19000",
    "rate_change = 0.2",
    'open_sites = [{ count = 30 }]\nclose_sites = ["1"]\ndeadline = 1996-07-31',
]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copy(Path(os.environ["ENROLLWATCH_REFERENCE_DATA"], "enrollment/ist.csv"), folder)
        (folder / "trial.toml").write_text(TRIAL)
        (folder / "population.csv").write_text("sex,share\nFemale,0.5\nMale,0.5\n")
        options = (f'[[options]]\nname = "{n}"\n{keys}\n' for n, keys in enumerate(OPTIONS))
        (folder / "options.toml").write_text("".join(options))
        round = python(*ENROLLWATCH, "round", folder, "--direct", "--as-of", "1995-12-01")
        compared = python(*ENROLLWATCH, "what-if", folder, folder / "options.toml")
    print(f"One round: {round}\nTen options: {compared}")
    judge("Ten options over one round", compared.cpu / round.cpu, 2)
    judge("Their peak memory", compared.gigabytes, 1, "GB")


if __name__ == "__main__":
    main()
