"""What a removal does to each arm's outcomes and to each subgroup's share."""

from collections import Counter
from itertools import combinations, compress

import numpy as np
from scipy.special import logit

from monitor.reduction.participants import Participants
from monitor.reduction.results import Arm, Distribution, ReducedSubgroup

_SHRINKS = np.log(0.8)  # the width of the equitable range of Log Disparity


def describe_arms(
    people: Participants, outcome: np.ndarray, staying: np.ndarray
) -> tuple[list[Arm], list[float]]:
    """Both arms, and the edges of the bins that their histograms share."""
    values = outcome[people.active]
    bins = int(np.clip(np.sqrt(len(values)), 5, 30))
    edges = np.linspace(values.min(), values.max(), bins + 1)
    arms = [
        Arm(
            label=label,
            role=role,
            removed=(arm & people.active & ~staying).sum(),
            before=_distribution(outcome[arm & people.active], edges),
            after=_distribution(outcome[arm & staying], edges),
        )
        for label, role, arm in zip(
            people.arms, ("treatment", "control"), (people.treated, ~people.treated), strict=True
        )
    ]
    return arms, edges.tolist()


def _distribution(values: np.ndarray, edges: np.ndarray) -> Distribution:
    return Distribution(
        count=len(values),
        mean=values.mean(),
        sd=values.std(ddof=1),
        median=np.median(values),
        histogram=np.histogram(values, edges)[0].tolist(),
    )


def describe_subgroups(
    people: Participants, staying: np.ndarray, balance: list[str]
) -> list[ReducedSubgroup]:
    """Each site, and each cell and margin of the attributes."""
    attributes = [name for name in people.groups if name != "site"]
    margins: list[tuple[str, ...]] = [(name,) for name in people.groups]
    margins += [m for size in range(1, len(attributes)) for m in combinations(attributes, size + 1)]
    subgroups = []
    for names in margins:
        keys = list(zip(*(people.groups[name] for name in names), strict=True))
        before, after = (Counter(compress(keys, rows)) for rows in (people.active, staying))
        for key in sorted(before):
            shares = before[key] / before.total(), after[key] / after.total()
            change = float(logit(shares[1]) - logit(shares[0])) if shares[0] < 1 else 0.0
            group = dict(zip(names, key, strict=True))
            subgroups.append(
                ReducedSubgroup(
                    group=group,
                    label=", ".join(f"{name}: {value}" for name, value in group.items()),
                    balanced=set(names) <= set(balance),
                    before=before[key],
                    after=after[key],
                    share_before=shares[0],
                    share_after=shares[1],
                    score_change=change if np.isfinite(change) else None,
                    shrinks=change < _SHRINKS,
                )
            )
    return subgroups
