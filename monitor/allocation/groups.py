"""Shares for a part of the letters, such as one group's, pooled toward the overall result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.posterior import fit_posterior
from monitor.allocation.model.terms import ModelTerms
from monitor.allocation.plans import Plans
from monitor.allocation.shares import Belief

OTHERS = -1
_FEWEST_LETTERS, _MOST_STRATA = 200, 150


@dataclass(frozen=True)
class Part:
    history: ResponseCounts
    belief: Belief
    differs: bool


def number_groups(counts: pd.DataFrame, by: Sequence[str]) -> pd.Series:
    """Each row's group. Groups too small to say anything alone are OTHERS, as are a great many."""
    if not by or counts.empty:
        return pd.Series(OTHERS, index=counts.index)
    numbers = counts.groupby(list(by)).ngroup()
    sizes = counts["sent"].groupby(numbers).sum()
    most = max(2, _MOST_STRATA // counts["cohort"].nunique())
    return numbers.where(numbers.isin(sizes[sizes >= _FEWEST_LETTERS].nlargest(most).index), OTHERS)


def fit_part(plans: Plans, counts: pd.DataFrame, overall: Belief, seed: int) -> Part | None:
    """The part's departures from the overall effects, shrunk toward none."""
    history = ResponseCounts.of(plans, counts)
    if not history.informative:
        return None
    around = overall.logits - overall.logits.mean()
    posterior = fit_posterior(
        ModelTerms.of(plans), history, np.random.default_rng([seed, 1]), around
    )
    own = Belief.of(posterior, posterior.logits(history), history, plans.open)
    errors, differ = own.errors + overall.errors, own.differ or overall.differ
    belief = replace(own, errors=errors, temperature=overall.temperature, differ=differ)
    return Part(history, belief, posterior.differ)
