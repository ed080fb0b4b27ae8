"""What the pipeline is fitted to: letters, and how far each person has come."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from monitor.accrual.distribution import Array
from monitor.counts.screening import LEAST_PATIENCE_DAYS
from monitor.entry.delay import Entry

STAGES = ("responded", "screened", "eligible", "enrolled")
_FEW = 5


@dataclass(frozen=True, repr=False)
class Flow:
    """Days count from the cut-off, which is day 0. Strata, groups, sites and plans are numbers.

    `letters` has stratum, cohort, repeat, mailed (a day, ahead if the mail house has them) and
    letters: how many, each weighted by its plan's reply rate against that of the letters to come.
    `people` has a row for each letter that led anywhere: stratum, cohort, repeat, mailed, plan, the
    day of each of the `STAGES` (NaN if not reached), and whether the person is known to be lost.
    `replies` and `enrollments` have the day of every one, traced to a letter or not, and
    `enrolled_strata` the stratum of each enrollment. `groups` and `sites` number each stratum's.
    `plan_shares` splits the replies to come among the plans. `first_day` is the trial's start.
    After `patience` days without news, a person is no longer counted on.

    All this is what is on record, and `entry` says how late that is, at the sites of `site_names`.
    Where candidates came in several lists, `letters` and `people` number theirs in the column
    list, and `unmailed` (strata, lists) counts the candidates who are left.
    """

    letters: pd.DataFrame
    people: pd.DataFrame
    replies: Array
    enrollments: Array
    enrolled_strata: np.ndarray
    groups: np.ndarray
    sites: np.ndarray
    first_day: int
    plan_shares: Array = field(default_factory=lambda: np.ones(1))
    patience: float = LEAST_PATIENCE_DAYS
    entry: Entry = field(default_factory=Entry)
    site_names: Sequence[str] = ()
    unmailed: Array | None = None

    @property
    def since_first_letter(self) -> np.ndarray:
        """Marks the enrollments that a letter could have brought."""
        return self.enrollments >= self.letters["mailed"].to_numpy().min(initial=1)

    @property
    def linked(self) -> bool:
        """Whether enough replies and participants name their letter to follow people one by one."""
        replied, screened, enrolled = self.people[["responded", "screened", "enrolled"]].count()
        followed = screened >= _FEW or 4 * enrolled + _FEW > self.since_first_letter.sum()
        return bool(followed and 2 * replied >= len(self.replies))

    def recorded_stages(self) -> list[str]:
        """The stages that tell who is on the way: dated for most participants, and for others."""
        enrolled = self.people["enrolled"].notna().to_numpy()
        dated = {stage: self.people[stage].notna().to_numpy() for stage in STAGES[:-1]}
        return [
            stage
            for stage, reached in dated.items()
            if reached[~enrolled].any() and 2 * reached[enrolled].sum() >= enrolled.sum()
        ] + ["enrolled"]
