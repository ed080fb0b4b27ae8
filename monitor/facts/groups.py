"""Who is in a group that a setting names. Milestones and caps both ask here."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from monitor.base.answers import NO, YES
from monitor.base.values import canonical

Group = Mapping[str, Sequence[str]]
_SPELLINGS = {"yes": YES, "true": YES, "no": NO, "false": NO}


def has_value(labels: pd.Series, values: Iterable[str]) -> np.ndarray:
    """Mark the labels that are among `values`, in any letter case or spelling of yes and no."""
    keys = {key for value in map(canonical, values) for key in _SPELLINGS.get(value, [value])}
    return labels.isin([label for label in labels.unique() if canonical(label) in keys]).to_numpy()


def members(people: pd.DataFrame, group: Group) -> np.ndarray:
    """Mark those who are known to be in a group. One that names nothing holds everyone."""
    inside = np.ones(len(people), dtype=bool)
    for name, values in group.items():
        inside &= name in people and has_value(people[name], values)
    return inside


def lies_within(subgroup: Mapping[str, str], group: Group) -> bool:
    return bool(members(pd.DataFrame([subgroup]), group).all())
