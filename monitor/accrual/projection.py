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

from monitor.accrual.cell_draws import CellDraws, Mixes, thinned
from monitor.accrual.distribution import HORIZON_DAYS, TINY, Accrual, Array, of_draws
from monitor.accrual.history import Goal, History
from monitor.accrual.models import MODELS, AccrualFit, fit_model
from monitor.accrual.models.adaptive import ENOUGH, TUNING, Tuning, adaptive, recent_rates
from monitor.accrual.models.constant_rate import constant
from monitor.accrual.models.from_letters import Mail
from monitor.accrual.nowcast import allowing_for_a_fall, with_nowcast
from monitor.accrual.region_draws import region_draws, within_regions
from monitor.accrual.results import Stall
from monitor.accrual.site_draws import SiteDraws, draw_sites
from monitor.accrual.stall import after_stall, find_stall
from monitor.base.values import Unavailable
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import UNKNOWN
from monitor.facts.regions import REGION

DRAWS = 2000
# Trials close at their target and seldom stop just short, so with silence this chance is enough.
_CLOSED = 0.25
# The days at which paths are drawn, to find when each person enrolls.
_GRID = np.unique([0, *np.geomspace(1, HORIZON_DAYS, 100).round()])


@dataclass(frozen=True, repr=False)
class Premises:
    """All that a projection follows from. An option is an edit of these.

    `population` has a share for each cell, indexed by the `attributes`, and `site_mixes` such a
    column for each site whose mix is given. `pace` multiplies the rate from now on, unless the
    letters set it.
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


def project(premises: Premises, tuning: Tuning = TUNING) -> "Projection | Unavailable":
    """Fit the model. Draws are made only when something asks for them."""
    history = premises.history
    # A guess at the delay is for the model that can weigh it against a trial's counts.
    fits = premises.settings.model == "adaptive" and not premises.mail
    if history.delay.basis == "prior" and not (
        fits and history.dated >= ENOUGH and history.enrolled < premises.goal.target
    ):
        premises = replace(premises, history=history.with_delay(UNKNOWN))
    fit = fit_model(premises.history, premises.goal, premises.settings, premises.mail, tuning)
    return fit if isinstance(fit, Unavailable) else Projection(premises, fit)


@dataclass(frozen=True, repr=False)
class Projection:
    """Counts are of those still to come on record, as if recruitment stayed open past the target.

    So the count within 0 days is of those who have enrolled but are not yet entered.
    """

    premises: Premises
    fit: AccrualFit
    _totals: dict[float, Array] = field(default_factory=dict, init=False)

    @property
    def draws(self) -> int:
        return len(self.fit.accrual.weights) if self.fit.mail else DRAWS

    @cached_property
    def accrual(self) -> Accrual:
        """The distribution of the total: the model's own, exactly, unless a site has a cap."""
        return of_draws(self.totals, self.draws) if self._capped.any() else self._uncapped

    @property
    def chance(self) -> float:
        """The chance of reaching the target by the deadline, or 0 if there is none."""
        history, goal = self.premises.history, self.premises.goal
        if not goal.deadline:
            return 0.0
        if (left := history.ahead(goal.deadline)) <= 0:
            return float(history.total_by(goal.deadline) >= goal.target)
        return float(self.accrual.chance(goal.target - history.enrolled, left).item())

    @property
    def follows_sites(self) -> bool:
        """Whether the total heeds the sites' dates and caps."""
        return MODELS[self.premises.settings.model].follows_sites and not self.fit.mail

    @cached_property
    def nowcast(self) -> Accrual:
        """A distribution whose count within 0 days is of those who are not yet entered."""
        history = self.premises.history
        if history.delay.prompt or not history.dated:
            return constant(0)
        if self.fit.mail:
            return allowing_for_a_fall(adaptive(history)[0], history)
        return allowing_for_a_fall(
            self.accrual if self._capped.any() else self.fit.accrual, history
        )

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
        history = self.premises.history
        needed = self.premises.goal.target - history.enrolled
        if self.fit.mail or needed <= 0 or not (stall := find_stall(history)):
            return None
        unentered = allowing_for_a_fall(self.fit.accrual, history)
        return None if unentered.chance(needed, 0).item() >= _CLOSED else stall

    def totals(self, days: ArrayLike) -> Array:
        """Return the number who enroll within each of `days`: (draws, times)."""
        times = np.atleast_1d(np.asarray(days, dtype=float))
        if self.fit.mail:
            return self.fit.accrual.moments(times)[0]
        for day in set(times) - self._totals.keys():
            total = self._uncapped.counts_at(day, self._quantiles)
            if self._capped.any():
                total = self._within_caps(day, total).sum(axis=0).round()
            self._totals[day] = total
        return np.column_stack([self._totals[day] for day in times])

    def enrollment_days(self, people: ArrayLike) -> Array:
        """Return the day on which the k-th person from now enrolls, for each k: (draws, people).

        It is infinite if that day never comes. Paths are linear between days about 10% apart.
        """
        paths, wanted = np.maximum.accumulate(self.totals(_GRID), axis=1), np.ravel(people)
        days = np.full((self.draws, len(wanted)), np.inf)
        for row, path in zip(days, paths, strict=True):
            comes = wanted <= path[-1]
            after = np.searchsorted(path, wanted[comes]).clip(1)
            part = (wanted[comes] - path[after - 1]) / np.maximum(np.diff(path)[after - 1], 1)
            row[comes] = np.ceil(_GRID[after - 1] + part * np.diff(_GRID)[after - 1])
        return days

    def by_site(self, days: float) -> np.ndarray:
        """Share out the total: (draws, sites + 1), with the sites not yet seen last."""
        random, room = self._random(2), np.append(self.premises.history.room, np.inf)
        total, weights = self.totals(days)[:, 0], self._weights(days)
        if self._capped.any():
            amounts = self._within_caps(days, self._uncapped.counts_at(days, self._quantiles))
            return _whole(amounts.T, total, random)
        counts = self._from_letters(days)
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
            future = draws.future if up_to is None else thinned(draws.future, max(up_to, 0), random)
            return replace(draws, future=future)
        mixes = Mixes(history, names, premises.population, also, premises.site_mixes)
        if mail := self.fit.mail:
            future = mixes.split(
                *mail.by_stratum(history.date_of(history.elapsed - 1 + days)), random
            )
            future = future if up_to is None else thinned(future, max(up_to, 0), random)
        else:
            amounts = self._weights(days)
            if self._capped.any():
                uncapped = self._uncapped.counts_at(days, self._quantiles)
                amounts = self._within_caps(days, uncapped) + TINY * amounts
            goal = None if up_to is None else premises.goal
            mix = mixes.draw((amounts / amounts.sum(axis=0)).T, random, goal)
            future = random.multinomial(
                total if up_to is None else total.clip(0, max(up_to, 0)), mix
            )
        return CellDraws(mixes.cells, mixes.enrolled, future)

    @cached_property
    def _uncapped(self) -> Accrual:
        accrual, pace = self.fit.accrual, self.premises.pace
        if self.premises.settings.model == "adaptive" and self.stall:
            accrual = after_stall(with_nowcast(accrual, self.premises.history), self.stall)
        return accrual if self.fit.mail or pace == 1 else accrual.faster(pace)

    @cached_property
    def _capped(self) -> np.ndarray:
        """Marks the sites whose cap may yet turn people away."""
        history = self.premises.history
        is_closed = history.calendar.closed <= history.elapsed
        return np.asarray(np.isfinite(history.room) & ~is_closed & self.follows_sites)

    @cached_property
    def _sites(self) -> SiteDraws:
        premises = self.premises
        return draw_sites(premises.history, premises.goal, self.draws, premises.seed)

    @cached_property
    def _quantiles(self) -> Array:
        """Each draw's quantile of the total: evenly spread, and high where its sites do well."""
        history, deadline = self.premises.history, self.premises.goal.deadline
        left = history.ahead(deadline) if deadline else 0
        own = self._weights(left if left > 0 else max(history.elapsed, 1)).sum(axis=0)
        scores = own * self._random(1).lognormal(0, TUNING.drift, self.draws)
        return (scores.argsort().argsort() + 0.5) / self.draws

    def _weights(self, days: float) -> Array:
        """Return (sites + 1, draws). Those whom no site can take fall to the sites not yet seen."""
        weights = self._sites.weights(days)
        weights[:-1] += self._unentered * np.where(self._sites.stops > 0, 1, TINY)
        weights[-1] += TINY**3
        return weights

    @cached_property
    def _unentered(self) -> Array:
        """The enrollments that each site is expected to have made but not entered, (sites, 1)."""
        history = self.premises.history
        days = history.unentered_days()
        return (days * recent_rates(history).rates if days.any() and history.dated else days)[
            :, None
        ]

    def _within_caps(self, days: float, total: Array) -> Array:
        """Share out an uncapped `total` and cut each site at its cap: (sites + 1, draws).

        A site's part m varies as a count does, by m + z√m, so that it may fill early by chance.
        """
        amounts = self._weights(days)
        amounts *= total / amounts.sum(axis=0)
        amounts[:-1] = (amounts[:-1] + self._sites.noise * np.sqrt(amounts[:-1])).clip(
            amounts[:-1] / 100
        )
        amounts *= total / np.maximum(amounts.sum(axis=0), TINY)
        np.minimum(amounts[:-1], self.premises.history.room[:, None], out=amounts[:-1])
        return amounts

    def _from_letters(self, days: float) -> np.ndarray:
        """Return those whose site their letter tells, up to each cap: (draws, sites + 1)."""
        history = self.premises.history
        counts = np.zeros((len(history.due) + 1, self.draws), dtype=np.int64)
        if self.fit.mail and any(history.calendar.names):
            strata, people = self.fit.mail.by_stratum(history.date_of(history.elapsed - 1 + days))
            named = strata["site"].ne("").to_numpy()
            sites = pd.Index(history.calendar.names).get_indexer(strata["site"][named])
            np.add.at(counts, sites, people.T[named])
        return np.asarray(np.minimum(counts.T, np.append(history.room, np.inf)), dtype=np.int64)

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.premises.seed, stream])


def _whole(amounts: Array, totals: Array, random: np.random.Generator) -> np.ndarray:
    """Round each row of `amounts` up or down at random, so that it adds up to its whole total."""
    counts = np.floor(amounts + 1e-9)
    keys = (amounts - counts).clip(0) / random.exponential(size=amounts.shape)
    ranks = (-keys).argsort(axis=1).argsort(axis=1)
    return np.asarray(counts + (ranks < (totals - counts.sum(axis=1))[:, None]), dtype=np.int64)
