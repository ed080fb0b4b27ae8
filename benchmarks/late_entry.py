"""Does the forecast hold when entry is late? Run as `python -m benchmarks.late_entry [repeats]`.

Each real series in $ENROLLWATCH_REFERENCE_DATA/enrollment but IST is cut at 30, 50, 70 and 90%, and
given simulated delays in entry `repeats` times.
"""

import argparse
from statistics import geometric_mean

import numpy as np

from benchmarks.accrual import LEVEL, real_trials
from monitor.accrual.backtest import judge
from monitor.accrual.forecast import completion
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, project
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import COMPLETE, Entry
from tests.support.accrual import NO_SITES
from tests.support.late_entry import entered_late, estimated, export_at

KNOWN = ("days of entry", "weekly rounds", "neither")
SHAPES = {
    "lognormal": lambda random, median, size: random.lognormal(np.log(median), 0.9, size),
    "uniform": lambda random, median, size: random.uniform(0, 2 * median, size),
    # The estimate has no curve of these shapes.
    "gamma": lambda random, median, size: random.gamma(2, median / 1.678, size),
    "exponential": lambda random, median, size: random.exponential(median / np.log(2), size),
}


def forecasts(people, known):
    """Yield whether each interval held, its time left over the truth, and its score."""
    dates, size = people["enrolled_on"].sort_values().dt.date.tolist(), len(people)
    for as_of in (dates[-(-size * cut // 10) - 1] for cut in (3, 5, 7, 9)):
        if as_of == dates[-1] or (export := export_at(people, as_of)).empty:
            continue
        entry = Entry(estimated(export, as_of, known) if known else COMPLETE)
        history = build_history(export, NO_SITES, dates[0], as_of, entry)
        projection = project(Premises(history, Goal(size, dates[0]), ForecastSettings()))
        finish = completion(history, projection.accrual, size, LEVEL)
        left = history.ahead(finish.median) if finish.median else np.inf
        judged = judge(history, finish, size, dates[-1], LEVEL)
        yield judged.held, left / history.ahead(dates[-1]), judged.score


def measure(trials, known):
    """Return the coverage, the median ratio of times left, the mean score, and the sample size."""
    each = [rows for people in trials if (rows := list(forecasts(people, known)))]
    held, ratios, _ = np.concatenate(each).T
    score = geometric_mean(np.mean([row[2] for row in rows]) for rows in each)
    return held.mean(), np.median(ratios), score, len(held)


def scenarios(series, random):
    """Yield each way of being late, the coverage needed with nothing known, and the trials."""
    for shape, draw in SHAPES.items():
        for median, least in ((7, 0.75), (21, 0.72)):
            late = [entered_late(p, draw(random, median, len(p))) for p in series]
            yield f"{shape}, median {median}", least, late
    days = (p["enrolled_on"].to_numpy("datetime64[D]").astype(int) for p in series)
    waits = ((random.integers(30) - each) % 30 for each in days)
    yield "a batch every 30 days", 0.72, list(map(entered_late, series, waits))


def verdict(met):
    return "met" if met else "MISSED"


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.late_entry", description=__doc__)
    parser.add_argument("repeats", type=int, nargs="?", default=3)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--no-sites", action="store_true", help="read the dates alone")
    options = parser.parse_args()
    series = [p[["enrolled_on", "site"]] for name, p in real_trials().items() if name != "ist"]
    series = [people.assign(site="") for people in series] if options.no_sites else series
    prompt = [entered_late(people, np.zeros(len(people))) for people in series]
    coverage, ratio, score, count = measure(prompt, None)
    print(f"Prompt, and taken to be: {coverage:.1%} of {count} held, time left {ratio:.2f}")
    for known in KNOWN:
        held, left, cost, _ = measure(prompt, known)
        met = verdict(cost / score <= (1.1 if known == "neither" else 1.005))
        print(f"  {known}: {held:.1%}, {left:.2f}, score {cost / score - 1:+.1%}: {met}")
    random = np.random.default_rng(options.seed)
    for name, least, late in scenarios(series * options.repeats, random):
        held, left, _, count = measure(late, None)
        print(f"{name}, not allowed for: {held:.1%} of {count}, {left:.2f}")
        for known in KNOWN:
            held, left, *_ = measure(late, known)
            close = abs(held - coverage) <= 0.05 and abs(left / ratio - 1) <= 0.15
            met = verdict(held >= least if known == "neither" else close)
            print(f"  {known}: {held:.1%}, {left:.2f}: {met}", flush=True)


if __name__ == "__main__":
    main()
