"""Letters and responses so far, as counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.allocation.plans import Plans


@dataclass(frozen=True)
class ResponseCounts:
    """A row for each stratum and a column for each plan.

    A stratum is a cohort, or one group's part of a cohort, and `cohort` gives its number. Plans
    are compared within strata, each of which has a level of response of its own.
    """

    sent: np.ndarray
    responded: np.ndarray
    cohort: np.ndarray

    @classmethod
    def of(
        cls, plans: Plans, counts: pd.DataFrame, groups: pd.Series | None = None
    ) -> "ResponseCounts":
        """`counts` has cohort, plan, sent and responded. `groups` gives each row's group."""
        counts = counts.assign(group=0 if groups is None else groups)[counts["sent"] > 0]
        strata = counts.groupby(["cohort", "group"])
        cells = strata.ngroup().to_numpy(), pd.Index(plans.names).get_indexer(counts["plan"])
        sent, responded = np.zeros((2, strata.ngroups, len(plans)), dtype="int64")
        np.add.at(sent, cells, counts["sent"].to_numpy("int64"))
        np.add.at(responded, cells, counts["responded"].to_numpy("int64"))
        return cls(sent, responded, strata["cohort"].first().to_numpy("int64"))

    @classmethod
    def empty(cls, plans: Plans) -> "ResponseCounts":
        """One stratum with no letters, to which a model's fit is its prior."""
        nothing = np.zeros((1, len(plans)))
        return cls(nothing, nothing, cohort=np.ones(1))

    @property
    def informative(self) -> bool:
        """Plans can be compared only once some letters are answered and some are not."""
        return bool(0 < self.responded.sum() < self.sent.sum())

    @property
    def latest(self) -> np.ndarray:
        """The letters of the last cohort, by plan."""
        return self.sent[self.cohort == self.cohort.max()].sum(axis=0)
