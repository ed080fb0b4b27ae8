"""The target population, its subgroups, and which of them people belong to."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.values import canonical

_UNKNOWN_LABELS = ["", "na", "n/a", "u", "unk", "unknown", "missing", "not_reported"]


@dataclass(frozen=True)
class Subgroup:
    group: dict[str, str]
    cells: np.ndarray
    share: float


@dataclass(frozen=True)
class Population:
    """`cells` has a column for each attribute and a row for each of `shares`."""

    cells: pd.DataFrame
    shares: np.ndarray

    @property
    def attributes(self) -> list[str]:
        return list(self.cells.columns)

    @cached_property
    def subgroups(self) -> list[Subgroup]:
        """Every cell and margin, the widest first."""
        return [
            Subgroup(
                dict(zip(names, values, strict=True)),
                rows.index.to_numpy(),
                float(self.shares[rows.index].sum()),
            )
            for size in range(1, len(self.attributes) + 1)
            for names in combinations(self.attributes, size)
            for values, rows in self.cells.groupby(list(names), sort=False)
        ]

    def classify(self, people: pd.DataFrame) -> pd.DataFrame:
        """Each attribute that `people` has, in the population's spelling, or NaN if unknown."""
        classified = pd.DataFrame(index=people.index)
        for name in (name for name in self.attributes if name in people):
            levels = {canonical(level): level for level in self.cells[name]}
            labels = people[name].map({text: canonical(text) for text in people[name].unique()})
            classified[name] = labels.map(levels).astype("str")
            unlisted = classified[name].isna() & ~labels.isin(_UNKNOWN_LABELS)
            # Otherwise a label that only lacks a mapping would read as an absent group.
            if unlisted.sum() > 0.1 * len(people) and classified[name].nunique() < len(levels):
                raise InputError(
                    f"{unlisted.sum()} of {len(people)} rows have a {name} that the population "
                    f"does not list ({', '.join(levels.values())}).",
                    f"Use the same labels in both, or map them with `values = {{ {name} = ... }}`.",
                )
        return classified

    def count_cells(self, people: pd.DataFrame) -> np.ndarray:
        """Sum the `count` column by cell, leaving out people whose cell is unknown."""
        known = self.classify(people).reindex(columns=self.attributes).astype("str")
        counted = known.assign(count=people["count"])
        totals = counted.groupby(self.attributes)["count"].sum().reset_index()
        merged = self.cells.merge(totals, how="left", on=self.attributes)
        return merged["count"].fillna(0).to_numpy(dtype="int64")
