"""Each plan's shrunken rate and interval, which do not depend on the policy."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.posterior import fit_posterior
from monitor.allocation.model.terms import ModelTerms
from monitor.allocation.plans import Plans
from monitor.allocation.shares import Belief
from monitor.config.allocation import Prior

LEVEL = 0.9


@dataclass(frozen=True)
class Estimates:
    """`lag` is how far, in logits, replies still to come hold down the level of all letters."""

    rates: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    chance_best: np.ndarray
    differ: bool
    lag: float
    converged: bool
    belief: Belief


def estimate(
    plans: Plans, history: ResponseCounts, priors: list[Prior], waiting: bool, seed: int
) -> Estimates:
    """While `waiting` for the last cohort's replies, rates are at the earlier cohorts' level."""
    posterior = fit_posterior(ModelTerms.of(plans, priors), history, np.random.default_rng(seed))
    closed = history.cohort < history.cohort.max()
    if not (waiting and closed.any()):
        closed[:] = True
    level = posterior.level(history, closed)
    belief = Belief.of(posterior, level + posterior.effects, history, plans.open)
    weights = closed * (history.responded.sum(axis=1) + 0.5)
    level_errors = (posterior.level_draws - posterior.levels) @ weights / weights.sum()
    draws = belief.logits + belief.errors + level_errors[:, None]
    lower, upper = expit(np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0))
    lag = level - posterior.level(history)
    if priors:  # whether the plans differ is a question for this trial's letters alone
        posterior = fit_posterior(ModelTerms.of(plans), history, np.random.default_rng(seed))
    differ = history.informative and posterior.differ
    converged = belief.converged and posterior.converged
    return Estimates(belief.rates, lower, upper, belief.chance_best, differ, lag, converged, belief)
