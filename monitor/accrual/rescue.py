"""The cheapest mix of sites, months and letters that gives a chance.

See docs/methods.md, "Options and the cheapest rescue".
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from monitor.accrual.changes import changed
from monitor.accrual.least_amount import Outlook, least_that
from monitor.accrual.projection import Projection
from monitor.accrual.remedies import LETTERS
from monitor.accrual.what_if import Rescue
from monitor.base.progress import counted, step
from monitor.config.options import Change, NewSites, Search

# Sites and letters are tried as one amount, as no trial's total follows both. Then come months.
Point = tuple[int, int]
# These fall, since what is far short of one chance is then known to be short of the next.
_TRADE_OFF = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.25)
# Letters go by tens, and then by every number with two significant digits.
_LETTERS = sorted({n * 10**power for n in range(100) for power in range(1, 7)})
# How far noise may lift the chance of both above that of being representative with the most time.
_NOISE = 0.03
# A trial that mails has its rescue planned in full so many times, aiming higher after each miss.
_CONFIRMATIONS, _NUDGE = 5, 0.01


@dataclass(frozen=True, repr=False)
class Rescues:
    """Every rescue within a search's limits. Each is projected once, and only if it is needed.

    `ending` gives a projection's chances of ending representative, and of that on time. `in_full`
    projects a change exactly as a round would, where `changed` only comes close.
    """

    projection: Projection
    search: Search
    letter_cost: float
    ending: Callable[[Projection], tuple[float, float]]
    in_full: Callable[[Change], Projection] | None = None
    _by_months: dict[int, dict[int, Outlook]] = field(default_factory=dict, init=False)
    _found: list[Point] = field(default_factory=list, init=False)
    _endings: dict[Point, tuple[float, float]] = field(default_factory=dict, init=False)

    @step("Searching for the cheapest rescue")
    def cheapest(self) -> Rescue | None:
        """Return the rescue of least cost that gives the search's chance, or None."""
        level = self.search.chance
        if not self.in_full:
            point = self._cheapest(level)
            return self._rescue(point) if point else None
        # Each answer that is planned in full shows how far the quick chances are off near it.
        aim, chances = level, dict[Point, float]()
        for attempt in range(_CONFIRMATIONS):
            if (point := self._cheapest(aim) or self._corner) in chances:
                break
            chances[point] = self._chance_in_full(point)
            aim = level + self._chance(point) - chances[point]
            if chances[point] < level:
                aim += attempt * _NUDGE
        if max(chances.values()) < level and self._corner not in chances:
            chances[self._corner] = self._chance_in_full(self._corner)
        enough = [point for point, chance in chances.items() if chance >= level]
        best = min(enough, key=self._order, default=None)
        return self._rescue(best, chances[best]) if best else None

    def trade_off(self, cheapest: Rescue | None) -> list[Rescue]:
        """Return the cheapest rescues for several chances, or the most that the limits allow."""
        levels = counted(_TRADE_OFF, "Chances to price")
        points = {(0, 0), *(self._cheapest(level) or self._corner for level in levels)}
        rescues = [self._rescue(point) for point in sorted(points, key=self._order)]
        if cheapest:
            rescues = [each for each in rescues if each.label != cheapest.label]
            rescues = sorted([*rescues, cheapest], key=lambda each: (each.cost, each.probability))
        kept = rescues[:1]
        for each in rescues[1:]:
            if each is cheapest or each.probability > kept[-1].probability + 0.005:
                kept.append(each)
        return kept

    def change(self, rescue: Rescue) -> Change:
        sites = NewSites(count=rescue.sites, **self.search.sites.model_dump(exclude={"most"}))
        change = Change(open_sites=[sites] if rescue.sites else [], letters=rescue.letters)
        return change.replace(deadline=rescue.deadline if rescue.months else None)

    def _cheapest(self, level: float) -> Point | None:
        """Branch and bound over the months, and find the least amount, as more never does harm.

        More may do harm to representation, so that is tried from the first amount that is on time.
        """
        best: Point | None = None
        amounts = self._amounts
        # The months of the last answer most likely give a good bound at once.
        start = self._found[-1][1] if self._found else 0
        for months in sorted(range(self.search.months.most + 1), key=lambda n: abs(n - start)):
            limit = self._order(best) if best else (float("inf"),)
            cheaper = bisect_left(amounts, limit, key=lambda n: self._order((n, months)))
            best = next(self._enough(level, months, amounts[:cheaper]), best)
        self._found.extend([best] if best else [])
        return best

    def _enough(self, level: float, months: int, amounts: list[int]) -> Iterator[Point]:
        def least(among: list[int]) -> int | None:
            tried = self._by_months.setdefault(months, {})
            return least_that(level, among, lambda n: self._project((n, months)).outlook, tried)

        # Most months are settled by their first amount or their last.
        if least(amounts[:1]) is None and least(amounts[-1:]) is None:
            return
        for amount in amounts[amounts.index(least(amounts) or 0) :]:
            latest = (amount, self.search.months.most)
            in_doubt = any(chance < level for chance, _ in self._endings.values())
            hopeless = in_doubt and self._ending(latest)[0] < level - _NOISE
            if not hopeless and self._chance((amount, months)) >= level:
                yield amount, months

    @property
    def _mails(self) -> bool:
        return self.projection.fit.mail is not None

    @property
    def _amounts(self) -> list[int]:
        if not self._mails:
            return list(range(self.search.sites.most * self.projection.follows_sites + 1))
        most = self.search.letters.most
        # Representation is tried amount by amount, so it takes the remedies' longer steps.
        steps = [0, *LETTERS] if self.search.representative else _LETTERS
        return [*(n for n in steps if n < most), most]

    @property
    def _corner(self) -> Point:
        return self._amounts[-1], self.search.months.most

    def _order(self, point: Point) -> tuple[float, ...]:
        """Cost comes first, and of two that cost the same, the sooner and smaller."""
        amount, months = point
        each = self.letter_cost if self._mails else self.search.sites.cost
        return amount * each + months * self.search.months.cost, months, amount

    def _rescue(self, point: Point, probability: float | None = None) -> Rescue:
        amount, months = point
        return Rescue(
            sites=0 if self._mails else amount,
            months=months,
            letters=amount if self._mails else 0,
            deadline=self._deadline(months),
            cost=self._order(point)[0],
            probability=self._chance(point) if probability is None else probability,
        )

    def _deadline(self, months: int) -> date:
        later = pd.Timestamp(self.projection.premises.goal.deadline) + pd.DateOffset(months=months)
        return date(later.year, later.month, later.day)

    def _project(self, point: Point) -> Projection:
        return changed(self.projection, self.change(self._rescue(point, probability=0)))

    def _chance(self, point: Point) -> float:
        if self.search.representative:
            return self._ending(point)[1]
        tried = self._by_months.get(point[1], {})
        return (tried.get(point[0]) or self._project(point).outlook).chance

    def _chance_in_full(self, point: Point) -> float:
        assert self.in_full
        projection = self.in_full(self.change(self._rescue(point, probability=0)))
        return self.ending(projection)[1] if self.search.representative else projection.chance

    def _ending(self, point: Point) -> tuple[float, float]:
        if point not in self._endings:
            self._endings[point] = self.ending(self._project(point))
        return self._endings[point]
