"""The random choice of candidates and of their plans, with the probability of each."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from monitor.outreach.eligibility import plans_had

# From a candidate's attributes, and whether the letter is a repeat, to each plan's share by name.
Shares = Callable[[dict[str, str], bool], pd.Series]


def choose(
    people: pd.DataFrame, strata: np.ndarray, counts: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """A simple random sample of `counts[s]` from each stratum s."""
    sizes = np.bincount(strata, minlength=len(counts))
    order = np.lexsort((random.random(len(strata)), strata))
    ranks = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[strata[order]]
    chosen = np.sort(order[ranks < counts[strata[order]]])
    chance = counts[strata[chosen]] / sizes[strata[chosen]]
    return people.iloc[chosen].assign(selection_probability=chance)


def assign_plans(
    chosen: pd.DataFrame, by: pd.DataFrame, shares: Shares, random: np.random.Generator
) -> pd.DataFrame:
    """One plan for each household, by systematic sampling in random order.

    That gives every household exactly the shares as its chances, and each plan its share of
    households to within one. `by` has the attributes that `shares` reads, on the same index.
    """
    heads = chosen.drop_duplicates("household")
    drawn = []
    keys = [heads["contact"] > 1, heads["had"], *(by.loc[heads.index, name] for name in by)]
    for (repeat, had, *labels), alike in heads.groupby(keys):
        earlier = plans_had(had)
        if earlier and not repeat:
            chances = pd.Series({earlier[-1]: 1.0})
        else:
            chances = shares(dict(zip(by, labels, strict=True)), repeat).drop(
                earlier, errors="ignore"
            )
            chances = chances / chances.sum()
        points = (random.permutation(len(alike)) + random.random()) / len(alike)
        places = np.searchsorted(chances.cumsum().iloc[:-1], points, side="right")
        columns = {"plan": chances.index[places], "plan_probability": chances.to_numpy()[places]}
        drawn.append(pd.DataFrame(columns, index=alike["household"]))
    return chosen.join(pd.concat(drawn), on="household")
