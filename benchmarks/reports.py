"""What a round's reports cost with 5 sites and with 500, in CPU time and in the store."""

import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.config.file import load_config
from monitor.reports.pages import render_reports
from monitor.rounds.run import run_round
from monitor.store.reports import pack
from tests.support.folder import START, TrialFolder

PEOPLE = 20_000


def measure(folder, sites):
    trial, random = TrialFolder(folder), np.random.default_rng(0)
    trial.config["trial"] |= {"target": 30_000, "deadline": date(2027, 1, 1)}
    people = {
        "enrolled_on": [START + timedelta(int(n)) for n in random.integers(730, size=PEOPLE)],
        "site": random.integers(sites, size=PEOPLE),
        "sex": random.choice(["Female", "Male"], PEOPLE),
    }
    trial.write("enrollments.csv", pd.DataFrame(people))
    trial.save()
    result = run_round(folder, START + timedelta(730))
    began = time.process_time()
    pages = render_reports(result, load_config(folder), {})
    kept = len(pack(pages))
    return time.process_time() - began, kept, sum(len(page.encode()) for page in pages.values())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        (few, _, _), (many, kept, written) = (measure(Path(place, str(n)), n) for n in (5, 500))
    print(f"CPU for 500 sites over that for 5: {many / few:.1f} (target: under 10)")
    print(f"Bytes in the store over bytes in the files: {kept / written:.1%} (target: under 5%)")
    print(f"At 500 sites: {many:.1f} s, {kept / 1e3:,.0f} kB kept of {written / 1e3:,.0f} kB")
