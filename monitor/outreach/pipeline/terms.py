"""What mailing aims for, what it may use, and the days on which it may draft a list."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import Array
from monitor.outreach.pipeline.delays import DRAWS


@dataclass(frozen=True)
class Terms:
    """Days count from the cut-off, and a round comes every `look` days.

    A `budget` of letters can still be sent, in `cohorts` lists of at most `batch`, after the `done`
    so far. There are `candidates` now, and `listed` more each day. The next list is due on day
    `first`, and each later one after `gap` days, or `hurry` days sooner if that would be too late.
    A list is posted `lag` days after its draft. `drafted` is the size of one that already waits.
    Cohorts that are `scheduled` have those sizes. Reminders add the part `reminded` to what a list
    brings, if it is not the last. A letter costs `letter_price` screening visits.
    """

    target: int
    deadline: int
    assurance: float
    budget: float
    candidates: float
    cohorts: int
    done: int
    first: int
    gap: int
    lag: int
    look: int = 1
    hurry: int = 0
    batch: float = math.inf
    listed: float = 0
    drafted: int | None = None
    scheduled: tuple[int, ...] = ()
    reminded: float = 0
    letter_price: float = 0.01
    allow_overshoot: bool = False

    @property
    def aim(self) -> float:
        """The assurance, plus the standard error of a chance that is estimated from the draws."""
        risk = 1 - self.assurance
        return self.assurance + min(math.sqrt(self.assurance * risk / DRAWS), risk / 2)

    def supply(self, day: int) -> float:
        """The letters that can have been drafted by a day."""
        return min(self.budget, self.candidates + self.listed * day)

    def next_round(self, day: int) -> int:
        return max(0, math.ceil(day / self.look)) * self.look

    def soonest(self, due: int, last: int) -> int:
        """The round that can draft a list `due` on a day, if none is useful after `last`."""
        return self.next_round(due - self.hurry * (self.next_round(due) > last))

    def days(self, due: int, count: int, last: int) -> Array:
        """The days of up to `count` lists, each as soon as it may be. The first is `due`."""
        days: list[int] = []
        while len(days) < count and (day := self.soonest(due, last)) <= last:
            days.append(day)
            due = day + self.gap
        return np.array(days, int)
