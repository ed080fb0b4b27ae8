"""Ingest and the store, on simulated data: python -m benchmarks.ingest [first|round|year]

Times are CPU seconds, each in a fresh process, so that peak memory is that run's own.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa

from monitor.rounds.ingest import ingest
from monitor.rounds.round import run_round
from monitor.rounds.snapshot import take_snapshot
from monitor.rounds.trial import open_trial

LETTERS, START = 175_000, date(2024, 1, 1)
FEATURES = [f"feature_{n}" for n in range(8)]


def write_trial(folder, scale, sources):
    """175,000 letters in 256 plans, 240,000 candidates and 2,000 participants, times `scale`."""
    random, size = np.random.default_rng(0), int(240_000 * scale)

    def pick(values, count):
        return pd.Categorical.from_codes(random.integers(len(values), size=count), values)

    candidates = pd.DataFrame(
        {
            "candidate_id": "C" + pd.Series(random.permutation(size) + 10**7).astype("str"),
            "site": pick([f"Site {n}" for n in range(max(5, int(50 * scale)))], size),
            "sex": pick(["Female", "Male"], size),
            "age_group": pick(["under 65", "65 and over"], size),
        }
    )
    letters = candidates[["candidate_id"]][: int(LETTERS * scale)]
    letters["mailed_on"] = pick([str(START + timedelta(56 * n)) for n in range(6)], len(letters))
    for name in FEATURES:
        letters[name] = pick(["plain", "special"], len(letters))
    replies = letters[: int(4000 * scale)]
    on = pd.to_datetime(replies["mailed_on"].astype("str")) + timedelta(9)
    people = candidates[: len(replies) // 2].assign(enrolled_on=on + timedelta(9))
    frames = {
        "candidates": candidates,
        "letters": letters,
        "responses": replies[["candidate_id"]].assign(responded_on=on),
        "enrollments": people.assign(participant_id="P" + people["candidate_id"]),
    }
    if "enrollments" not in sources:
        frames["enrollments"] = frames["enrollments"][:0]
    lines = ["[trial]", 'name = "Simulated"', "target = 50000", f"start = {START}"]
    lines += ["deadline = 2027-01-01", "[sources]"]
    for name in dict.fromkeys(("enrollments", *sources)):
        frames[name].to_csv(folder / f"{name}.csv", index=False)
        kept = [c for c in frames[name] if c in ("sex", "age_group", *FEATURES)]
        columns = ", ".join(f'{c} = "{c}"' for c in kept)
        lines.append(f'{name} = {{ file = "{name}.csv", columns = {{ {columns} }} }}')
    (folder / "trial.toml").write_text("\n".join(lines))
    open_trial(folder)


def plain_pandas(folder):
    engine = sa.create_engine(f"sqlite:///{folder}/plain.db")
    pd.read_csv(folder / "letters.csv").to_sql("letters", engine, index=False)


def first_ingest(folder):
    ingest(open_trial(folder))


def ingest_and_snapshot(folder):
    trial = open_trial(folder)
    take_snapshot(trial, ingest(trial), date(2025, 1, 1))


def correct(folder, week):
    """Change the last column of 20 rows in every source that has attributes."""
    for name in ("enrollments", "candidates", "letters"):
        path = folder / f"{name}.csv"
        lines = path.read_text().splitlines()
        for row in range(1 + 20 * week % 180, 21 + 20 * week % 180):
            lines[row] += "x"
        path.write_text("\n".join(lines))


def _timed(work, *args):
    start = time.process_time()
    work(*args)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def measure(work, *args):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_timed, work, *args).result()


def first(root):
    small, large = root / "small", root / "large"
    for folder, scale in ((small, 1), (large, 10)):
        folder.mkdir()
        measure(write_trial, folder, scale, ["letters"])
    (plain, _), (ours, _) = measure(plain_pandas, small), measure(first_ingest, small)
    print(f"First ingest of {LETTERS:,} letters: {ours:.2f} s, read_csv and to_sql {plain:.2f} s")
    print(f"  ratio {ours / plain:.2f} (target: at most 5)")
    seconds, peak = measure(first_ingest, large)
    print(f"Ten times the rows: {seconds / ours:.1f} times the time (target: at most 12)")
    print(f"  peak memory {peak:.2f} GB (target: under 1.5)")


def whole(root):
    times = []
    for scale in (1, 10):
        folder = root / str(scale)
        folder.mkdir()
        measure(write_trial, folder, scale, ["enrollments", "candidates", "letters", "responses"])
        for state in ("first", "corrected"):
            seconds, peak = measure(ingest_and_snapshot, folder)
            print(f"Ingest and snapshot, size {scale}, {state}: {seconds:.1f} s, {peak:.2f} GB")
            measure(correct, folder, 0)
        times.append(seconds)
    print(f"  ratio {times[1] / times[0]:.1f} (target: at most 10, and under 1.5 GB)")


def year(folder):
    """A hundred weekly rounds without their reports, which cost the same each time."""

    def without_reports(stage, *args, **kwargs):
        return None if stage.__name__ == "write_reports" else stage(*args, **kwargs)

    write_trial(folder, 0.1, ["enrollments", "candidates", "letters", "responses"])
    times, sizes = [], []
    for week in range(100):
        correct(folder, week)
        as_of = date(2025, 1, 1) + timedelta(7 * week)
        times.append(_timed(run_round, folder, as_of, without_reports)[0])
        sizes.append((folder / "trial.db").stat().st_size / 1000)
    early, late = np.median(times[3:6]), np.median(times[-3:])
    print(f"At a tenth of the size, round 5: {early:.2f} s, round 100: {late:.2f} s")
    print(f"  ratio {late / early:.2f} (target: at most 1.5)")
    print(f"  store: {sizes[0]:.0f} kB, then {(sizes[-1] - sizes[0]) / 99:.0f} kB a round")


if __name__ == "__main__":
    parts = {"first": first, "round": whole, "year": year}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as root:
            parts[part](Path(root))
