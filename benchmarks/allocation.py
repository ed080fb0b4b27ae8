"""Allocation in simulated trials: python -m benchmarks.allocation [part] [replicates].

Parts: paper (Tables 1 to 6), default, small, real, sources (of the gain), intervals, refit.
No policy's constants were chosen on the seed that it is measured with.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
from scipy.special import expit, logit

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.ensemble import FOLDS, Counts, cross_validate, predict, weigh
from monitor.allocation.model.estimates import estimate
from monitor.allocation.model.learners import LEARNERS
from monitor.config.allocation import PolicySettings
from monitor.simulation.mailing_study import simulate_policy
from monitor.simulation.mailing_trial import Conditions
from monitor.simulation.scenarios import (
    PAPERS_LETTERS,
    binary_plans,
    papers_cohorts,
    scenario_rates,
)
from monitor.sources.inputs.plan_counts import read_plan_counts

SEED, PAPERS_SEED = 2025, 2024
ENSEMBLES = {"three": ["ridge", "forest", "xgboost"], "seven": list(LEARNERS)}
# Overall rates in Fang and Zhou's Tables 1 to 6, with three learners and with seven.
TABLES = {
    ("1", 5): (0.087, 0.087),
    ("1", 8): (0.089, 0.088),
    ("2a", 5): (0.066, 0.066),
    ("2a", 8): (0.066, 0.066),
    ("2b", 5): (0.066, 0.066),
    ("2b", 8): (0.066, 0.066),
    ("3", 5): (0.055, 0.055),
}
TABLE_1_ALONE = {"ridge": 0.080, "forest": 0.087, "xgboost": 0.087}
HARD = {"drift": 0.3, "delay": 0.5}
TARGETS = [
    ("1", 5, {}, 0.092),
    ("1", 8, {}, 0.093),
    ("1", 5, HARD, 0.090),
    ("1", 8, HARD, 0.090),
    *((name, features, {}, 0.067) for name in ("2a", "2b") for features in (5, 8)),
]


def study(scenario, features, replicates, conditions=None, **settings):
    usual = {"letters": PAPERS_LETTERS, "cohorts": papers_cohorts(features)}
    conditions = Conditions(**usual | (conditions or {}))
    plans, policy = binary_plans(features), PolicySettings(**settings)
    seed = PAPERS_SEED if policy.policy == "paper" else SEED
    return simulate_policy(plans, scenario, policy, conditions, replicates, seed)


def report(label, result, target="", met=None):
    rate = result.overall_rate
    stops = ", ".join(f"{stop} {share:.0%}" for stop, share in result.stops.items())
    verdict = "" if met is None else f" | {target}: {'met' if met else 'MISSED'}"
    print(
        f"{label}: {rate.mean:.4f} (se {rate.sd / result.replicates**0.5:.4f}, worst "
        f"{rate.lowest:.4f}, uniform {result.uniform_rate:.4f}, best {result.best_rate:.4f}; "
        f"{result.responses:.0f} responses; {stops}){verdict}",
        flush=True,
    )


def paper(replicates=100):
    cases = [("1", 5, name, [name], rate) for name, rate in TABLE_1_ALONE.items()]
    cases += [
        (*table, name, learners, rate)
        for table, rates in TABLES.items()
        for (name, learners), rate in zip(ENSEMBLES.items(), rates, strict=True)
    ]
    for scenario, features, name, learners, rate in cases:
        result = study(scenario, features, replicates, policy="paper", learners=learners)
        met = abs(result.overall_rate.mean - rate) <= 0.002
        report(f"paper {scenario}/{features} {name}", result, f"within 0.002 of {rate:.3f}", met)


def default(replicates=100):
    for scenario, features, conditions, rate in TARGETS:
        result = study(scenario, features, replicates, conditions)
        label = f"default {scenario}/{features}{' drift and delay' if conditions else ''}"
        report(label, result, f"{rate:.3f}", round(result.overall_rate.mean, 3) >= rate)


def compare(label, plans, rates, letters, replicates, policies):
    conditions, results = Conditions(letters=letters, cohorts=6), {}
    for policy in policies:
        settings = PolicySettings(policy=policy)
        results[policy] = simulate_policy(plans, rates, settings, conditions, replicates, SEED)
        report(f"{label}, {policy}", results[policy])
    return results


def small(replicates=100):
    """5,000 letters, 8 plans and a mean rate of 3%."""
    plans = binary_plans(3)
    truths = {
        "rates from 1% to 5%": np.random.default_rng(SEED).permutation(np.linspace(0.01, 0.05, 8)),
        "main effects": expit(logit(0.03) + (plans.design - 0.5) @ [0.4, 0.2, 0]),
    }
    for label, rates in truths.items():
        rates = rates * 0.03 / rates.mean()
        both = compare(label, plans, rates, 5000, replicates, ("ensemble", "paper"))
        lead = both["ensemble"].overall_rate.mean - both["paper"].overall_rate.mean
        print(f"  default less paper: {lead:+.4f} | above 0: {'met' if lead > 0 else 'MISSED'}")


def shrunken(sent, responded):
    """Empirical Bayes by the method of moments, which shares nothing with the policy's model."""
    rates, mean = responded / sent, responded.sum() / sent.sum()
    noise = mean * (1 - mean) / sent
    spread = np.sum((rates - mean) ** 2 / noise) - (len(sent) - 1)
    spread = max(0, spread / (np.sum(1 / noise) - np.sum(noise**-2) / np.sum(1 / noise)))
    return mean + spread / (spread + noise) * (rates - mean)


def real(replicates=100):
    folder = Path(os.environ["ENROLLWATCH_REFERENCE_DATA"]) / "response"
    files = {"milkman_walmart.csv": ["arm"], "karlan_list.csv": ["ratio", "cap", "ask"]}
    for name, features in files.items():
        plans, counts = read_plan_counts(folder / name, features)
        history = ResponseCounts.of(plans, counts)
        rates = shrunken(history.sent[0], history.responded[0])
        letters = int(history.sent.sum())
        result = compare(name, plans, rates, letters, replicates, ["ensemble"])["ensemble"]
        gain = round(result.overall_rate.mean / result.uniform_rate - 1, 9)
        print(f"  gain over uniform: {gain:+.1%} | 0 or more: {'met' if gain >= 0 else 'MISSED'}")


def sources(replicates=100):
    """What the learners add to the hierarchical model, and what drift does to the paper's."""
    for features in (5, 8):
        report(f"thompson 1/{features}", study("1", features, replicates, policy="thompson"))
        three = {"policy": "paper", "learners": ENSEMBLES["three"]}
        report(f"paper 1/{features} three", result := study("1", features, replicates, **three))
        first = result.cohorts[0]
        lost = (result.best_rate - first.rate.mean) * first.letters / result.letters
        gap = result.best_rate - result.overall_rate.mean
        print(f"  its first cohort accounts for {lost / gap:.0%} of its gap to the best plan")
        hard = study("1", features, replicates, HARD, **three)
        report(f"paper 1/{features} three, drift and delay", hard)


def intervals(replicates=100):
    """Coverage of the 90% intervals and claims that plans differ, after 32,000 even letters."""
    plans, random = binary_plans(5), np.random.default_rng(SEED)
    for scenario in ("1", "2a", "3"):
        covered, differ, winner, raw = np.zeros((4, replicates))
        for run in range(replicates):
            rates, sent = scenario_rates(scenario, plans, random), np.full((1, 32), 1000)
            history = ResponseCounts(sent, random.binomial(sent, rates), np.ones(1))
            found = estimate(plans, history, [], waiting=False, seed=run)
            covered[run] = np.mean((found.lower <= rates) & (rates <= found.upper))
            best = history.responded[0].argmax()
            differ[run], winner[run] = found.differ, found.rates[best] - rates[best]
            raw[run] = history.responded[0, best] / 1000 - rates[best]
        print(
            f"scenario {scenario}: coverage {covered.mean():.1%}, said to differ "
            f"{differ.mean():.0%}, winner's bias {winner.mean():+.4f} (raw {raw.mean():+.4f})"
        )


def refit(_=None):
    """Seven learners, their grids and ten folds, on counts and on a row for each letter.

    On rows, the grid is fitted on one fold's training letters and that time is taken ten times.
    """
    plans, random = binary_plans(8), np.random.default_rng(SEED)
    rates, names = scenario_rates("1", plans, random), list(LEARNERS)
    plan = random.integers(len(plans), size=PAPERS_LETTERS)
    answered = (random.random(PAPERS_LETTERS) < rates[plan]).astype("int64")
    started = time.process_time()
    counts = Counts(np.bincount(plan), np.bincount(plan, answered).astype("int64"))
    fits = cross_validate(names, plans.design, counts, SEED)
    on_counts, weights = time.process_time() - started, weigh(fits, counts)

    def on_rows(name, parameters, size):
        rows = Counts(np.ones(size, dtype="int64"), answered[:size])
        first = np.unique(plan, return_index=True)[1]
        return predict(name, parameters, plans.design[plan[:size]], rows, SEED)[first]

    started = time.process_time()
    for name in names:
        for point in LEARNERS[name].grid:
            on_rows(name, point, PAPERS_LETTERS * (FOLDS - 1) // FOLDS)
    one_fold, started = time.process_time() - started, time.process_time()
    by_rows = [on_rows(fit.learner, fit.parameters, PAPERS_LETTERS) for fit in fits]
    seconds = FOLDS * one_fold + time.process_time() - started
    print(f"CPU: counts {on_counts:.1f} s, rows {seconds:.0f} s, {seconds / on_counts:.0f}x | 50x")
    unseen = Counts(np.ones(len(plans)), rates)  # the loss on endless new letters
    for fit, rows in zip(fits, by_rows, strict=True):
        print(f"  {fit.learner}: counts {unseen.loss(fit.rates):.6f}, rows {unseen.loss(rows):.6f}")
    losses = [unseen.loss(weights @ x) for x in ([fit.rates for fit in fits], by_rows)]
    print(f"held-out loss of the ensemble: counts {losses[0]:.6f}, rows {losses[1]:.6f} | no worse")


PARTS = {f.__name__: f for f in (paper, default, small, real, sources, intervals, refit)}

if __name__ == "__main__":
    for part in sys.argv[1:2] or PARTS:
        PARTS[part](*map(int, sys.argv[2:]))
