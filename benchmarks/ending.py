"""The chance of ending representative, against simulated trials: python -m benchmarks.ending

Give it a part, of calibration, fair, biased and watches, and a number of trials. The simulator
shares few of the projection's assumptions: rates are lognormal and wander by season, mixes are
logistic-normal and drift, and sites open late and close without notice.
"""

import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import softmax

from benchmarks.equity import MEMBERS, SPRINT, unlike_sites
from monitor.accrual.goal import Goal
from monitor.accrual.projection import Premises, project
from monitor.config.equity import Goals
from monitor.config.forecast import ForecastSettings
from monitor.equity.ending import judge_endings
from monitor.equity.population import Population, group_key, share_interval
from monitor.equity.prospects import ending_of
from monitor.equity.review import review_equity
from monitor.equity.sites import gather_sites
from monitor.facts.records import KINDS
from tests.support.accrual import START, dates, enrollments, history_at, on

CELLS = pd.MultiIndex.from_product([["F", "M"], ["A", "B"]], names=["sex", "race"])
SHARES = np.outer([0.5, 0.5], [0.7, 0.3]).ravel()
POPULATION = Population(CELLS.to_frame(index=False), SHARES)
DAYS, BANDS = 540, (0, 1 / 3, 2 / 3, 1.01)


def simulate(random, target, unlike=0.6, drift=0.15, tilt=0.0):
    """Return the first `target` people, and the list of sites. `tilt` shifts women's log odds."""
    count, days = random.integers(6, 25), np.arange(8 * DAYS)
    opened = np.append(0, random.uniform(0, DAYS / 2, count - 1)).round()
    closed = np.where(random.random(count) < 0.15, random.uniform(DAYS / 3, DAYS, count), np.inf)
    is_open = (days >= opened[:, None]) & (days < closed[:, None])
    rates = random.lognormal(0, 0.7, (count, 1)) * is_open
    rates *= 1 + 0.3 * np.sin(2 * np.pi * (days / 365 + random.random()))
    rates *= target * random.lognormal(0.05, 0.2) / rates[:, :DAYS].sum()
    arrivals = np.repeat(np.arange(rates.size), random.poisson(rates.T).ravel())[:target]
    day, site = np.divmod(arrivals, count)
    odds = random.normal(0, unlike, (count, 2))[site] + [tilt, 0]
    odds += np.outer(day / DAYS, random.normal(0, drift, 2))
    mixes = softmax(np.log(SHARES) + odds @ [[1, 1, 0, 0], [0, 1, 0, 1]], axis=1)
    cell = random.multinomial(1, mixes).argmax(axis=1)
    people = enrollments(day, site.astype(str)).join(POPULATION.cells.iloc[cell].reset_index())
    sites = pd.DataFrame({"site": np.arange(count).astype(str), "opened_on": dates(opened)})
    return people, KINDS["sites"].typed(sites)


def day_of(people, enrolled):
    return (people["enrolled_on"].iloc[enrolled - 1].date() - START).days


def forecast_at(people, sites, enrolled, population=POPULATION, mixes=None):
    """Forecast on the day on which so many have enrolled."""
    cells = pd.MultiIndex.from_frame(population.cells)
    premises = Premises(
        history_at(people, day_of(people, enrolled), sites),
        Goal(len(people), START, on(DAYS)),
        ForecastSettings(),
        cells.names,
        population=pd.Series(population.shares, cells),
        site_mixes=pd.DataFrame(mixes, cells) if mixes else None,
    )
    return ending_of(project(premises), population, Goals())


def ended_representative(people, population=POPULATION):
    final = population.count_cells(people.assign(count=1))[None]
    return judge_endings(population, Goals(), final, len(people)).representative.item()


def chances(trials):
    """Return each trial's stated chances, from a cut at 20 to 70% enrolled, and what happened."""
    random, rows = np.random.default_rng(0), []
    for _ in range(trials):
        people, sites = simulate(random, random.choice([300, 600, 1200]), random.uniform(0.2, 0.8))
        stated = forecast_at(people, sites, int(len(people) * random.uniform(0.2, 0.7)))
        ended, on_time = (
            ended_representative(people),
            people["enrolled_on"].max().date() <= on(DAYS),
        )
        rows.append((stated.representative, ended, stated.both, ended and on_time))
    return np.array(rows, dtype=float).T.reshape(2, 2, -1)


def calibration(trials=800):
    for name, (stated, happened) in zip(("representative", "both"), chances(trials), strict=True):
        for low, high in pairwise(BANDS):
            band = (stated >= low) & (stated < high)
            print(
                f"{name}, {low:.0%} to {min(high, 1):.0%}: {band.sum()} trials, "
                f"stated {stated[band].mean():.1%}, happened {happened[band].mean():.1%}"
            )


def fair_trial(random, size, kind, tilt=0.0):
    """Return a trial's people, sites, target and stated mixes. Each site fills its target.

    It is unbiased, unless `tilt` shifts women's log odds or the sites are "unbalanced": drawn about
    the population, but not made to add up to it.
    """
    planned, mix, opens = unlike_sites(random, size)
    if kind in ("random", "survey"):
        mix, opens = np.tile(SPRINT.shares, (6, 1)), np.zeros(6)
    if kind == "unbalanced":
        mix = random.dirichlet(8 * SPRINT.shares, 6)
    mix = mix * np.exp(tilt * (SPRINT.cells["sex"] == "Female").to_numpy())
    mix /= mix.sum(axis=1, keepdims=True)
    site = np.repeat(np.arange(6), planned)
    days = random.uniform(opens[site], 1) * DAYS
    site, names = site[days.argsort()], np.array(list("ABCDEF"))
    cell = random.multinomial(1, mix[site]).argmax(axis=1)
    people = enrollments(np.sort(days), names[site]).join(SPRINT.cells.iloc[cell].reset_index())
    sites = pd.DataFrame({"site": names, "opened_on": dates(opens * DAYS), "target": planned})
    sites, population = KINDS["sites"].typed(sites), SPRINT
    if kind == "survey":
        shares = random.dirichlet(150 * SPRINT.shares)
        intervals = {
            group_key(s.group): share_interval(p, np.sqrt(p * (1 - p) / 150), 1.96)
            for s, p in zip(SPRINT.subgroups, shares @ MEMBERS, strict=True)
        }
        population = replace(SPRINT, shares=shares, intervals=intervals)
    mixes = dict(zip(names.tolist(), mix, strict=True)) if kind == "stated" else {}
    return people, sites[:0] if kind == "unlisted" else sites, population, mixes


def fair(trials=100, kinds=("random", "survey", "stated", "listed", "unlisted"), seed=2):
    """Look seven times at unbiased trials. The last three kinds have staggered, unlike sites.

    A warning is a signal from the counts, or a subgroup heading out, as "Not on course" requires.
    """
    for kind in kinds:
        for size in (300, 1500):
            random, rows = np.random.default_rng([seed, size]), []
            for _ in range(trials):
                people, sites, population, mixes = fair_trial(random, size, kind)
                stated, signaled, heading_out = [], False, False
                for part in (0.05, 0.1, 0.2, 0.35, 0.55, 0.75, 0.95):
                    enrolled = int(part * size)
                    ending = forecast_at(people, sites, enrolled, population, mixes)
                    so_far, day = people[:enrolled].assign(count=1), on(day_of(people, enrolled))
                    places = gather_sites(population, sites, mixes, so_far, day)
                    signaled |= bool(
                        review_equity(population, so_far, Goals(), places, size).concerns
                    )
                    heading_out |= any(s.heading_out for s in ending.prospects.subgroups)
                    stated.append(ending.representative)
                ended = ended_representative(people, population)
                rows.append([ended, signaled or heading_out, heading_out > signaled, *stated])
            ended, warned, alone, *stated = np.mean(rows, axis=0)
            print(
                f"{kind}, N = {size}: {ended:.0%} end representative (target 85%), {warned:.1%} "
                f"ever warned (target 10%), {alone:.1%} by the forecast alone, "
                f"stated {', '.join(f'{s:.0%}' for s in stated)}",
                flush=True,
            )


def biased(trials=100):
    """Look at trials that seldom end representative, though their sites keep to their targets."""
    for kind, tilt in (("random", -0.6), ("listed", -0.6), ("unbalanced", 0)):
        random, rows = np.random.default_rng(3), []
        for _ in range(trials):
            people, sites, population, _ = fair_trial(random, 600, kind, tilt)
            looks = [forecast_at(people, sites, n, population) for n in (60, 120, 210, 330)]
            rows.append(
                [ended_representative(people, population), *(e.representative for e in looks)]
            )
        ended, *stated = np.mean(rows, axis=0)
        print(
            f"{kind}, women's log odds {tilt:+}: {ended:.0%} end representative, stated "
            f"{', '.join(f'{s:.0%}' for s in stated)} at 10, 20, 35 and 55% enrolled"
        )


def watches(trials=30, target=400):
    """Look at every 10% enrolled, for the first watch from the projection and from the counts."""
    for tilt in (0, -0.5):
        random, firsts = np.random.default_rng(1), np.full((trials, 2), np.inf)
        for first in firsts:
            people, sites = simulate(random, target, unlike=0, drift=0, tilt=tilt)
            for enrolled in range(target // 10, target, target // 10):
                if first[0] > enrolled:
                    ahead = forecast_at(people, sites, enrolled).prospects.subgroups
                    first[0] = enrolled if any(s.watch for s in ahead) else np.inf
                if first[1] > enrolled:
                    review = review_equity(POPULATION, people[:enrolled].assign(count=1))
                    first[1] = enrolled if review.concerns else np.inf
        for name, first in (("either", firsts.min(axis=1)), ("counts alone", firsts[:, 1])):
            print(
                f"Women's log odds {tilt:+}, {name}: a watch in {np.isfinite(first).mean():.0%}, "
                f"by half enrolled in {np.mean(first <= target / 2):.0%}"
            )


if __name__ == "__main__":
    parts = {"calibration": calibration, "fair": fair, "biased": biased, "watches": watches}
    for part in sys.argv[1:2] or parts:
        parts[part](*map(int, sys.argv[2:]))
