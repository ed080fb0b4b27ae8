"""The trial's future, as seeded draws by day, site and cell. Every forecast and option reads it.

The total comes from the fitted model, less those whom caps turn away, and is then shared out. Days
count from the history's `origin`, and draw i is the same future in every method. See
docs/methods.md, "The projection".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from monitor.accrual.cap_draws import CapDraws, as_counts
from monitor.accrual.cap_strata import CapStrata
from monitor.accrual.cell_draws import CellDraws, Mixes, thinned
from monitor.accrual.distribution import HORIZON_DAYS, TINY, Accrual, Array, of_draws
from monitor.accrual.goal import Goal
from monitor.accrual.history import History
from monitor.accrual.least_amount import Outlook
from monitor.accrual.lifted_caps import LiftedCap, with_turned_away
from monitor.accrual.models import MODELS, AccrualFit, fit_model
from monitor.accrual.models.adaptive import ENOUGH, TUNING, Tuning, adaptive
from monitor.accrual.models.constant_rate import constant
from monitor.accrual.models.from_letters import Mail
from monitor.accrual.nowcast import allowing_for_a_fall, with_nowcast
from monitor.accrual.region_draws import region_draws, within_regions
from monitor.accrual.results import Stall
from monitor.accrual.site_draws import CommonNumbers, SiteDraws, draw_sites
from monitor.accrual.stall import after_stall, find_stall
from monitor.base.values import Unavailable
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import UNKNOWN
from monitor.facts.regions import REGION

DRAWS = 2000
# Trials close at their target and seldom stop just short, so with silence this chance is enough.
_CLOSED = 0.25
# Lists that leave out the full groups could replace this many times their own people.
_REDIRECTED = 100
# The days at which paths are drawn, to find when each person enrolls.
_GRID = np.unique([0, *np.geomspace(1, HORIZON_DAYS, 100).round()])


@dataclass(frozen=True, repr=False)
class Premises:
    """All that a projection follows from. An option is an edit of these.

    `population` has a share for each cell, indexed by the `attributes`, and `site_mixes` such a
    column for each site whose mix is given. `pace` multiplies the rate from now on, unless the
    letters set it. `lists_heed_caps` if the candidates have every attribute that a cap counts by.
    Nobody enrolls after `closes_on`.
    """

    history: History
    goal: Goal
    settings: ForecastSettings
    attributes: Sequence[str] = ()
    mail: Mail | None = None
    population: pd.Series | None = None
    pace: float = 1
    seed: int = 0
    site_mixes: pd.DataFrame | None = None
    lists_heed_caps: bool = False
    closes_on: date | None = None
    lifted_caps: Sequence[LiftedCap] = ()
    numbers: CommonNumbers = field(default_factory=CommonNumbers, compare=False)

    @property
    def days_open(self) -> float:
        return max(0, self.history.ahead(self.closes_on)) if self.closes_on else np.inf

    @cached_property
    def strata(self) -> CapStrata | None:
        caps = self.settings.caps
        return CapStrata(*self._unheld, caps, refit=not self.mail) if caps else None

    @property
    def fitted(self) -> History:
        """The history that rates are learned from, which lacks the groups that caps have shut."""
        return self.strata.fitted if self.strata else self._unheld[0]

    @cached_property
    def with_idle_sites(self) -> History:
        """The history, with each site paused for as long as a cap since lifted kept it shut."""
        calendar = with_turned_away(self.history, self.lifted_caps)[0].calendar
        return replace(self.history, calendar=calendar) if self.lifted_caps else self.history

    @cached_property
    def _unheld(self) -> tuple[History, np.ndarray]:
        return with_turned_away(self.history, () if self.mail else self.lifted_caps)


def project(premises: Premises, tuning: Tuning = TUNING) -> "Projection | Unavailable":
    """Fit the model. Draws are made only when something asks for them."""
    history = premises.history
    # A guess at the delay is for the model that can weigh it against a trial's counts.
    fits = premises.settings.model == "adaptive" and not premises.mail
    if history.delay.basis == "prior" and not (
        fits and history.dated >= ENOUGH and history.enrolled < premises.goal.target
    ):
        premises = replace(premises, history=history.with_delay(UNKNOWN))
    goal = premises.goal
    if fits and premises.fitted.dated < ENOUGH <= history.dated:
        goal = replace(goal, deadline=None, curve=())  # too late for the plan to stand in
    fit = fit_model(premises.fitted, goal, premises.settings, premises.mail, tuning)
    return fit if isinstance(fit, Unavailable) else Projection(premises, fit)


@dataclass(frozen=True, repr=False)
class Projection:
    """Counts are of those still to come on record, as if recruitment stayed open past the target.

    So the count within 0 days is of those who have enrolled but are not yet entered.
    """

    premises: Premises
    fit: AccrualFit
    _totals: dict[float, Array] = field(default_factory=dict, init=False)
    _full: dict[float, np.ndarray] = field(default_factory=dict, init=False)

    @property
    def draws(self) -> int:
        return len(self.fit.accrual.weights) if self.fit.mail else DRAWS

    @property
    def accrual(self) -> Accrual:
        """The distribution of the total: the model's own, exactly, unless there is a cap."""
        # Were this kept, it would form a cycle, and the draws would outlive their projection.
        return of_draws(self.totals, self.draws) if self._has_caps else self._uncapped

    @property
    def left_open(self) -> "Projection":
        """The same trial with no day set for its close."""
        premises = self.premises
        return (
            Projection(replace(premises, closes_on=None), self.fit) if premises.closes_on else self
        )

    @cached_property
    def caps(self) -> CapDraws | None:
        """The draws of the caps on groups. Where letters can, they replace those turned away."""
        if not (strata := self.premises.strata):
            return None
        reserve = 0.0
        if basis := self.fit.mail and self.fit.mail.basis:
            letters = max(basis.letters_out + basis.letters_to_send, 1)
            reserve = basis.follow_ups * basis.letters_in_reserve / letters
            if self.premises.lists_heed_caps and (basis.letters_to_send or reserve):
                reserve = _REDIRECTED
        mailed = self.fit.mail.by_stratum(self._last_day(HORIZON_DAYS)) if self.fit.mail else None
        return CapDraws(strata, self.draws, self._random(7), reserve, mailed)

    def admitted(self, days: float, up_to: float = np.inf) -> Array:
        """Return those whom the caps admit within `days`, `up_to` so many: (strata, draws)."""
        caps = self.caps
        assert caps, "only caps make strata"
        if self._capped.any():
            by_place = caps.at_places(self._within_caps(days))
        elif len(caps.at_place) > 1:
            by_place = caps.share_out(self._brought(days), self._weights(days))
        else:
            by_place = self._brought(days)[None]
        return caps.admit(by_place, up_to)

    def full_caps(self, days: float) -> np.ndarray:
        """Mark the caps on groups that are full within `days`: (caps, draws)."""
        self.totals(days)
        return self._full[days]

    @cached_property
    def room(self) -> Array:
        """The places left at each site, under its own cap and any that holds for all its people."""
        room, strata = self.premises.history.room, self.premises.strata
        return np.where(strata.full_sites, 0, room) if strata else room

    @property
    def chance(self) -> float:
        """The chance of reaching the target by the deadline, or 0 if there is none."""
        return self.outlook.chance

    @cached_property
    def outlook(self) -> Outlook:
        history, goal = self.premises.history, self.premises.goal
        if not goal.deadline:
            return Outlook(0.0)
        if (left := history.ahead(goal.deadline)) <= 0:
            return Outlook(float(history.total_by(goal.deadline) >= goal.target))
        return self.accrual.outlook(goal.target - history.enrolled, left)

    @property
    def follows_sites(self) -> bool:
        """Whether the total heeds the sites' dates and caps."""
        return MODELS[self.premises.settings.model].follows_sites and not self.fit.mail

    @cached_property
    def nowcast(self) -> Accrual:
        """A distribution whose count within 0 days is of those who are not yet entered."""
        history = self.premises.fitted
        if history.delay.prompt or not history.dated:
            return constant(0)
        if self.fit.mail:
            return allowing_for_a_fall(adaptive(history)[0], history)
        return allowing_for_a_fall(self.accrual if self._has_caps else self.fit.accrual, history)

    def unreported(self, by: date | None = None) -> Array:
        """Return the number who had enrolled `by` a day, but are not yet entered: (draws,)."""
        history = self.premises.history
        if history.delay.prompt:
            return np.zeros(self.draws)
        counts = self.nowcast.counts_at(0, self._quantiles)
        after = history.unentered_days(history.calendar.day(by or history.as_of) + 1).sum()
        share = 1 - after / max(history.unentered_days().sum(), TINY)
        return self._random(5).binomial(counts.astype(np.int64), np.clip(share, 0, 1)).astype(float)

    @cached_property
    def stall(self) -> Stall | None:
        """Silence is no stall between cohorts of letters, or once the target is probably met."""
        history = self.premises.fitted
        needed = self.premises.goal.target - self.premises.history.enrolled
        if self.fit.mail or needed <= 0 or not (stall := find_stall(history)):
            return None
        unentered = allowing_for_a_fall(self.fit.accrual, history)
        return None if unentered.chance(needed, 0).item() >= _CLOSED else stall

    def totals(self, days: ArrayLike) -> Array:
        """Return the number who enroll within each of `days`: (draws, times)."""
        times = np.atleast_1d(np.asarray(days, dtype=float))
        if self.fit.mail and not self.caps:
            return self._uncapped.moments(times)[0]
        for day in set(times) - self._totals.keys():
            if self.caps:
                admitted = self.admitted(day)
                total, self._full[day] = admitted.sum(axis=0).round(), self.caps.is_full(admitted)
            elif self._capped.any():
                total = self._within_caps(day).sum(axis=0, dtype=float).round()
            else:
                total = self._brought(day)
            self._totals[day] = total
        return np.column_stack([self._totals[day] for day in times])

    def enrollment_days(self, people: ArrayLike) -> Array:
        """Return the day on which the k-th person from now enrolls, for each k: (draws, people).

        It is infinite if that day never comes. Paths are linear between days about 10% apart.
        """
        wanted, grid = np.ravel(people), _GRID[:2]
        while len(grid) < len(_GRID) and self.totals(grid[-1]).min() < wanted.max():
            grid = _GRID[: len(grid) + 1]
        paths = np.maximum.accumulate(self.totals(grid), axis=1)
        after = np.array([path.searchsorted(wanted) for path in paths]).clip(1, len(grid) - 1)
        low, high = (np.take_along_axis(paths, end, axis=1) for end in (after - 1, after))
        days = grid[after - 1] + (wanted - low) / (high - low).clip(1) * np.diff(grid)[after - 1]
        return np.where(wanted <= high, np.ceil(days), np.inf)

    def by_site(self, days: float) -> np.ndarray:
        """Share out the total: (draws, sites + 1), with the sites not yet seen last."""
        random, room = self._random(2), np.append(self.premises.history.room, np.inf)
        total = self.totals(days)[:, 0]
        if self._capped.any():
            amounts = self._within_caps(days)
            if caps := self.caps:
                kept = caps.by_place(self.admitted(days)) / caps.at_places(amounts).clip(TINY)
                amounts = amounts * kept[caps.strata.place]
            return _whole(amounts, total, random).T
        weights = self._weights(days).astype(float)
        if self.caps and len(self.caps.at_place) > 1:
            weights *= np.where(room > 0, 1, TINY)[:, None]
            return self.caps.by_site(self.admitted(days), weights, random)
        counts = self._from_letters(days)
        counts = thinned(counts, total.astype(np.int64), random) if self.caps else counts
        # The total heeds no cap here, so those whom one site turns away enroll at another.
        while (rest := (total - counts.sum(axis=1)).clip(0).astype(np.int64)).any():
            shares = weights.T * (counts < room)
            counts += random.multinomial(rest, shares / shares.sum(axis=1, keepdims=True))
            counts = np.minimum(counts, room).astype(np.int64)
        return counts

    def expected_by_site(self, days: float) -> pd.Series:
        """Return the mean number that each named site is still to enroll within `days`."""
        means = pd.Series(
            self.by_site(days).mean(axis=0)[:-1], self.premises.history.calendar.names
        )
        return means.drop("", errors="ignore")

    def by_region(self, days: float) -> CellDraws:
        """Share out the total among the regions, as their sites have it."""
        return region_draws(self.premises.history, self.by_site(days))

    def by_cell(
        self,
        days: float,
        attributes: Sequence[str] = (),
        *,
        up_to: int | None = None,
        also: Mapping[str, str] | None = None,
    ) -> CellDraws:
        """Share out the total among the cells of `attributes`, by default the premises' own.

        With `up_to`, recruitment stops once so many more have enrolled. `also` is a cell that is
        possible although nobody is in it.
        """
        premises, random = self.premises, self._random(3)
        history, total = premises.history, self.totals(days)[:, 0].astype(np.int64)
        names = attributes or premises.attributes
        if REGION in names and history.has_site_regions:
            if others := [name for name in names if name != REGION]:
                mixes = Mixes(history, others, premises.population, also, premises.site_mixes)
                draws = within_regions(history, self.by_site(days), mixes, random)
            else:
                draws = self.by_region(days)
            if others and self.caps:
                return self._capped_cells(draws, days, up_to)
            future = draws.future if up_to is None else thinned(draws.future, max(up_to, 0), random)
            return replace(draws, future=future)
        mixes = Mixes(history, names, premises.population, also, premises.site_mixes)
        if mail := self.fit.mail:
            future = mixes.split(*mail.by_stratum(self._last_day(days)), random)
            future = future if up_to is None else thinned(future, max(up_to, 0), random)
        else:
            amounts = self._weights(days).astype(float)
            if self._capped.any():
                amounts = self._within_caps(days) + TINY * amounts
            goal = None if up_to is None else premises.goal
            mix = mixes.draw((amounts / amounts.sum(axis=0)).T, random, goal)
            people = total if up_to is None else total.clip(0, max(up_to, 0))
            future = mix if self.caps else random.multinomial(people, mix)
        return self._capped_cells(CellDraws(mixes.cells, mixes.enrolled, future), days, up_to)

    def _capped_cells(self, draws: CellDraws, days: float, up_to: int | None) -> CellDraws:
        """Under caps, the `draws` give only the mix within each stratum."""
        if not self.caps:
            return draws
        admitted = self.admitted(days, np.inf if up_to is None else max(up_to, 0))
        return self.caps.by_cell(admitted, draws, self._random(8))

    def _brought(self, days: float) -> Array:
        """Return the number that the model brings within `days`, before any cap: (draws,)."""
        if self.fit.mail:
            return self._uncapped.moments(np.array([float(days)]))[0][:, 0].astype(float)
        return self._uncapped.counts_at(days, self._quantiles)

    @property
    def _has_caps(self) -> bool:
        return bool(self.premises.settings.caps or self._capped.any())

    @cached_property
    def _uncapped(self) -> Accrual:
        accrual, pace = self.fit.accrual, self.premises.pace
        if self.premises.settings.model == "adaptive" and self.stall:
            accrual = after_stall(with_nowcast(accrual, self.premises.fitted), self.stall)
        accrual = accrual if self.fit.mail or pace == 1 else accrual.faster(pace)
        return accrual.until(self.premises.days_open)

    @cached_property
    def _capped(self) -> np.ndarray:
        """Marks the sites whose cap may yet turn people away."""
        history = self.premises.history
        is_closed = history.calendar.closed <= history.elapsed
        return np.asarray(np.isfinite(history.room) & ~is_closed & self.follows_sites)

    @cached_property
    def _sites(self) -> SiteDraws:
        premises = self.premises
        return draw_sites(
            premises.fitted, premises.goal, self.draws, premises.seed, premises.numbers
        )

    @cached_property
    def _quantiles(self) -> Array:
        """Each draw's quantile of the total: evenly spread, and high where its sites do well."""
        history, deadline = self.premises.history, self.premises.goal.deadline
        left = history.ahead(deadline) if deadline else 0
        own = self._weights(left if left > 0 else max(history.elapsed, 1)).sum(axis=0)
        scores = own * self._random(1).lognormal(0, TUNING.drift, self.draws)
        return (scores.argsort().argsort() + 0.5) / self.draws

    def _weights(self, days: float) -> np.ndarray:
        return self._sites.weights(min(days, self.premises.days_open))

    def _within_caps(self, days: float) -> np.ndarray:
        """Share out the uncapped total and cut each site at its cap: (sites + 1, draws)."""
        total, room = self._brought(days), self.premises.history.room
        amounts = as_counts(self._weights(days), self._sites.noise, total)
        np.minimum(amounts[:-1], room[:, None].astype(amounts.dtype), out=amounts[:-1])
        return amounts

    def _from_letters(self, days: float) -> np.ndarray:
        """Return those whose site their letter tells, up to each cap: (draws, sites + 1)."""
        history = self.premises.history
        counts = np.zeros((len(history.due) + 1, self.draws), dtype=np.int64)
        if self.fit.mail and any(history.calendar.names):
            strata, people = self.fit.mail.by_stratum(self._last_day(days))
            named = strata["site"].ne("").to_numpy()
            sites = pd.Index(history.calendar.names).get_indexer(strata["site"][named])
            np.add.at(counts, sites, people.T[named])
        return np.asarray(np.minimum(counts.T, np.append(history.room, np.inf)), dtype=np.int64)

    def _last_day(self, days: float) -> date:
        history = self.premises.history
        return history.date_of(history.elapsed - 1 + min(days, self.premises.days_open))

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.premises.seed, stream])


def _whole(amounts: Array, totals: Array, random: np.random.Generator) -> np.ndarray:
    """Round each column of `amounts` up or down at random, so that it adds up to its whole total.

    The fractions f first take up the difference in proportion to f (1 − f), so that no site bears
    it for its place. Then comes systematic sampling, from a uniform start that gives the total.
    """
    whole, parts = np.floor(amounts), amounts % 1
    give = parts * (1 - parts)
    give *= (totals - amounts.sum(axis=0, dtype=float)) / give.sum(axis=0).clip(TINY)
    running = (whole + (parts + give).clip(0, 1)).cumsum(axis=0, dtype=float)
    over = totals - running[-1]
    running += random.uniform(over.clip(0, 1), (over + 1).clip(0, 1))
    return np.diff(running.astype(np.int64), axis=0, prepend=0)
