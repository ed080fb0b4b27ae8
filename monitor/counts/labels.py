"""Which values may be shown as labels. A report must hold no free text."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from monitor.base.values import canonical
from monitor.facts.tally import Count

OTHER, NOT_RECORDED = "Not itemized", "No reason recorded"
# What so many people share is a category, and not a remark about one of them.
_SHARED_BY, _LONGEST, _MOST_LABELS = 5, 60, 30


def as_labels(values: pd.Series, declared: Sequence[str]) -> pd.Series:
    """Each value as a declared or widely shared label, and otherwise as OTHER. Blanks stay."""
    keys = values.map({text: canonical(text) for text in values.unique()})
    spellings = values.groupby(keys).agg(["size", "min"])
    shared = spellings[spellings["size"] >= _SHARED_BY]
    shared = shared.sort_values("size", ascending=False, kind="stable").head(_MOST_LABELS)
    labels = {key: text for key, text in shared["min"].items() if len(text) <= _LONGEST}
    labels |= {canonical(label): label for label in declared} | {"": ""}
    return keys.map(labels).fillna(OTHER).astype("str")


def counted(labels: pd.Series | np.ndarray, listed: Sequence[str] = ()) -> list[Count]:
    """Every listed label, zeros too, and then the others with the catch-alls last."""
    counts = Counter(labels.tolist())
    rest = sorted(counts, key=lambda label: (label in (OTHER, NOT_RECORDED), label))
    return [
        Count(label=label, count=counts[label], share=share(counts[label], len(labels)))
        for label in dict.fromkeys([*listed, *rest])
    ]


def share(part: float, whole: float | None) -> float | None:
    return part / whole if whole else None
