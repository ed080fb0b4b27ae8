"""Draws of who will enroll, by cell. See docs/methods.md, "The projection"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from monitor.accrual.as_planned import draw_as_planned
from monitor.accrual.dirichlet import (
    LIKENESSES,
    dirichlet,
    effective_counts,
    log_likelihoods,
    seen_and_due,
)
from monitor.accrual.distribution import TINY, Array
from monitor.accrual.goal import Goal
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import Tuning, day_weights

# A mix changes more slowly than a rate, but may stray as much as a sample of this many would.
_MEMORY, DRIFT_PEOPLE = Tuning(half_life=0.5), 1000
# The prior on the trial's mix is worth this many people.
PRIOR_PEOPLE = 2
# Where it is a population, it may be worth any of these, since some trials mirror theirs closely.
_POPULATION_PEOPLE = np.geomspace(2, 2000, 7)
# This much of a stated mix follows the trial's, so that it rules out no cell.
_UNSTATED = 0.01


@dataclass(frozen=True, repr=False)
class CellDraws:
    """`cells` has a column for each attribute, with "" for an unknown value.

    `enrolled` (cells,) counts those so far, and `future` (draws, cells) those to come.
    """

    cells: pd.DataFrame
    enrolled: np.ndarray
    future: np.ndarray

    @property
    def final(self) -> np.ndarray:
        return np.asarray(self.enrolled + self.future)


class Mixes:
    """The posterior of each site's mix of cells: Dirichlet(κ × the trial's mix + its own counts).

    `means` is (sites + 1, cells), the last row being that of a site not yet seen. `population`
    gives shares by the attributes' values, and `also` one more cell that should be possible.
    `stated` has the same rows, and a column for each site whose mix is given. That mix then takes
    the place of the trial's.

    Given a population, the trial may instead end as planned: see `draw_as_planned`.
    """

    def __init__(
        self,
        history: History,
        attributes: Sequence[str],
        population: pd.Series | None,
        also: Mapping[str, str] | None,
        stated: pd.DataFrame | None = None,
    ) -> None:
        names = list(attributes)
        people = history.labels(names)
        expected, shares = pd.DataFrame([also] if also else [], columns=names), np.zeros(0)
        if population is not None and set(names) <= set(population.index.names):
            margin = population.groupby(level=names).sum()
            expected, shares = margin.index.to_frame(index=False), margin.to_numpy()
        grouped = pd.concat([people, expected.fillna("")], ignore_index=True).groupby(names)
        self.cells = grouped.size().index.to_frame(index=False)
        cell, size = grouped.ngroup().to_numpy(), len(self.cells)
        own = cell[: history.enrolled]
        self.enrolled = np.bincount(own, minlength=size)
        prior = np.bincount(cell[len(own) :], shares, size) if len(shares) else np.ones(size)

        counts = np.zeros((len(history.due) + 1, size))
        np.add.at(counts, (history.sites, own[: history.dated]), mix_weights(history))
        sizes = counts.sum(axis=1)
        likeness = _likeness(counts, counts.sum(axis=0) / max(counts.sum(), TINY))
        seen, prior = effective_counts(counts, likeness).sum(axis=0), prior / prior.sum()
        self.trial = seen + (_prior_people(seen, prior) if len(shares) else PRIOR_PEOPLE) * prior
        self.trial += TINY
        self._variances = 1 / (likeness + sizes + 1)
        self.means = (counts + likeness * self.trial / self.trial.sum()) / (likeness + sizes)[
            :, None
        ]
        self._shared_errors = [likeness / (likeness + sizes) / np.sqrt(self.trial.sum() + 1)]
        is_stated = np.zeros(len(counts), dtype=bool)
        self._planned = np.tile(prior, (len(counts), 1))
        if stated is not None and len(shares):
            given = stated.groupby(level=names).sum().reindex(columns=history.calendar.names)
            is_stated[:-1] = given.notna().any()
            mixes = np.zeros((is_stated.sum(), size))
            mixes[:, cell[len(own) :]] = given.dropna(axis=1).to_numpy().T
            if len(mixes):
                self._planned[is_stated] = mixes
                self._center_on(mixes, counts[is_stated], is_stated)
        copies = np.flatnonzero((history.models >= 0) & (sizes[:-1] == 0) & ~is_stated[:-1])
        self.means[copies] = self.means[history.models[copies]]
        self._planned[copies] = self._planned[history.models[copies]]
        self._history, self._listed = history, prior > 0
        whole = np.zeros_like(counts)
        np.add.at(whole, (history.sites, own[: history.dated]), 1)
        self._counts = whole[:, self._listed] if len(shares) else None

    def _center_on(self, mixes: Array, counts: Array, sites: np.ndarray) -> None:
        """Give the marked `sites` their stated `mixes` as priors. Both arrays are (sites, cells).

        Each cell is first scaled by how those sites together have delivered on it, since hopes
        that were too high at some are likely to be so at the rest.
        """
        mixes = (1 - _UNSTATED) * mixes + _UNSTATED * self.trial / self.trial.sum()
        sizes, likeness = counts.sum(axis=1), _likeness(counts, mixes)
        seen, due = seen_and_due(counts, mixes, likeness)
        people = _prior_people(seen, due)
        mixes *= people + seen / due
        mixes /= mixes.sum(axis=1, keepdims=True)
        self.means[sites] = (counts + likeness * mixes) / (likeness + sizes)[:, None]
        self._variances[sites] = 1 / (likeness + sizes + 1)
        errors = np.zeros(len(sites))
        errors[sites] = likeness / (likeness + sizes) / np.sqrt(seen.sum() + people + 1)
        self._shared_errors = [self._shared_errors[0] * ~sites, errors]

    def draw(self, shares: Array, random: np.random.Generator, goal: Goal | None = None) -> Array:
        """Return the mix (draws, cells) of people who come from sites in `shares` (draws, sites).

        It is the one Dirichlet whose mean and variance are those of the sites' weighted sum.
        With a `goal`, these people end the trial, so sites on plan may just fill their targets.
        """
        spread = shares**2 @ self._variances + sum((shares @ e) ** 2 for e in self._shared_errors)
        people = (1 / (spread + 1 / DRIFT_PEOPLE) - 1).clip(1)
        mix = dirichlet(people[:, None] * (shares @ self.means), random)
        if self._counts is not None:
            plans, cells = self._planned[:, self._listed], self.cells[self._listed]
            chosen, planned = draw_as_planned(
                self._counts, plans, cells, shares, self._history, goal, random
            )
            # A plan says nothing of how many values will be unknown.
            block = np.ix_(chosen, self._listed)
            mix[block] = planned * mix[block].sum(axis=1, keepdims=True)
        return mix

    def split(
        self, strata: pd.DataFrame, counts: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Turn `counts` (draws, strata) into cells. What a stratum leaves open follows the mix."""
        known = strata.reindex(columns=self.cells.columns, fill_value="")
        mix = dirichlet(np.tile(self.trial, (len(counts), 1)), random) + TINY
        future = np.zeros(mix.shape, dtype=np.int64)
        for _, group in known.reset_index(drop=True).groupby(list(known.columns)):
            labels = group.iloc[0].to_numpy()
            fits = ((self.cells.to_numpy() == labels) | (labels == "")).all(axis=1)
            fits |= not fits.any()
            shares = mix[:, fits] / mix[:, fits].sum(axis=1, keepdims=True)
            future[:, fits] += random.multinomial(counts[:, group.index].sum(axis=1), shares)
        return future


def mix_weights(history: History) -> Array:
    """Weigh people by recency, to add up to the equally weighted number that they are worth."""
    weights = day_weights(history, _MEMORY)[history.days]
    return np.asarray(weights * (weights.sum() / max(weights @ weights, TINY)))


def thinned(counts: np.ndarray, most: int | np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Keep a random `most` of the people in each row of `counts` that has more."""
    kept, rest = np.zeros_like(counts), counts.sum(axis=1)
    places = np.minimum(rest, most)
    for cell, people in enumerate(counts.T):
        rest = rest - people
        kept[:, cell] = random.hypergeometric(people, rest, places)
        places = places - kept[:, cell]
    return kept


def _prior_people(seen: Array, shares: Array) -> float:
    """Return the people s that the population is worth, by how well it fits the n `seen` so far.

    It is taken at the posterior mean of s / (s + n) under the Dirichlet-multinomial.
    """
    seen, people = seen[shares > 0], _POPULATION_PEOPLE
    size, fits = seen.sum(), log_likelihoods(seen[None], shares[shares > 0], people)
    pull = softmax(fits) @ (people / (people + size + 1))
    return float((size + 1) * pull / (1 - pull))


def _likeness(counts: Array, centers: Array) -> float:
    """Return κ, at the posterior mean of 1 / (κ + 1) under the Dirichlet-multinomial.

    The sites' `counts` vary about one mix, or about one each.
    """
    fits = log_likelihoods(counts, centers, LIKENESSES)
    return float(1 / (softmax(fits) @ (1 / (LIKENESSES + 1))) - 1)
