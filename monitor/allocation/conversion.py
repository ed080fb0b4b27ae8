"""From replies to enrollments: a plan's worth is P(reply) × P(enroll | reply).

See docs/methods.md, "Letter plans: enrollments as the goal".
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.posterior import fit_posterior
from monitor.allocation.model.terms import ModelTerms
from monitor.allocation.plans import Plans
from monitor.allocation.shares import Belief


@dataclass(frozen=True)
class Conversion:
    """The posterior of the logit of each plan's chance that a reply ends in an enrollment."""

    belief: Belief

    @classmethod
    def fit(cls, plans: Plans, counts: pd.DataFrame, seed: int) -> "Conversion":
        """Fit the hierarchical model to `counts`: cohort, plan, judged and passed replies.

        Each cohort has a level of its own, which absorbs how far its screening has got. Until some
        have passed and some have not, this is the prior: plans may differ, nobody knows how.
        """
        steps = counts[["cohort", "plan"]].assign(sent=counts["judged"], responded=counts["passed"])
        history = ResponseCounts.of(plans, steps)
        if not history.informative:
            history = ResponseCounts.empty(plans)
        posterior = fit_posterior(ModelTerms.of(plans), history, np.random.default_rng([seed, 2]))
        return cls(Belief.of(posterior, posterior.logits(history), history, plans.open))

    def worth(self, replies: Belief) -> Belief:
        """Return the posterior of logit(p c), draw by draw, from that of the reply rates p."""
        own = self.belief
        logits = logit(replies.rates * own.rates)
        errors = logit(_draws(replies) * _draws(own)) - logits
        return replace(
            replies,
            logits=logits,
            errors=errors - errors.mean(axis=0),
            ties=np.unique(replies.ties * len(logits) + own.ties, return_inverse=True)[1],
            temperature=max(replies.temperature, own.temperature),
            differ=replies.differ or own.differ,
            converged=replies.converged and own.converged,
        )


def _draws(belief: Belief) -> np.ndarray:
    """Draws of the rates. What all plans' errors share belongs to the level, and is left out."""
    return np.asarray(expit(belief.logits + belief.errors - belief.errors.mean(axis=1)[:, None]))


def for_goal(replies: Belief, conversion: Conversion | None) -> Belief:
    """The belief that plans are chosen by: in enrollments, or without a conversion in replies."""
    return conversion.worth(replies) if conversion else replies
