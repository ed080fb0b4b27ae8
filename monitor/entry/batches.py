"""Entry in batches, where what is missing depends on the day of the last batch.

See docs/methods.md, "Late entry".
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.entry.fit import Sightings

# A batch brings at least so many records, after as many happened while none was entered.
_BATCH = 5
# Entry is in batches if at least half of so many latest arrivals were.
_LATEST = 6
# After this many times the longest gap, no batch means that there was nothing to enter.
_OVERDUE = 1.25


@dataclass(frozen=True, repr=False)
class Batches:
    """Batches come `every` so many days, and the last `idle` days await the next.

    `seen` has the sightings as if exports had been taken on the days of the batches alone.
    """

    every: int
    idle: int
    seen: Sightings

    @classmethod
    def of(cls, seen: Sightings) -> Self | None:
        """Return the batches, or None if records come in as they are ready."""
        # Days count from today's export.
        day = -seen.age
        arrivals, arrival, sizes = np.unique(day + seen.by, return_inverse=True, return_counts=True)
        if len(arrivals) < 2:
            return None
        # Between the arrival before and this day, nothing is known to have come.
        quiet_until = np.append(-np.inf, arrivals[:-1])
        np.maximum.at(quiet_until, arrival, np.where(seen.after < 0, -np.inf, day + seen.after))
        before, until = np.searchsorted(np.sort(day), [arrivals[:-1], quiet_until[1:]], "right")
        batch = (np.minimum(until - before, sizes[1:]) >= _BATCH)[-_LATEST:]
        if batch.mean() < 0.5:
            return None
        gaps = np.diff(arrivals)[-_LATEST:][batch]
        # The first export may have been taken long after its batch.
        entered = np.append(day[arrival == 0].max(), arrivals[1:])
        after = np.minimum(seen.after, entered[arrival - 1] - day).clip(-1)
        return cls(
            every=int(np.median(gaps)),
            idle=int(min(-arrivals[-1], _OVERDUE * gaps.max())),
            seen=replace(seen, after=np.where(arrival, after, -1), age=arrivals[-1] - day),
        )
