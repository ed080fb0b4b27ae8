"""The policies: from the responses so far to the next cohort's shares and size.

Rounds, `allocate` and `simulate` all decide through `decide`.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logit

from monitor.allocation.cohort_size import CohortPosition, n_min
from monitor.allocation.conversion import Conversion, for_goal
from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.ensemble import (
    Counts,
    cross_validate,
    published_mean,
    score,
    tuned_ensemble,
)
from monitor.allocation.model.learners import LEARNERS
from monitor.allocation.model.posterior import fit_posterior
from monitor.allocation.model.terms import ModelTerms
from monitor.allocation.plans import Plans
from monitor.allocation.pruning import best_cluster
from monitor.allocation.results import LearnerScore, Stop
from monitor.allocation.shares import Belief
from monitor.config.allocation import LearnerName, PolicySettings

EPSILON = 0.001
# Where few respond, a gain of EPSILON is a large one, so the limit is also a part of the rate.
_RELATIVE_EPSILON = 0.01
_SURE = 0.99
# In standard errors. A learner that smooths over neighbors must not overrule a well-measured plan.
_MAX_LEARNER_SHIFT = 0.25


@dataclass(frozen=True)
class Decision:
    """`rates` are the policy's response rates, with NaN for a plan that it did not judge."""

    shares: np.ndarray
    letters: int
    stop: Stop | None = None
    rates: np.ndarray | None = None
    learners: list[LearnerScore] = field(default_factory=list)
    belief: Belief | None = None


def decide(
    plans: Plans,
    history: ResponseCounts,
    settings: PolicySettings,
    position: CohortPosition,
    seed: int,
    conversion: Conversion | None = None,
) -> Decision:
    """Choose by enrollments given a `conversion`, and otherwise by responses."""
    even = plans.open / plans.open.sum()
    if settings.policy == "paper":
        if history.sent.any():
            return _as_published(plans, history, settings, position, seed)
        return Decision(even, position.papers_size())
    letters = scheduled_size(plans, settings, position)
    if settings.policy == "uniform":
        return Decision(even, letters)
    if not history.informative and not settings.priors:
        return Decision(even, letters, _forced_stop(plans, position))
    belief, learners = _fit(plans, history, settings, seed)
    untried = plans.open & (history.sent.sum(axis=0) == 0)
    stop, worth = _forced_stop(plans, position), for_goal(belief, conversion)
    if not stop and history.informative and not untried.any():
        stop = settled(worth)
    shares = worth.best if stop else worth.thompson_shares(settings, untried)
    rates = belief.rates if history.informative else None
    return Decision(shares, letters, stop, rates, learners, belief)


def settled(belief: Belief) -> Stop | None:
    """Why no more need be learned, if that is so."""
    if belief.differ and belief.chance_best.max() >= _SURE:
        return "single_plan"
    limit = min(EPSILON, _RELATIVE_EPSILON * belief.best @ belief.rates)
    # Until the plans detectably differ, a lead ends nothing: only their being nearly equal does.
    shares = belief.best if belief.differ else belief.open / belief.open.sum()
    return "small_gain" if belief.expected_regret(shares) < limit else None


def scheduled_size(plans: Plans, settings: PolicySettings, position: CohortPosition) -> int:
    """The size of a cohort, whatever the responses. The paper's is that after learning ends."""
    if settings.policy == "paper":
        return position.left
    if settings.policy == "uniform":
        return position.even_size
    return position.growing_size(int(plans.open.sum()))


def published_scores(
    plans: Plans, history: ResponseCounts, settings: PolicySettings, seed: int
) -> list[LearnerScore]:
    """The paper's policy does not use its learners' losses, but a reader wants them."""
    if settings.policy != "paper" or not history.informative:
        return []
    running, counts = _in_the_running(plans, history)
    if not counts.sent.any():
        return []
    names = _learners(settings, list(LEARNERS))
    fits = cross_validate(names, plans.design[running], counts, seed, tune=False)
    return score(fits, [1 / len(fits)] * len(fits))


def _learners(settings: PolicySettings, default: list[LearnerName]) -> list[LearnerName]:
    return list(dict.fromkeys(settings.learners or default))


def _in_the_running(plans: Plans, history: ResponseCounts) -> tuple[np.ndarray, Counts]:
    """The plans that the paper's policy has not pruned, last mailed or new, and their counts."""
    sent, responded = history.sent.sum(axis=0), history.responded.sum(axis=0)
    running = plans.open & ((history.latest > 0) | (sent == 0))
    running = running if running.any() else plans.open
    return running, Counts(sent[running], responded[running])


def _forced_stop(plans: Plans, position: CohortPosition) -> Stop | None:
    if position.cohort == 1:
        return None
    return "single_plan" if plans.open.sum() == 1 else "last_cohort" if position.last else None


def _fit(
    plans: Plans, history: ResponseCounts, settings: PolicySettings, seed: int
) -> tuple[Belief, list[LearnerScore]]:
    terms = ModelTerms.of(plans, settings.priors)
    if not history.informative:  # the earlier studies speak alone
        history = ResponseCounts.empty(plans)
    posterior = fit_posterior(terms, history, np.random.default_rng(seed))
    learners: list[LearnerScore] = []
    logits = posterior.logits(history)
    if settings.policy == "ensemble" and history.informative:
        names = _learners(settings, ["ridge", "xgboost"])
        rates, learners, converged = tuned_ensemble(
            names, plans.design, terms, history, posterior, seed
        )
        posterior = replace(posterior, converged=posterior.converged and converged)
        reach = _MAX_LEARNER_SHIFT * posterior.effect_draws.std(axis=0)
        logits = np.clip(logit(rates), logits - reach, logits + reach)
    return Belief.of(posterior, logits, history, plans.open), learners


def _as_published(
    plans: Plans,
    history: ResponseCounts,
    settings: PolicySettings,
    position: CohortPosition,
    seed: int,
) -> Decision:
    """Fang and Zhou's Algorithm 2."""
    (running, counts), latest = _in_the_running(plans, history), history.latest
    rates = published_mean(_learners(settings, list(LEARNERS)), plans.design[running], counts, seed)
    if np.ptp(counts.responded / np.maximum(counts.sent, 1)) == 0:
        rates[:] = rates.mean()  # only the learners' own noise would tell these plans apart
    kept = best_cluster(rates, settings.pruning) | (counts.sent == 0)
    shares, predicted = np.zeros(len(plans)), np.full(len(plans), np.nan)
    shares[running], predicted[running] = rates * kept / (rates @ kept), rates
    sent = max(1, counts.sent.sum())
    needed = n_min(counts.responded.sum() / sent, sent)
    stop: Stop | None = None
    if position.last:
        stop = "last_cohort"
    elif kept.sum() == 1:
        stop = "single_plan"
    elif counts.sent.all() and history.informative:
        before = np.average(rates, weights=latest[running] if latest[running].any() else None)
        gain = shares[running] @ rates - before
        stop = "n_min" if needed < 0 else "small_gain" if gain < EPSILON else None
    return Decision(
        shares, position.left if stop else position.papers_size(needed), stop, predicted
    )
