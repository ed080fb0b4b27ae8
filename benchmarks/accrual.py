"""Do the forecasts hold? Run as `python -m benchmarks.accrual [part]`.

`real`, `tuning`, `other` and `sites` read the trials in $ENROLLWATCH_REFERENCE_DATA/enrollment.
"""

import os
import sys
import tempfile
from datetime import date
from functools import cache
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd

from benchmarks.year_trial import steered_trial
from monitor.accrual.backtest import cut_offs, judge
from monitor.accrual.breakdown import by_sites
from monitor.accrual.distribution import interval
from monitor.accrual.forecast import completion
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.models.adaptive import TUNING, Tuning, adaptive
from monitor.accrual.models.constant_rate import poisson_gamma
from monitor.accrual.projection import Premises, project
from monitor.accrual.signals import pace, silences
from monitor.config.forecast import ForecastSettings
from tests.support.accrual import NO_SITES, START, MailTrial, history_at, on, steady_trial

LEVEL = 0.9
TUNED_ON = ("cgd", "copcov", "grips", "ist", "platcov", "udca")


def trial_files():
    return sorted((Path(os.environ["ENROLLWATCH_REFERENCE_DATA"]) / "enrollment").glob("*.csv"))


@cache
def real_trials():
    options = {"parse_dates": ["enrolled_on"], "dtype": {"site": "str"}}
    trials = {path.stem: pd.read_csv(path, **options) for path in trial_files()}
    return {
        name: people.assign(site=people["site"].fillna("") if "site" in people else "")
        for name, people in trials.items()
    }


class Replay:
    """One trial, cut at each tenth of its size."""

    def __init__(self, people, start=None):
        self.people = people
        goal = Goal(len(people), start or people["enrolled_on"].min().date())
        self.reached_on, days = cut_offs(people, goal, cuts=9)
        self.histories = [build_history(people, NO_SITES, goal.start, day) for day in days]
        self.textbook = self.judged(lambda past: poisson_gamma(past.enrolled, past.elapsed))

    def judged(self, fit):
        """Whether each interval held, and their mean score."""
        size = len(self.people)
        forecasts = [
            judge(past, completion(past, fit(past), size, LEVEL), size, self.reached_on, LEVEL)
            for past in self.histories
        ]
        return [f.held for f in forecasts], np.mean([f.score for f in forecasts])

    def default(self, tuning=TUNING):
        """Whether each interval held, and the mean score over Poisson-gamma's."""
        held, score = self.judged(lambda past: adaptive(past, tuning)[0])
        return held, score / self.textbook[1]


def pooled(results):
    held = [each for series, _ in results for each in series]
    return np.mean(held), geometric_mean(ratio for _, ratio in results), len(held)


def report(label, results, target=""):
    coverage, ratio, count = pooled(results)
    print(f"{label}: {coverage:.1%} of {count} held, score ratio {ratio:.3f} {target}")


def real():
    replays = {name: Replay(people) for name, people in real_trials().items()}
    results = {name: trial.default() for name, trial in replays.items()}
    for name, result in results.items():
        report(f"  {name}", [result])
    for label, names, target in (
        ("All", list(results), "(target: 85 to 95%, at most 0.426)"),
        ("Tuned on", TUNED_ON, "(target: at most 0.25)"),
        ("Not tuned on", [name for name in results if name not in TUNED_ON], ""),
    ):
        report(label, [results[name] for name in names], target)
        report("  Poisson-gamma", [(replays[name].textbook[0], 1) for name in names])


def tuning():
    replays = [Replay(real_trials()[name]) for name in TUNED_ON]
    grid = [Tuning(*pair) for pair in product((0.05, 0.1, 0.15, 0.2, 0.3), (0.2, 0.3, 0.4, 0.5))]
    results = {option: [trial.default(option) for trial in replays] for option in grid}
    unseen = []
    for n, name in enumerate(TUNED_ON):
        rest = {option: pooled(each[:n] + each[n + 1 :]) for option, each in results.items()}
        best = min(grid, key=lambda option: (rest[option][0] < LEVEL, rest[option][1]))
        unseen.append(results[best][n])
        report(f"  {name}, with {best}", unseen[-1:])
    report("Leaving one trial out", unseen)


def other():
    """Parts of the same trials, which the target does not cover."""
    trials = real_trials()
    parts = {
        "First half of each trial": [trials[name][: len(trials[name]) // 2] for name in TUNED_ON],
        "Countries of IST": [p for _, p in trials["ist"].groupby("country") if len(p) >= 200],
        "Single sites of COPCOV and PLATCOV": [
            people
            for name in ("copcov", "platcov")
            for _, people in trials[name].groupby("site")
            if len(people) >= 80
        ],
    }
    for label, series in parts.items():
        replays = [Replay(people) for people in series]
        report(label, [trial.default() for trial in replays])
        report("  Poisson-gamma", [(trial.textbook[0], 1) for trial in replays])


def sites():
    """Each site's final total, forecast at each tenth of the trial with no list of sites.

    Returns the shares that held, and the largest relative gap between the parts and the total.
    """
    every, worst = [], 0
    for name, people in real_trials().items():
        if people["site"].nunique() < 2:
            continue
        trial, final, rows, unseen = Replay(people), people["site"].value_counts(), [], []
        goal = Goal(len(people), trial.histories[0].start, trial.reached_on)
        for past in trial.histories:
            projection = project(Premises(past, goal, ForecastSettings()))
            parts = by_sites(projection, past.ahead(trial.reached_on))
            total = sum(site.expected for site in parts.sites) + parts.future_sites.expected
            worst = max(worst, abs((total + parts.without_site) / parts.expected - 1))
            now, then = np.quantile(
                [(s.enrolled, final[s.site]) for s in parts.sites], 0.75, axis=0
            )
            for site in parts.sites:
                held = site.total.lower <= final[site.site] <= site.total.upper
                rows.append((held, site.enrolled >= now, final[site.site] >= then))
            came = final.drop([site.site for site in parts.sites]).sum()
            unseen.append(parts.future_sites.total.lower <= came <= parts.future_sites.total.upper)
        held, largest, in_the_end = np.transpose(rows)
        every.append([held.mean(), held[largest].mean(), held[in_the_end].mean(), np.mean(unseen)])
        print(f"  {name}, {len(held)} forecasts:", *(f"{share:.1%}" for share in every[-1]))
    print(
        "Held, for all sites, the largest quarter so far and in the end, and sites not yet seen:",
        *(f"{share:.1%}" for share in np.mean(every, axis=0)),
        "(target: 80 to 97%)",
    )
    print(f"Parts differ from the total by at most {worst:.3%} (target: 1%)")
    return np.mean(every, axis=0), worst


def constant(trials=100):
    for size, days, target in ((300, 548, "(target: 88% or more, at most 2)"), (1454, 364, "")):
        random = np.random.default_rng(size)
        series = [steady_trial(random, size, size / days, 1 + 9 * (n % 2)) for n in range(trials)]
        report(f"{size} in {days} days", [Replay(p, START).default() for p in series], target)


def first_signal(people, goal, weeks):
    """The first week with a signal."""
    for week in range(1, weeks + 1):
        history = history_at(people, 7 * week - 1)
        projection = project(Premises(history, goal, ForecastSettings()))
        signals = [pace(projection), *silences(history, goal.target)]
        if any(each.signal in ("watch", "alert") for each in signals):
            return week
    return np.inf


def alerts(trials=300):
    random, goal = np.random.default_rng(0), Goal(1454, START, on(363))

    def weeks(share, rounds):
        made = (steady_trial(random, 1454, share * 1454 / 364, 10) for _ in range(trials))
        return np.array([first_signal(people, goal, rounds) for people in made])

    print(f"On plan, ever alerted: {np.mean(weeks(1, 52) <= 52):.1%} (target: at most 5%)")
    slow = weeks(0.5, 13)
    print(
        f"Half pace, alerted in 13 weeks: {np.mean(slow <= 13):.1%} (target: 90% or more); "
        f"median week {np.median(slow):.0f}"
    )


def mail(trials=30):
    cases = {
        "All traced to letters": {},
        "No enrollment traced": {"traced": 0},
        "70% traced, and some without a letter": {"traced": 0.7, "walk_ins": 0.4},
    }
    for label, options in cases.items():
        random, counts, finishes, plain = np.random.default_rng(1), [], [], []
        for _ in range(trials):
            trial, target = MailTrial(random, **options), 300
            whole = history_at(trial.people, 730)
            reached_on = whole.date_of(whole.days[target - 1])
            for day in (20, 55, 75, 130, 190):
                past = history_at(trial.people, day)
                accrual = trial.mail_at(day).accrual(on(day))
                lower, _, upper = past.enrolled + accrual.count(270 - day, interval(LEVEL))
                counts.append(lower <= whole.total_by(on(270)) <= upper)
                if 0 < past.enrolled < target:
                    for held, model in ((finishes, accrual), (plain, adaptive(past)[0])):
                        finish = completion(past, model, target, LEVEL)
                        held.append(
                            (finish.lower or date.max) <= reached_on <= (finish.upper or date.max)
                        )
        print(
            f"{label}: {np.mean(counts):.1%} of {len(counts)} totals and {np.mean(finishes):.1%} "
            f"of {len(finishes)} dates held (aim: 90%); ignoring the letters, {np.mean(plain):.1%}"
        )


def steered(trials=20):
    """Whole steered trials through the product's rounds, whose team allows follow-ups."""
    totals, dates, chances = [], [], []
    for seed in range(trials):
        with tempfile.TemporaryDirectory() as scratch:
            forecasts, days = steered_trial(Path(scratch) / "trial", seed)
        for made in forecasts:
            total, finish = made.at_deadline, made.completion
            came = sum(day <= made.deadline for day in days)
            reached_on = days[made.target - 1] if len(days) >= made.target else date.max
            totals.append(total.lower <= came <= total.upper)
            dates.append((finish.lower or date.max) <= reached_on <= (finish.upper or date.max))
            chances.append((total.probability, came >= made.target))
    print(f"{np.mean(totals):.1%} of {len(totals)} totals and {np.mean(dates):.1%} of dates held")
    chance, on_time = np.transpose(chances)
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 1)):
        if (chosen := (low <= chance) & (chance <= high)).any():
            print(
                f"Chance {low:.0%} to {high:.0%}: {chosen.sum()} forecasts, of mean "
                f"{chance[chosen].mean():.0%}; on time in {on_time[chosen].mean():.0%}"
            )


if __name__ == "__main__":
    every = (real, tuning, other, sites, constant, alerts, mail, steered)
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        print(f"== {name}", flush=True)
        parts[name]()
