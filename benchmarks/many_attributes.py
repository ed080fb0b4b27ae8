"""A simulated trial with sites, halfway through, whose population has many attributes."""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks.large_trial import CUT_OFF, START

_PEOPLE, _SITES = 1_000, 20
_LEVELS, _SHARES, _ENROLLING = ("a", "b", "c"), (0.5, 0.3, 0.2), (0.56, 0.3, 0.14)
_SETTINGS = f"""\
[trial]
name = "Simulated"
target = {2 * _PEOPLE}
start = {START}
deadline = 2025-09-01

[sources.enrollments]
file = "enrollments.csv"

[equity]
population = "population.csv"
"""


def write_trial_with_attributes(folder, count):
    """Each attribute has three levels, and the last of them is under-enrolled."""
    random, names = np.random.default_rng(0), [f"trait_{n}" for n in range(1, count + 1)]
    cells = pd.DataFrame(product(_LEVELS, repeat=count), columns=names)
    cells["share"] = [np.prod(shares) for shares in product(_SHARES, repeat=count)]
    days = random.integers((CUT_OFF - START).days, size=_PEOPLE).astype("timedelta64[D]")
    people = pd.DataFrame(
        {
            "participant_id": [f"P{n:04}" for n in range(_PEOPLE)],
            "enrolled_on": np.datetime64(START) + days,
            "site": [f"Site {n}" for n in random.integers(_SITES, size=_PEOPLE)],
            **{name: random.choice(_LEVELS, _PEOPLE, p=_ENROLLING) for name in names},
        }
    )
    folder.mkdir()
    cells.to_csv(folder / "population.csv", index=False)
    people.to_csv(folder / "enrollments.csv", index=False)
    (folder / "trial.toml").write_text(_SETTINGS)
