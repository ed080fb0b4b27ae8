"""How enrollment so far compares with the population, subgroup by subgroup."""

import math

import pandas as pd
from scipy.stats import false_discovery_control

from monitor.equity import metrics
from monitor.equity.metrics import TAU_LOWER, TAU_UPPER
from monitor.equity.population import Population
from monitor.equity.results import Category, Equity, Signal, SubgroupEquity
from monitor.values import Unavailable

ALPHA = 0.05


def review_equity(population: Population, people: pd.DataFrame) -> Equity | Unavailable:
    """`people` has the attributes and a `count`. Unknown values are in no denominator."""
    weights = people["count"]
    if not weights.sum():
        return Unavailable(unavailable="nobody has enrolled yet")
    classified = population.classify(people)
    if classified.isna().all(axis=None):
        return Unavailable(unavailable="no participant's attributes are known")
    tallies = []
    for subgroup in population.subgroups:
        values = classified[list(subgroup.group)]
        count = int(weights[values.eq(pd.Series(subgroup.group)).all(axis=1)].sum())
        tallies.append((count, int(weights[values.notna().all(axis=1)].sum()), subgroup.share))
    adjusted = false_discovery_control([metrics.p_value(*tally) for tally in tallies])
    threshold = math.log(len(tallies) / ALPHA)
    subgroups = []
    for subgroup, (count, known, target), p in zip(
        population.subgroups, tallies, adjusted, strict=True
    ):
        score = metrics.log_disparity(count / known, target) if known else 0.0
        evidence = metrics.log_e_value(count, known, metrics.shifted(target, -TAU_LOWER))
        signal: Signal = "none"
        if evidence >= threshold:
            signal = "alert"
        elif score < -TAU_LOWER and metrics.log_e_value(count, known, target) >= threshold:
            signal = "watch"
        lower, upper = metrics.equitable_range(target, known)
        subgroups.append(
            SubgroupEquity(
                group=subgroup.group,
                enrolled=count,
                known=known,
                share=count / known if known else None,
                target_share=target,
                lower=lower,
                upper=upper,
                score=score if known and math.isfinite(score) else None,
                category=_category(score, p),
                log_evidence=evidence,
                signal=signal,
            )
        )
    unknown = {name: int(weights[classified[name].isna()].sum()) for name in classified}
    return Equity(enrolled=int(weights.sum()), unknown=unknown, subgroups=subgroups)


def _category(score: float, p_value: float) -> Category:
    if score == -math.inf:
        return "absent"
    if p_value > ALPHA or -TAU_LOWER <= score < TAU_LOWER:
        return "adequate"
    if score < 0:
        return "highly_under" if score < -TAU_UPPER else "under"
    return "highly_over" if score >= TAU_UPPER else "over"
