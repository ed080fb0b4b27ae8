"""The futures in which a trial's mix ends as planned, and their chance.

A site's plan is its stated mix, or else the population. Arrays of `counts` and `plans` are
(sites, cells), and `shares` of those to come are (futures, sites). See docs/methods.md, "Equity:
the ending".
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp, softmax

from monitor.accrual.dirichlet import (
    LIKENESSES,
    dirichlet,
    log_density,
    log_factor,
    log_likelihoods,
    seen_and_due,
)
from monitor.accrual.distribution import TINY, Array
from monitor.accrual.goal import Goal
from monitor.accrual.history import History

# Sites that stray from their targets do so with a gamma shape among these.
_PACE_SHAPES = np.geomspace(1, 10, 4)
# Targets share out a trial only if they add up to its own, within this part of it.
_TARGETS_SLACK = 0.1
# The prior odds that sites with such targets keep to them.
_TARGETS_KEPT = 3
# The prior chances that sites are random samples; differ, but offset one another; merely differ;
# and share a bias. Sites that keep to targets are likelier to have been chosen to offset.
_PRIOR = np.array([0.48, 0.02, 0.2, 0.3])
_PRIOR_WITH_TARGETS = np.array([0.52, 0.32, 0.02, 0.14])
# A biased trial strays from its plan as a sample of one of these sizes would.
_BIAS_PEOPLE = np.geomspace(3, 100, 4)
# Offsetting is weighed in this many of the projection's futures.
_FUTURES = 40


def draw_as_planned(
    counts: Array,
    plans: Array,
    cells: pd.DataFrame,
    shares: Array,
    history: History,
    goal: Goal | None,
    random: np.random.Generator,
) -> tuple[np.ndarray, Array]:
    """Draw which futures end as planned, and return those marks and the mix to come in each.

    Only with a `goal` do these people end the trial, so that sites may fill their targets or
    offset one another. Sites do not offset departures from mixes that were stated for them.
    """
    plans = plans + TINY
    plans /= plans.sum(axis=1, keepdims=True)
    unmet, kept = (goal and _unmet_targets(history, goal)) or (shares[0], 0.0)
    free, held = (1 - kept) * _PRIOR, kept * _PRIOR_WITH_TARGETS
    unlike = log_likelihoods(counts, plans, LIKENESSES) - (counts * np.log(plans)).sum()
    unlike -= np.log(len(LIKENESSES))
    groupings = [np.arange(len(cells)), *(pd.factorize(cells[name])[0] for name in cells)]
    bias = [_log_factor_of_bias(counts, plans, groupings, k) for k in LIKENESSES]
    biased = logsumexp(unlike + bias)

    offset, offset_mixes = 0.0, None
    if goal and goal.target > history.enrolled and np.allclose(plans, plans[0]):
        futures, places = np.vstack([shares[:_FUTURES], unmet]), goal.target - history.enrolled
        fits = [_offsetting(counts, plans, futures, places, k) for k in LIKENESSES]
        priors = np.append(np.full(len(futures) - 1, free[1] / (len(futures) - 1)), held[1])
        factors = unlike[:, None] + [factor for factor, _ in fits] + np.log(priors + TINY**3)
        offset = float(logsumexp(factors) - np.log(priors.sum()))
        chosen = random.choice(factors.size, len(shares), p=softmax(factors).ravel())
        offset_mixes = np.vstack([concentrations for _, concentrations in fits])[chosen]

    posterior = softmax(np.log(free + held) + np.array([0, offset, logsumexp(unlike), biased]))
    kinds = random.choice(len(posterior), len(shares), p=posterior)
    to_targets = random.random(len(shares)) < (held / (free + held))[kinds]
    mixes = np.where(to_targets[:, None], unmet, shares) @ plans
    if offset_mixes is not None:
        mixes[kinds == 1] = dirichlet(offset_mixes[kinds == 1], random)
    return kinds < 2, mixes[kinds < 2]


def _offsetting(
    counts: Array, plans: Array, shares: Array, places: int, likeness: float
) -> tuple[Array, Array]:
    """Condition sites that are Dirichlet(κ × plan) on adding up to the plan by the trial's end.

    Return each future's log Bayes factor for that, and the concentrations of its mix to come. With
    W the sites' final parts, the factor is the posterior density of Σ W × mix at the plan, over its
    prior density (Savage and Dickey). The mix to come is regressed on that sum.
    """
    sizes = counts.sum(axis=1)
    final = (sizes + places * shares) / (sizes.sum() + places)
    means = (counts + likeness * plans) / (likeness + sizes)[:, None]
    variances = 1 / (likeness + sizes + 1)
    due, expected, spread = final @ plans, final @ means, final**2 @ variances
    before = (likeness + 1) / (final**2).sum(axis=1) - 1
    factors = log_density(due, (1 / spread - 1)[:, None] * expected)
    factors -= log_density(due, before[:, None] * due)
    slope = (shares * final) @ variances / spread
    mix = (shares @ means - slope[:, None] * (expected - due)).clip(TINY)
    left = (shares**2 @ variances - slope**2 * spread).clip(TINY)
    return factors, (1 / left - 1)[:, None] * mix / mix.sum(axis=1, keepdims=True)


def _log_factor_of_bias(
    counts: Array, plans: Array, groupings: list[np.ndarray], likeness: float
) -> float:
    """Return the log Bayes factor for sites straying from their plans together.

    The bias is equally likely to lie among the groups of any of the `groupings`, which give each
    cell's group.
    """
    seen, due = seen_and_due(counts, plans, likeness)
    factors = []
    for group in groupings:
        counted, shares = (np.bincount(group, each).astype(float)[None] for each in (seen, due))
        factors.append(log_factor(counted, shares, _BIAS_PEOPLE))
    return float(np.logaddexp.reduce(factors) - np.log(len(factors)))


def _unmet_targets(history: History, goal: Goal) -> tuple[Array, float] | None:
    """Return each site's part of the unmet targets (sites + 1,), and the chance that they hold.

    If they do, the counts by site are multinomial, each site being due its target evenly from its
    planned opening to the deadline. Otherwise they are Dirichlet-multinomial about that.
    """
    calendar, counts = history.calendar, history.by_site()
    targets = np.nan_to_num(history.targets)
    opens = np.fmin(calendar.opened, calendar.planned).clip(0)
    end = calendar.day(goal.deadline) + 1 if goal.deadline else 0
    unmet = np.minimum(targets - history.site_totals, history.room).clip(0)
    unmet *= (opens < end) & ~calendar.halted(history.cutoff)
    places = goal.target - history.enrolled
    shared_out = (targets > 0).sum() > 1 and abs(unmet.sum() - places) < _TARGETS_SLACK * places
    if end <= history.elapsed or not shared_out:
        return None
    opens = opens.clip(max=history.elapsed)
    due = targets * (history.elapsed - opens) / (end - opens)
    shares, begun = (due + TINY) / (due + TINY).sum(), max(int((due > 0).sum()), 1)
    against = log_factor(counts[None], shares[None], begun * _PACE_SHAPES)
    return np.append(unmet, 0) / unmet.sum(), float(expit(np.log(_TARGETS_KEPT) - against))
