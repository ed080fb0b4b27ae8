"""Fang and Zhou's Algorithm 2: from responses so far to the next cohort's shares and size."""

import math

import numpy as np
import pandas as pd
from scipy.stats import norm

from monitor.allocation.apportion import apportion
from monitor.allocation.learners import predict_rates
from monitor.allocation.plans import Plans
from monitor.allocation.pruning import best_cluster
from monitor.allocation.results import Allocation, PlanShare, Stop

DELTA, EPSILON, ALPHA, BETA = 0.01, 0.001, 0.05, 0.2
SMALLEST_COHORT = 1000


def n_min(rate: float, sent: int) -> float:
    """Letters needed to detect a gain of DELTA. Negative when no number of them would."""
    allowed = (DELTA / (norm.ppf(1 - ALPHA) + norm.ppf(1 - BETA))) ** 2
    improved = min(rate + DELTA, 1)
    return float(improved * (1 - improved) / (allowed - rate * (1 - rate) / sent))


def allocate(
    plans: Plans,
    counts: pd.DataFrame,
    budget: int,
    cohorts: int,
    seed: int,
    letters: int | None = None,
) -> Allocation:
    """`counts` has cohort, plan, sent and responded. `letters` overrides the cohort's size."""

    def by_plan(rows: pd.DataFrame, column: str) -> np.ndarray:
        return rows.groupby("plan")[column].sum().reindex(plans.names, fill_value=0).to_numpy()

    sent, responded = by_plan(counts, "sent"), by_plan(counts, "responded")
    left = max(0, budget - int(sent.sum()))
    size = math.ceil(budget / cohorts)
    cohort, rates, shares = 1, None, np.full(len(plans), 1 / len(plans))
    stop: Stop | None = None
    if sent.any():
        cohort = counts["cohort"].nunique() + 1
        latest = by_plan(counts[counts["cohort"] == counts["cohort"].max()], "sent")
        active = (latest > 0) | (sent == 0)
        rates = predict_rates(plans.design, sent, responded, seed)
        kept = active.copy()
        kept[active] = best_cluster(rates[active])
        shares = rates * kept / (rates * kept).sum()
        needed = n_min(responded[active].sum() / sent[active].sum(), sent[active].sum())
        if kept.sum() == 1:
            stop = "single_plan"
        elif cohort >= cohorts:
            stop = "last_cohort"
        elif needed < 0:
            stop = "n_min"
        elif shares @ rates - np.average(rates, weights=latest) < EPSILON:
            stop = "small_gain"
        size = left if stop else min(size, max(math.ceil(needed), SMALLEST_COHORT))
    size = min(size, left) if letters is None else letters
    split = apportion(size, shares)
    return Allocation(
        policy="paper",
        cohort=cohort,
        letters=size,
        stop=stop,
        plans=[
            PlanShare(
                plan=plans.names[i],
                features=features,
                sent=sent[i],
                responded=responded[i],
                predicted_rate=None if rates is None else rates[i],
                share=shares[i],
                letters=split[i],
                pruned=not shares[i],
            )
            for i, features in enumerate(plans.levels.to_dict("records"))
        ],
    )
