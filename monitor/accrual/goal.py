"""The trial's target, dates and planned curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from monitor.accrual.distribution import Array
from monitor.base.errors import InputError


@dataclass(frozen=True)
class Goal:
    """What the trial aims for. `curve` holds planned totals between the start and the deadline."""

    target: int
    start: date
    deadline: date | None = None
    curve: Sequence[tuple[date, int]] = ()

    def __post_init__(self) -> None:
        for on, count in self.curve:
            if not self.start <= on < (self.deadline or self.start) or count > self.target:
                raise InputError(
                    f"forecast.plan has {count:,} by {on}, which lies outside the trial.",
                    "Keep its dates from the start to before the deadline, and its totals within "
                    "the target.",
                )

    @property
    def points(self) -> list[tuple[date, int]]:
        """Planned totals at the end of each day. Without a deadline there is no plan."""
        if not self.deadline:
            return []
        return [(self.start - timedelta(1), 0), *self.curve, (self.deadline, self.target)]

    @property
    def duration(self) -> int:
        return ((self.deadline or self.start) - self.start).days + 1

    def planned(self, on: date, later: Array | float = 0.0) -> Array:
        """The planned total `later` days after a date. Past the deadline it keeps its mean pace."""
        days, totals = zip(*(((day - on).days, total) for day, total in self.points), strict=True)
        overrun = np.maximum(0, later - days[-1]) * self.target / self.duration
        return np.interp(later, days, totals) + overrun
