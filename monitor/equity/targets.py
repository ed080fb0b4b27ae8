"""The goals as they apply to each subgroup, and the penalty for missing them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from monitor.base.errors import InputError
from monitor.config.equity import Goals
from monitor.equity.metrics import METRICS, Metric, whole_range
from monitor.equity.population import Population, group_key


@dataclass(frozen=True)
class Standards:
    """Arrays with one value for each subgroup. `low` to `high` are the equitable shares."""

    metric: Metric
    share: np.ndarray
    least_share: np.ndarray
    low: np.ndarray
    high: np.ndarray
    threshold: np.ndarray
    high_threshold: np.ndarray
    under_weight: np.ndarray
    over_weight: np.ndarray
    target_weight: np.ndarray
    minimum: np.ndarray

    def among(self, rows: np.ndarray | slice) -> "Standards":
        arrays = {name: value[rows] for name, value in vars(self).items() if name != "metric"}
        return Standards(self.metric, **arrays)


def standards_of(population: Population, goals: Goals) -> Standards:
    subgroups, metric = population.subgroups, METRICS[goals.metric]
    share = np.array([subgroup.share for subgroup in subgroups])
    names = ("threshold", "high_threshold", "under_weight", "over_weight", "target_weight")
    values = {name: np.full(len(share), getattr(goals, name), dtype=float) for name in names}
    values["minimum"] = np.where(share > 0, goals.minimum, 0)
    rows = {group_key(s.group): i for i, s in enumerate(subgroups)} if goals.subgroups else {}
    for own in goals.subgroups:
        if group_key(own.group) not in rows:
            raise InputError(
                f"subgroups: the population has no subgroup {own.group}.",
                f"Write it as the population does, such as {subgroups[-1].group}.",
            )
        for name, value in own.model_dump(exclude={"group"}, exclude_none=True).items():
            values[name][rows[group_key(own.group)]] = value
    threshold = values["threshold"] = np.nan_to_num(values["threshold"], nan=metric.thresholds[0])
    if (values["high_threshold"] < threshold).any():
        raise InputError("A high_threshold is below its threshold.", "Raise it, or leave it out.")
    values["high_threshold"] = np.maximum(
        threshold, np.nan_to_num(values["high_threshold"], nan=metric.thresholds[1])
    )
    least, most = np.array([subgroup.interval for subgroup in subgroups]).T
    low = np.minimum(least, metric.share_at(share, -threshold))
    high = np.maximum(most, metric.share_at(share, threshold))
    return Standards(metric, share, least, low, high, **values)


@dataclass(frozen=True)
class Ramps:
    """Convex penalties on whole numbers, a row each, as steps of rising slope from `start`.

    Filling the steps in order traces the penalty, so a linear program needs no other variables.
    """

    start: np.ndarray
    base: float
    widths: np.ndarray
    slopes: np.ndarray

    @classmethod
    def through(cls, corners: list[Any], least: Any, most: Any, penalty: Any) -> "Ramps":
        """`penalty` may bend only next to `corners`, and takes arrays with the rows last."""
        corners = [rounded(corner) for corner in corners for rounded in (np.floor, np.ceil)]
        points = np.sort(np.clip(np.broadcast_arrays(least, most, *corners), least, most), axis=0)
        values, widths = penalty(points), np.diff(points, axis=0)
        slopes = np.diff(values, axis=0) / np.maximum(widths, 1)
        return cls(points[0], float(values[0].sum()), widths.T, slopes.T)


@dataclass(frozen=True)
class CellCap:
    """The marked `cells` may gain at most `room` people between them."""

    cells: np.ndarray
    room: int


@dataclass(frozen=True)
class Targets:
    """Goals 1 and 2 for a trial with `places` people of known cell, some of them `enrolled`."""

    population: Population
    standards: Standards
    places: int
    enrolled: np.ndarray
    firm_minimums: bool = True
    caps: Sequence[CellCap] = ()

    def within_caps(self, new: np.ndarray) -> bool:
        return all(new[cap.cells].sum() <= cap.room for cap in self.caps)

    def allows(self, new: np.ndarray) -> bool:
        """Say whether these new people meet every firm minimum and cap."""
        return bool((self.totals(new) >= self.least).all()) and self.within_caps(new)

    @cached_property
    def so_far(self) -> np.ndarray:
        """Each subgroup's size with nobody new."""
        return self.totals(np.zeros_like(self.enrolled))

    @property
    def least(self) -> np.ndarray:
        """The smallest that each subgroup may end."""
        return np.maximum(self.so_far, self.standards.minimum * self.firm_minimums)

    @property
    def rooms(self) -> np.ndarray:
        """The most that each subgroup can gain."""
        rooms = np.full(len(self.population.subgroups), self.remaining)
        for cap in self.caps:
            inside = self.population.membership @ ~cap.cells == 0
            rooms[inside] = rooms[inside].clip(max=cap.room)
        return rooms

    @property
    def remaining(self) -> int:
        return self.places - int(self.enrolled.sum())

    @property
    def ideal(self) -> np.ndarray:
        return self.places * self.standards.share

    @cached_property
    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = whole_range(self.standards.low, self.standards.high, self.places)
        return np.maximum(lower, self.standards.minimum), np.maximum(upper, self.standards.minimum)

    def totals(self, new: np.ndarray) -> np.ndarray:
        """Each subgroup's size, given the new people in each cell."""
        return self.population.membership @ (self.enrolled + new)

    def misses(self, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lower, upper = self.ranges
        under, over = np.maximum(lower - totals, 0), np.maximum(totals - upper, 0)
        return under, over, np.abs(totals - self.ideal)

    def penalty(self, totals: np.ndarray) -> np.ndarray:
        (under, over, off), weights = self.misses(totals), self.standards
        return (
            weights.under_weight * under + weights.over_weight * over + weights.target_weight * off
        )

    def ramps(self) -> Ramps:
        most = np.maximum(self.least, self.places)
        return Ramps.through([*self.ranges, self.ideal], self.least, most, self.penalty)
