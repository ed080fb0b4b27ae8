"""Does the board hear of a miss, and is no working site written off?

Run as `python -m benchmarks.pace [part] [trials] [seed]`. `missed` and `real_sites` read the trials
in $ENROLLWATCH_REFERENCE_DATA/enrollment. The other parts are simulated.
"""

import sys
from datetime import timedelta
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.accrual import real_trials
from benchmarks.late_entry import KNOWN, SHAPES
from monitor.accrual.breakdown import by_sites
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, project
from monitor.accrual.signals import pace, silences
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import Entry
from monitor.facts.records import KINDS
from tests.support.accrual import NO_SITES, START, dates, enrollments, history_at, on
from tests.support.late_entry import entered_late, estimated, export_at

CLASSES = ("recently active", "long silent", "largest")
RECENT_DAYS = 90


def projected(people, goal, as_of, known=None, sites=NO_SITES):
    """If it matters what is `known` of the delay, only those entered by the cut-off are seen."""
    entry = Entry()
    if known:
        people = export_at(people, as_of)
        entry = Entry(estimated(people, as_of, known if len(people) else "neither"))
    history = build_history(people, sites, goal.start, as_of, entry)
    return project(Premises(history, goal, ForecastSettings()))


def first_alert(people, goal, known=None, sites=NO_SITES, days=None):
    """The day of the first round that alerts the board before the deadline. They are weekly."""
    for day in range(7, goal.duration - 1, 7) if days is None else days:
        as_of = goal.start + timedelta(int(day))
        if pace(projected(people, goal, as_of, known, sites)).signal == "alert":
            return day
    return np.inf


def missed(*_):
    """Real series with a deadline at 80% of their length."""
    warnings = []
    for name, people in real_trials().items():
        start, end = (day.date() for day in people["enrolled_on"].agg(["min", "max"]))
        goal = Goal(len(people), start, start + timedelta(int(0.8 * (end - start).days)))
        warnings.append(goal.duration - 1 - first_alert(people, goal))
        print(f"  {name}: {warnings[-1]} days before the deadline, of {goal.duration}")
    alerted = np.isfinite(warnings)
    print(f"Alerted: {alerted.sum()} of {len(alerted)} (target: 90%)")
    return alerted.mean()


def planned_trial(random, size, length, staggered):
    """Poisson at exactly the planned rate, so that half of the trials miss by a little.

    Eight staggered sites open over the first half, and the plan's curve follows them.
    """
    opened = np.arange(8) * (length // 16) if staggered else np.zeros(3, int)
    rates = random.dirichlet(np.full(len(opened), 3.0))
    rates *= size / (rates @ (length - opened))
    site = np.repeat(np.arange(len(opened)), random.poisson(rates * (length - opened)))
    days = random.uniform(opened[site], length)
    first = days.argsort()[:size]
    curve = [(on(day - 1), round(rates @ (day - opened).clip(0))) for day in opened if day]
    listed = pd.DataFrame({"site": np.arange(len(opened)).astype(str), "opened_on": dates(opened)})
    return (
        enrollments(days[first], site[first].astype(str)),
        Goal(size, START, on(length - 1), curve),
        KINDS["sites"].typed(listed) if staggered else NO_SITES,
    )


def delayed(random, people, median):
    return entered_late(people, SHAPES["lognormal"](random, median, len(people)))


def on_plan(trials=100, seed=0):
    """Trials of every size and length, with each kind of entry.

    Only weeks in which the count is `in_doubt` are judged, which saves nine tenths of the time.
    """
    random, rows = np.random.default_rng(seed), []
    for known, _ in product(("prompt", *KNOWN), range(trials)):
        size, length = random.choice([60, 150, 300, 1500]), random.choice([182, 365, 730, 1460])
        staggered, median = random.random() < 0.3, random.choice([7, 21]) * (known != "prompt")
        people, goal, sites = planned_trial(random, int(size), int(length), staggered)
        people = delayed(random, people, median) if median else people
        days = in_doubt(people, goal)
        first = first_alert(people, goal, known if median else None, sites, days)
        rows.append((known, median, size, length, staggered, np.isfinite(first)))
    table = pd.DataFrame(rows, columns=["entry", "delay", "size", "days", "staggered", "alerted"])
    for kind in table.columns[:-1]:
        counts = table.groupby(kind)["alerted"].agg(["sum", "size"])
        print(f"  {kind}:", "; ".join(f"{key}: {n} of {of}" for key, n, of in counts.itertuples()))
    print(f"Ever alerted: {table['alerted'].sum()} of {len(table)} (target: at most 5%)")


def in_doubt(people, goal):
    """The weeks by which a trial is 1.5 SD short of its plan, has lost 2 SD, or has had a lull."""
    days = (people["enrolled_on"] - pd.Timestamp(goal.start)).dt.days
    came = np.bincount(days, minlength=goal.duration).cumsum()
    planned, weeks = goal.planned(goal.start, np.arange(len(came))), np.arange(7, len(came) - 1, 7)
    short = (planned - came) / np.sqrt(goal.target)
    lost = short - np.minimum.accumulate(short.clip(max=0))
    usual, since = (np.subtract.outer(each[weeks], each[weeks]) for each in (planned, came))
    lull = ((usual >= 7) & (since <= usual / 5)).any(axis=1)
    return weeks[(short[weeks] >= 1.5) | (lost[weeks] >= 2) | lull]


def slowing(trials=20, seed=0):
    """A trial of 300 in a year that falls to 40% of its pace after five months."""
    random, goal = np.random.default_rng(seed), Goal(300, START, on(364))
    weeks, later = range(182, 364, 7), {kind: [] for kind in product((7, 21), KNOWN[:2])}
    prompt = []
    for _ in range(trials):
        days = random.exponential(365 / 300, 300).cumsum()
        people = enrollments(np.maximum(days, 150 + (days - 150) / 0.4))
        prompt.append(first_alert(people, goal, days=weeks))
        for median, known in later:
            late = first_alert(delayed(random, people, median), goal, known, days=weeks)
            later[median, known].append(late - prompt[-1])
    print(f"Prompt: alerted a median of {np.median(prompt) - 150:.0f} days after it slowed")
    for (median, known), days in later.items():
        print(
            f"{median} days late, {known}: later by a median of {np.median(days):.0f} days, "
            f"and a mean of {np.mean(days):.1f}"
        )


def site_rows(people, share):
    """Forecast each site's final total once `share` have enrolled: whether it held, by class."""
    days = people["enrolled_on"].sort_values()
    goal = Goal(len(people), days.iloc[0].date(), days.iloc[-1].date())
    projection = projected(people, goal, days.iloc[int(share * len(days))].date())
    parts = by_sites(projection, projection.premises.history.ahead(goal.deadline))
    final, large = (
        people["site"].value_counts(),
        np.quantile([s.enrolled for s in parts.sites], 0.9),
    )
    return [
        (
            site.total.lower <= final[site.site] <= site.total.upper,
            final[site.site] > site.total.upper,
            site.silent_days < RECENT_DAYS,
            site.silent_days >= RECENT_DAYS,
            site.enrolled >= large,
        )
        for site in parts.sites
    ]


def tell_coverage(label, rows):
    held, above, *classes = np.transpose(rows)
    shares = (
        f"{name} {held[each].mean():.1%} of {each.sum()} ({above[each].mean():.0%} above)"
        for name, each in zip(CLASSES, classes, strict=True)
        if each.any()
    )
    print(f"{label}:", ", ".join(shares))


def real_sites(*_):
    every = {}
    for name, people in real_trials().items():
        if people["site"].nunique() > 1:
            every[name] = [
                row for cut in (0.1, 0.3, 0.5, 0.7, 0.9) for row in site_rows(people, cut)
            ]
            tell_coverage(f"  {name}", every[name])
    tell_coverage("All (target: 80 to 97%)", [row for rows in every.values() for row in rows])


def small_sites(random, life, sites=200, days=1460):
    """Sites open over three years, enroll 0.4 a month on average, and stop after a mean `life`."""
    opened = random.uniform(0, 0.75 * days, sites)
    closed = np.minimum(days, opened + life * random.exponential(size=sites))
    rates = random.gamma(1.5, 0.4 / 30.4 / 1.5, sites)
    site = np.repeat(np.arange(sites), random.poisson(rates * (closed - opened)))
    return enrollments(random.uniform(opened[site], closed[site]), site.astype(str))


def simulated_sites(trials=10, seed=0):
    random = np.random.default_rng(seed)
    for label, life in (("No site stops", np.inf), ("Sites last three years", 1095)):
        made = [small_sites(random, life) for _ in range(trials)]
        rows = [
            row for each in made for cut in (0.1, 0.3, 0.5, 0.8) for row in site_rows(each, cut)
        ]
        tell_coverage(f"{label} (target: 80 to 97%)", rows)


def quiet(trials=20, seed=0):
    """One site of the usual pace stops after a year, in a trial of two."""
    random = np.random.default_rng(seed)
    for sites, per_month in ((20, 1), (20, 2), (10, 4)):
        waits, false = [], []
        for _ in range(trials):
            rates = per_month / 30.4 * np.append(1, random.gamma(4, 1 / 4, sites - 1))
            site = np.repeat(np.arange(sites), random.poisson(rates * 730))
            days = random.uniform(0, 730, len(site))
            kept = (site > 0) | (days < 365)
            people, flagged = enrollments(days[kept], site[kept].astype(str)), {}
            for day in range(28, 730, 14):
                history = history_at(people, day)
                for name, each in zip(
                    history.calendar.names, silences(history, len(site)), strict=True
                ):
                    if each.signal == "watch":
                        flagged.setdefault(name, day)
            waits.append(flagged.pop("0", np.inf) - 365)
            false.append(len(flagged) / (sites - 1))
        print(
            f"{sites} sites at {per_month} a month: flagged after a median of "
            f"{np.median(waits):.0f} days; {np.mean(false):.1%} of working sites ever were"
        )


if __name__ == "__main__":
    every = (missed, on_plan, slowing, real_sites, simulated_sites, quiet)
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:2] or parts:
        print(f"== {name}", flush=True)
        parts[name](*map(int, sys.argv[2:]))
