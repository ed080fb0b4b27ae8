"""Site selection and equity alerts: python -m benchmarks.equity [PART].

The parts are sites, large, alerts, paper, power and round.
All trials here are simulated. `sites` reads sites80, and `alerts` and `power` read NHANES, from
ENROLLWATCH_REFERENCE_DATA.
"""

import os
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pulp
from scipy.stats import false_discovery_control

from monitor.base.rounding import apportion
from monitor.config.equity import Goals
from monitor.equity.evidence import sequential_signals
from monitor.equity.metrics import equitable_range, p_value, shifted
from monitor.equity.plan.plan import plan_enrollment, with_fewest_further
from monitor.equity.plan.solver import Solver, TimeLimit
from monitor.equity.population import Population
from monitor.equity.review import review_equity, site_outlook
from monitor.equity.short import fewest_not_short, large_enough
from monitor.equity.sites import gather_sites
from monitor.equity.targets import standards_of
from monitor.setup.people import read_people
from monitor.sources.inputs.population import read_population
from monitor.sources.inputs.site_tables import read_site_mixes, read_sites

EXAMPLES = Path(__file__).parents[1] / "examples"
SPRINT = read_population(EXAMPLES / "sprint_population.csv")
STANDARDS, MEMBERS = standards_of(SPRINT, Goals()), SPRINT.membership.toarray().T
TRIALS, CAP, SITES80_BOUND = 2000, 60, 7227.443
NHANES_T = 2.131  # the 97.5% quantile of t, with its 15 degrees of freedom
UNHURRIED = Goals(time_limit=3600)  # times are CPU seconds, which a busy machine should not cut


def reference_folder():
    return Path(os.environ["ENROLLWATCH_REFERENCE_DATA"]) / "equity"


def timed(function, *args):
    started = time.process_time()
    return function(*args), time.process_time() - started


def as_printed(population, size, sites):
    """Equations 10 to 22, with whole people at each site. It stops at the target."""
    problem, penalties = pulp.LpProblem("printed", pulp.LpMinimize), []

    def deviation(weight):
        variable = problem.add_variable(f"d{len(penalties)}", 0)
        penalties.append(weight * variable)
        return variable

    people = []
    for c, mix in enumerate(sites.mix.tolist()):
        row = [problem.add_variable(f"n{c}_{j}", 0, None, "Integer") for j in range(len(mix))]
        is_open, total = problem.add_variable(f"e{c}", 0, 1, "Integer"), pulp.lpSum(row)
        problem += total <= float(sites.most[c]) * is_open
        problem += total >= float(sites.least[c]) * is_open
        for count, share in zip(row, mix, strict=True):
            problem += count - deviation(1) + deviation(1) == share * total
        penalties.append(0.001 * float(sites.cost[c]) * is_open)
        people.append(row)
    problem += pulp.lpSum(count for row in people for count in row) == size
    for subgroup in population.subgroups:
        total = pulp.lpSum(row[j] for row in people for j in subgroup.cells)
        lower, upper = equitable_range(subgroup.share, size)
        problem += total + deviation(3) >= lower
        problem += total - deviation(1) <= upper
        problem += total - deviation(1) + deviation(1) == size * subgroup.share
    problem += pulp.lpSum(penalties)
    solver, end = Solver(problem, TimeLimit(UNHURRIED.time_limit)), time.process_time() + CAP
    solver.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(time.process_time() > end))
    solver.highs.setOptionValue("mip_heuristic_run_feasibility_jump", True)
    solver.highs.setOptionValue("objective_target", 1.005 * SITES80_BOUND)
    return solver.solve(nodes=10**9).objective


def sites():
    folder = reference_folder()
    mixes = read_site_mixes(folder / "sites80_mix.csv", SPRINT)
    candidates = gather_sites(SPRINT, read_sites(folder / "sites80.csv"), mixes)
    plan, ours = timed(plan_enrollment, SPRINT, 5000, None, UNHURRIED, candidates)
    printed, theirs = timed(as_printed, SPRINT, 5000, candidates)
    for name, objective, seconds in (("ours", plan.objective, ours), ("printed", printed, theirs)):
        above = objective / SITES80_BOUND - 1
        print(f"{name}: {objective:.1f}, {above:.2%} over the bound (target 0.5%), {seconds:.1f} s")
    print(f"{theirs / ours:.0f} times sooner (target 10)")


def large():
    """500 sites like sites80's, by sex, five races and four ages. Mixes are Dirichlet draws."""
    cells = SPRINT.cells.merge(pd.DataFrame({"age": list("abcd")}), how="cross")
    population = Population(cells, np.outer(SPRINT.shares, [0.3, 0.3, 0.25, 0.15]).ravel())
    for seed, (size, likeness) in enumerate([(5000, 20), (10_000, 20), (20_000, 20), (5000, 300)]):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"site": [f"S{n}" for n in range(500)], "min": 11})
        table["max"] = np.clip(rng.lognormal(5, 0.8, 500), 20, 1000).round()
        table["cost"] = np.maximum(rng.normal(805_785, 805_785 / 3, 500), 100_000)
        mixes = dict(
            zip(table["site"], rng.dirichlet(likeness * population.shares, 500), strict=True)
        )
        candidates = gather_sites(population, table, mixes)
        plan, seconds = timed(plan_enrollment, population, size, None, UNHURRIED, candidates)
        print(
            f"N = {size:,}, likeness {likeness}: gap {plan.gap:.2%} (target 1%), {plan.status}, "
            f"{len(plan.sites)} sites, {seconds:.1f} s (limit {Goals().time_limit:.0f})"
        )


def steady_counts(rng, shares, size, rounds, trials=TRIALS):
    """Each subgroup's count by trial and round, and the number enrolled by round."""
    steps = apportion(size, np.ones(rounds))
    return rng.multinomial(steps, shares, (trials, rounds)).cumsum(1) @ MEMBERS, steps.cumsum()


def ever(flags):
    return flags.any(axis=(-1, -2)).mean()


def unlike_sites(rng, size):
    """Six unlike sites whose mixes add up to the population: their sizes, mixes and openings."""
    planned = apportion(size, rng.uniform(1, 3, 6))
    mix = rng.dirichlet(8 * SPRINT.shares, 6) + 1e-3
    for _ in range(200):
        mix *= SPRINT.shares / (planned @ mix / size)
        mix /= mix.sum(axis=1, keepdims=True)
    return planned, mix, np.linspace(0, 0.5, 6)


def staggered(rng, size, rounds, trials):
    """Return the shares ever signaled with the sites' mixes, their list alone, and neither.

    The sites open over half of the trial.
    """
    (planned, mix, opens), times = unlike_sites(rng, size), np.linspace(0, 1, rounds + 1)[:, None]
    pace = np.diff(np.clip((times - opens) / (1 - opens), 0, 1), axis=0)
    arrivals = rng.multinomial(planned, pace.T, (trials, 6)).transpose(0, 2, 1)
    cells = rng.multinomial(arrivals, mix).cumsum(axis=1)
    count, heads = cells.sum(axis=2) @ MEMBERS, arrivals.cumsum(axis=1)
    known = np.pad(heads, [(0, 0), (0, 0), (0, 1)])[:, :, None]
    table = pd.DataFrame({"site": list("ABCDEF"), "target": planned})
    sites = gather_sites(SPRINT, table, dict(zip("ABCDEF", mix, strict=True)))
    outlook, errors = site_outlook(SPRINT, sites, 0, size), np.zeros((2, trials, rounds, 1))
    for trial, look in np.ndindex(trials, rounds):
        headcount, totals = heads[trial, look], heads[trial].sum(axis=1)
        early = heads[trial, np.searchsorted(totals, totals[look] / 3)]
        seen = replace(
            sites,
            enrolled=cells[trial, look],
            headcount=headcount,
            given=np.zeros(6, bool),
            opened=headcount > 0,
            newcomer=(headcount > 0) & (early == 0),
        )
        errors[0, trial, look] = seen.opening_error(SPRINT, size)
        named = {k: v[headcount > 0] for k, v in vars(seen).items() if isinstance(v, np.ndarray)}
        errors[1, trial, look] = replace(seen, **named).opening_error(SPRINT, size)
    return [
        ever(sequential_signals(STANDARDS, count, known, *told, size=size)[0])
        for told in ((outlook, 0), (None, errors[0]), (None, errors[1]))
    ]


def standards_with_error(share, people, quantile=1.96):
    """Return the standards for subgroups' shares that are as precise as samples of `people`."""
    least = shifted(share, -quantile / np.sqrt(people * share * (1 - share)))
    low = np.minimum(least, shifted(share, np.log(0.8)))
    return replace(STANDARDS, share=share, least_share=least, low=low)


def small_surveys(rng, trials):
    """Return targets from samples of 150 people. NHANES is that precise by race, but not by sex."""
    shares = rng.dirichlet(150 * SPRINT.shares, trials) @ MEMBERS
    return [standards_with_error(share, 150) for share in shares]


def nhanes(rng, trials):
    """Return NHANES's cells, its subgroups' effective sizes, and targets that err as it may.

    Each target takes one of the two clusters in every stratum, and so is off by the real error.
    """
    survey = pd.read_csv(reference_folder() / "nhanes_2015_2016.csv")
    pressure = survey.filter(like="BPXSY").mean(axis=1)
    survey = survey[(survey["RIDAGEYR"] >= 50) & pressure.between(130, 180)]
    race = survey["RIDRETH3"].map({1: 0, 2: 0, 6: 1, 4: 2, 3: 3, 7: 4})
    cell, totals = 2 * race + (survey["RIAGENDR"] == 1), np.zeros((15, 2, len(SPRINT.shares)))
    place = pd.factorize(survey["SDMVSTRA"])[0], survey["SDMVPSU"] - 1, cell
    np.add.at(totals, place, survey["WTMEC2YR"])
    cells = totals.sum(axis=(0, 1)) / totals.sum()
    halves = totals[np.arange(15), rng.integers(0, 2, (trials, 15))].sum(axis=1)
    shares, share = halves / halves.sum(axis=1, keepdims=True) @ MEMBERS, cells @ MEMBERS
    people = share * (1 - share) / shares.var(axis=0)
    return cells, people, [standards_with_error(each, people, NHANES_T) for each in shares]


def random_samples(rng, size, rounds, standards, shares=SPRINT.shares):
    """Return the shares of trials that end representative, and that are ever signaled."""
    counts, enrolled = steady_counts(rng, shares, size, rounds, len(standards))
    outcomes = []
    for count, own in zip(counts, standards, strict=True):
        short = (count[-1] < fewest_not_short(own, size, size)) & large_enough(own, size)
        watch = sequential_signals(own, count, enrolled[:, None, None], size=size)[0]
        outcomes.append((not short.any(), watch.any()))
    return np.mean(outcomes, axis=0)


def alerts(trials=TRIALS):
    print(f"Of {trials:,} representative trials, with 52 looks at the counts")
    print("Targets: 85% end representative, and at most 10% are ever signaled")
    rng = np.random.default_rng(0)
    for size in (300, 1500):
        exact = random_samples(rng, size, 52, [STANDARDS] * trials)
        survey = random_samples(rng, size, 52, small_surveys(rng, trials))
        cells, _, targets = nhanes(rng, trials)
        real = random_samples(rng, size, 52, targets, cells)
        late = np.mean([staggered(rng, size, 52, 10) for _ in range(trials // 10)], axis=0)
        print(
            f"N = {size}: {exact[0]:.1%} end representative, {exact[1]:.1%} signaled; "
            f"a survey of 150: {survey[0]:.1%} and {survey[1]:.1%}; "
            f"NHANES: {real[0]:.1%} and {real[1]:.1%}; staggered sites signaled: "
            f"{late[0]:.1%} with mixes, {late[1]:.1%} with a list, {late[2]:.1%} with neither"
        )


def paper():
    """Table II at 12 looks, and where its false signals come from."""
    rng = np.random.default_rng(0)
    for size in (300, 1454):
        count, enrolled = steady_counts(rng, SPRINT.shares, size, 12)
        known = np.broadcast_to(enrolled[:, None], count.shape)
        tests = np.vectorize(cache(p_value))(count, known, STANDARDS.share)
        low, absent = count < known * STANDARDS.low, count == 0
        corrected = false_discovery_control(tests, axis=-1)
        print(
            f"N = {size}: flagged {ever(absent | low & (corrected <= 0.05)):.1%}; for an empty "
            f"subgroup {ever(absent):.1%}; without Benjamini-Hochberg "
            f"{ever(absent | low & (tests <= 0.05)):.1%}"
        )


def flagged_early(rng, shares, standards):
    """Return the share of trials of 1,454 that are signaled in five looks, by 125 people."""
    counts, enrolled = steady_counts(rng, shares, 125, 5, len(standards))
    return np.mean(
        [
            sequential_signals(own, count, enrolled[:, None, None], size=1454)[0].any()
            for count, own in zip(counts, standards, strict=True)
        ]
    )


def power():
    rng = np.random.default_rng(0)
    sprint = SPRINT.count_cells(read_people(EXAMPLES / "sprint_enrolled.csv", SPRINT)[0])
    for rounds in (1, 5):
        count, enrolled = steady_counts(rng, sprint / sprint.sum(), 125, rounds)
        watch, alert, _ = sequential_signals(STANDARDS, count, enrolled[:, None, None])
        print(
            f"SPRINT's shortfall by 125 people, in {rounds} looks: watch or alert "
            f"{ever(watch):.1%} (target 95%), alert {ever(alert):.1%}"
        )
    cells, people, _ = nhanes(rng, TRIALS)
    targets = {
        "a survey of 150": small_surveys(rng, TRIALS),
        "its own with NHANES's errors": [standards_with_error(STANDARDS.share, people, NHANES_T)],
        "NHANES's shares and errors": [standards_with_error(cells @ MEMBERS, people, NHANES_T)],
    }
    for name, standards in targets.items():
        flagged = flagged_early(rng, sprint / sprint.sum(), standards * (TRIALS // len(standards)))
        print(f"The same in 5 looks, when the target is {name}: {flagged:.1%}")
    black = (SPRINT.cells["race_ethnicity"] == "NH Black").to_numpy()
    share = SPRINT.shares[black].sum()
    low = shifted(share, np.log(0.6))
    shares = SPRINT.shares * np.where(black, low / share, (1 - low) / (1 - share))
    count, enrolled = steady_counts(rng, shares, 1454, 12)
    watch, alert, _ = sequential_signals(STANDARDS, count, enrolled[:, None, None])
    print(f"A 10% group at 0.6 of its odds: watch {ever(watch):.0%}, alert {ever(alert):.0%}")


def large_round():
    """The equity stages of a round with 19,435 people at 466 sites."""
    rng = np.random.default_rng(0)
    people = SPRINT.cells.sample(19_435, replace=True, random_state=0, ignore_index=True)
    sizes = rng.lognormal(0, 1.2, 466)
    people = people.assign(site=rng.choice(466, 19_435, p=sizes / sizes.sum()).astype(str), count=1)
    table = pd.DataFrame({"site": np.arange(466).astype(str)})

    def stages(table):
        sites = gather_sites(SPRINT, table, {}, people, pd.Timestamp("2025-01-01").date())
        review_equity(SPRINT, people, Goals(), sites, 30_000)
        plan = plan_enrollment(SPRINT, 30_000, people, Goals(), sites)
        return with_fewest_further(plan, SPRINT, Goals())

    capped = table.assign(max=(40_000 * sizes / sizes.sum()).round() + 5)
    for name, sites in (("shared out", table), ("with capacities", capped)):
        plan, seconds = timed(stages, sites)
        print(f"466 sites, {name}: {seconds:.1f} s, {plan.status}, gap {plan.gap:.2%}")


if __name__ == "__main__":
    parts = {
        "sites": sites,
        "large": large,
        "alerts": alerts,
        "paper": paper,
        "power": power,
        "round": large_round,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
