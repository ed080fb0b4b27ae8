"""How well the date of the Dth event is forecast, on real trials and on simulated ones.

D is 80% of a trial's events. The trial is cut at the day of 20, 35, 50, 65 and 80% of D, and each
forecast is scored on the days from the cut to the Dth event.
"""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import enrollwatch
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, project
from monitor.config.events import EventSettings
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import Entry
from monitor.entry.estimate import delay_of
from monitor.entry.sightings import Export, Versions
from monitor.events import futures
from monitor.events.forecast import forecast_events
from monitor.facts.records import KINDS

CUTS = (0.2, 0.35, 0.5, 0.65, 0.8)
_START = pd.Timestamp("2010-01-01")
_NEVER = 36_500
# Times to the event, in units of a trial's own scale, from a unit exponential.
_TIMES = {
    "constant": lambda unit, _: unit,
    "falling": lambda unit, _: unit ** (1 / 0.6),
    "rising": lambda unit, _: unit ** (1 / 1.6),
    "humped": lambda unit, random: 0.7 * random.lognormal(size=len(unit)),
    "40% cured": lambda unit, random: np.where(random.random(len(unit)) < 0.4, 1e6, unit / 2),
}
# Each scenario's hazard, planned follow-up, longest delay of a report, and what the user gives.
SCENARIOS = {name: (name, None, 0, {}) for name in _TIMES} | {
    "follow-up of a year, not given": ("constant", 365, 0, {}),
    "prompt reports, not known to be": ("constant", None, 0, {"live": True}),
    "reports up to 180 days late, lag not given": ("constant", None, 180, {"live": True}),
    "reports up to 180 days late, lag given": ("constant", None, 180, {"live": True, "lag": 180}),
}


@dataclass(frozen=True)
class Score:
    forecasts: int
    coverage: float
    log_error: float
    bias: float
    ratio: float

    def __str__(self):
        return (
            f"{self.forecasts} forecasts, {self.coverage:.0%} held, log error "
            f"{self.log_error:.2f}, bias {self.bias:+.2f}, upper to lower {self.ratio:.2f}"
        )


def score(rows):
    """Rows are of days: lower, median, upper and true."""
    lower, median, upper, true = np.transpose(rows)
    errors, held = np.log(median / true), (lower <= true) & (true <= upper)
    ratio = np.median(upper / lower)
    return Score(len(rows), held.mean(), np.abs(errors).mean(), np.median(errors), ratio)


def replay(people, cuts=CUTS, live=False, **options):
    """Forecast from each cut. An event is on record from its `reported_on`, if there is one.

    A `live` file has no date past the cut, and so nothing shows whether its records are all in.
    """
    days = people["event_on"].dropna().sort_values()
    needed = round(0.8 * len(days))
    for cut in cuts:
        as_of = days.iloc[round(cut * needed) - 1]
        known = people[["enrolled_on", "event_on", "completed_on"]].copy()
        known.loc[people.get("reported_on", people["event_on"]) > as_of, "event_on"] = pd.NaT
        if live:
            known = known.where(known <= as_of).dropna(subset="enrolled_on")
        result = enrollwatch.events(
            known, events=needed, target=len(people), as_of=as_of.date(), **options
        )
        dates = [*(on for _, on in result.reached), days.iloc[needed - 1].date()]
        yield [max(1, (on - as_of.date()).days) if on else _NEVER for on in dates]


def real_trials(folder):
    files = sorted((folder / "events").glob("*.csv"))
    return {file.stem: list(replay(pd.read_csv(file).apply(pd.to_datetime))) for file in files}


def simulated_trial(random, hazard="constant", follow_up=None, delay=0, size=None):
    """Enrollment speeds up, 5% a year drop out, and the trial closes after 2,000 days."""
    size = size or random.choice([150, 300, 600])
    entry = np.sort(random.random(size)) ** 0.7 * random.choice([400, 800])
    time = random.choice([400, 900]) * _TIMES[hazard](random.exponential(size=size), random)
    end = np.minimum(random.exponential(7000, size), follow_up or 2000 - entry)
    event = np.where(time < end, entry + time, np.nan)
    days = {
        "enrolled_on": entry,
        "event_on": event,
        "completed_on": np.where(time < end, np.nan, entry + end),
        "reported_on": event + delay * random.random(size),
    }
    return pd.DataFrame({k: _START + pd.to_timedelta(np.floor(v), "D") for k, v in days.items()})


def simulated(scenario, trials):
    """Each trial is cut once, so that the forecasts are independent."""
    *world, options = SCENARIOS[scenario]
    for number in range(trials):
        people = simulated_trial(np.random.default_rng([1, number]), *world)
        yield from replay(people, [CUTS[number % len(CUTS)]], **options)


def weekly_versions(people, as_of):
    """Return what weekly rounds since the start have read: each person, and then their event."""
    cutoffs = pd.date_range(end=as_of, periods=(as_of - _START).days // 7, freq="7D")
    people = people[people["enrolled_on"] <= as_of].rename(index=str)
    people = people.assign(participant_id=people.index)
    entered, reported = (
        cutoffs.searchsorted(people[name].fillna(pd.Timestamp("2200-01-01")))
        for name in ("enrolled_on", "reported_on")
    )
    people = people.drop(columns=["reported_on", "completed_on"])
    records = KINDS["enrollments"].typed(
        pd.concat([people.assign(event_on=pd.NaT), people], ignore_index=True)
    )
    exports = [Export(on.date(), number) for number, on in enumerate(cutoffs)]
    removed = np.append(reported, np.full(len(people), np.inf))
    return Versions(records, np.append(entered, reported), removed, exports)


def in_weekly_rounds(trials, delay, first=0):
    """Learn the delay of reports, which is up to `delay` days, from rounds. No lag is set."""
    for number in range(first, first + trials):
        people = simulated_trial(np.random.default_rng([2, number]), delay=delay)
        days = people["event_on"].dropna().sort_values()
        needed = round(0.8 * len(days))
        as_of = days.iloc[round(CUTS[number % len(CUTS)] * needed) - 1]
        versions, today = weekly_versions(people, as_of), as_of.date()
        known = versions.records[versions.held(versions.exports[-1])]
        entry = Entry(event=delay_of(known, "event_on", today, versions=versions))
        exits = people["completed_on"].reindex(known["participant_id"].astype(int))
        known = known.assign(completed_on=exits.to_numpy("datetime64[s]"))
        history = build_history(known, KINDS["sites"].empty(), _START.date(), today, entry)
        goal = Goal(target=len(people), start=_START.date(), deadline=None)
        projection = project(Premises(history, goal, ForecastSettings()))
        result = forecast_events(projection, EventSettings(target=needed))
        dates = [*(on for _, on in result.reached), days.iloc[needed - 1].date()]
        yield [max(1, (on - today).days) if on else _NEVER for on in dates]


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.events", description=__doc__)
    parser.add_argument("--trials", type=int, default=25, help="simulated, for each scenario")
    trials = parser.parse_args().trials
    if folder := os.environ.get("ENROLLWATCH_REFERENCE_DATA"):
        rows = real_trials(Path(folder))
        rows["all"] = [row for trial in rows.values() for row in trial]
        for name, own in rows.items():
            print(f"{name}: {score(own)}", flush=True)
    futures.DRAWS = 400  # a fifth of the usual, for speed
    for scenario in SCENARIOS if trials else ():
        print(f"simulated, {scenario}: {score(list(simulated(scenario, trials)))}", flush=True)
    for delay in (0, 90) if trials else ():
        rows = list(in_weekly_rounds(trials, delay))
        print(f"simulated, weekly rounds, reports up to {delay} days late: {score(rows)}")


if __name__ == "__main__":
    main()
