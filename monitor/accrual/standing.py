"""Where a milestone's measure stands, and how many more will count toward it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from monitor.accrual.distribution import Array
from monitor.accrual.projection import Projection
from monitor.facts.groups import Group, members

# A figure that equals its limit must not miss it by rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Standing:
    """`value` is the figure on record by the milestone's date, or so far. `reason` says what lacks.

    `reaches(x)` is the chance that the figure for that date will be at least x, once all is on
    record. With the people who cannot be placed in or out, the figure could be as low as `least`.
    Where late records can only raise the figure, `each` enrollment adds so much.
    """

    value: float | None = None
    reaches: Callable[[float], float] | None = None
    reason: str | None = None
    least: float | None = None
    each: float = 0

    @classmethod
    def drawn(cls, value: float | None, draws: Array) -> Self:
        """A draw in which the figure does not exist is NaN."""
        known = draws[~np.isnan(draws)]
        if not len(known):
            return cls(value)
        return cls(value, lambda limit: float(np.mean(known >= limit - ROUNDING)))


def share_of(people: pd.DataFrame, group: Group) -> float:
    """Return the chance that one more person is of the group."""
    return float(members(people, group).sum() + 0.5) / (len(people) + 1) if group else 1


def more_members(projection: Projection, group: Group, on: date) -> Array:
    """Return the number of a group who enroll by a day, and are not yet on record: (draws,)."""
    history = projection.premises.history
    if on <= history.as_of:
        share = share_of(history.people, group)
        random = np.random.default_rng([projection.premises.seed, 30])
        return np.asarray(random.binomial(projection.unreported(on).astype(int), share), float)
    days = max(0, history.ahead(on))
    if not group:
        return projection.totals(days)[:, 0]
    if group.keys() == {"site"}:
        sites = pd.DataFrame({"site": history.calendar.names})
        return projection.by_site(days)[:, :-1][:, members(sites, group)].sum(axis=1).astype(float)
    # Someone of the group may yet enroll, although nobody has.
    example = {name: values[0] for name, values in group.items() if values}
    draws = projection.by_cell(days, list(group), also=example)
    return np.asarray(draws.future[:, members(draws.cells, group)].sum(axis=1), dtype=float)
