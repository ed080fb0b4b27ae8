"""The letter plans that a trial may send."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from monitor.config.allocation import AllocationSettings
from monitor.errors import InputError
from monitor.values import canonical


@dataclass(frozen=True)
class Plans:
    """`levels` has a row for each plan and a column for each feature."""

    levels: pd.DataFrame

    @classmethod
    def of(cls, settings: AllocationSettings) -> "Plans":
        features = settings.features
        return cls(pd.DataFrame(product(*features.values()), columns=list(features)))

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def names(self) -> list[str]:
        return list(_join(self.levels))

    @cached_property
    def design(self) -> np.ndarray:
        """Indicator columns: one for a two-level feature, one for each level of any other."""
        blocks = [
            pd.get_dummies(column, drop_first=column.nunique() == 2)
            for _, column in self.levels.items()
        ]
        return np.hstack(blocks).astype(float)

    def identify(self, letters: pd.DataFrame) -> pd.Series:
        """The name of each letter's plan, from its `plan` or else its feature columns."""
        given = letters.get("plan", pd.Series("", index=letters.index))
        if set(self.levels) <= set(letters) and given.eq("").any():
            given = given.where(given.ne(""), _join(letters[list(self.levels)]))
        known = {canonical(name): name for name in self.names}
        names = given.map({text: known.get(canonical(text)) for text in given.unique()})
        if names.isna().any():
            raise InputError(
                f"{names.isna().sum():,} letters have a plan or a feature level that "
                "[allocation] features does not list.",
                f"Give each letter a plan such as {self.names[0]}, or the feature columns.",
            )
        return names.astype("str")


def _join(levels: pd.DataFrame) -> pd.Series:
    first, *rest = (column.astype("str") for _, column in levels.items())
    return sum(("+" + column for column in rest), first)
