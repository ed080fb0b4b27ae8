"""Combining the learners: a plain mean as published, or tuned and weighted by cross-validation."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.special import expit, softmax
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.laplace import find_modes
from monitor.allocation.model.learners import LEARNERS, Parameters
from monitor.allocation.model.posterior import Posterior
from monitor.allocation.model.terms import ModelTerms
from monitor.allocation.results import LearnerScore
from monitor.config.allocation import LearnerName

FOLDS = 10
_TINY = 1e-6
# The hierarchical model's least weight: on few replies, a learner can win the folds by luck.
_ANCHOR = 0.5
_threads = cache(ThreadpoolController)


@dataclass(frozen=True)
class Counts:
    """Letters and responses by plan, or by fold and plan."""

    sent: np.ndarray
    responded: np.ndarray

    def split(self, random: np.random.Generator) -> tuple["Counts", "Counts"]:
        """Deal the letters, not the plans, into folds: those to fit on, and those held out."""
        even = np.full(FOLDS, 1 / FOLDS)
        responded = random.multinomial(self.responded, even).T
        sent = responded + random.multinomial(self.sent - self.responded, even).T
        return Counts(self.sent - sent, self.responded - responded), Counts(sent, responded)

    def loss(self, rates: np.ndarray) -> float:
        """The log loss of a letter, on average."""
        silent = self.sent - self.responded
        fit = self.responded * np.log(rates) + silent * np.log1p(-rates)
        return float(-fit.sum() / self.sent.sum())


@dataclass(frozen=True)
class EnsembleFit:
    learner: str
    parameters: Parameters
    rates: np.ndarray
    loss: float


def predict(
    name: LearnerName, parameters: Parameters, design: np.ndarray, counts: Counts, seed: int
) -> np.ndarray:
    sent, responded = counts.sent, counts.responded
    if not 0 < responded.sum() < sent.sum():
        return np.full(len(design), (responded.sum() + 0.5) / (sent.sum() + 1))
    with _quietly():
        rates = LEARNERS[name].predict(design, sent, responded, seed, **parameters)
    return rates.clip(_TINY, 1 - _TINY)


def published_mean(
    names: Sequence[LearnerName], design: np.ndarray, counts: Counts, seed: int
) -> np.ndarray:
    return np.mean([predict(n, LEARNERS[n].published, design, counts, seed) for n in names], axis=0)


def cross_validate(
    names: Sequence[LearnerName], design: np.ndarray, counts: Counts, seed: int, tune: bool = True
) -> list[EnsembleFit]:
    """Each learner at the best point of its grid, or without `tune` at the published one."""
    train, test = counts.split(np.random.default_rng(seed))
    folds = [Counts(*fold) for fold in zip(train.sent, train.responded, strict=True)]
    fits = []
    for name in names:
        grid = LEARNERS[name].grid if tune else [LEARNERS[name].published]
        losses = [
            test.loss(np.array([predict(name, point, design, fold, seed) for fold in folds]))
            for point in grid
        ]
        best = grid[int(np.argmin(losses))]
        fits.append(EnsembleFit(name, best, predict(name, best, design, counts, seed), min(losses)))
    return fits


def weigh(fits: Sequence[EnsembleFit], counts: Counts) -> np.ndarray:
    """Return pseudo-Bayesian model weights: w ∝ exp(−letters × held-out log loss)."""
    return softmax([-fit.loss * counts.sent.sum() for fit in fits])


def tuned_ensemble(
    names: Sequence[LearnerName],
    design: np.ndarray,
    terms: ModelTerms,
    history: ResponseCounts,
    posterior: Posterior,
    seed: int,
) -> tuple[np.ndarray, list[LearnerScore], bool]:
    """Return the weighted rates, each member's score, and whether the folds' fits converged."""
    rates = expit(posterior.logits(history))
    # The learners know no cohorts, so a letter counts for less where fewer were answered.
    worth = expit(posterior.levels[:, None] + posterior.effects) / rates
    responded = history.responded.sum(axis=0)
    sent = (history.sent * worth).sum(axis=0).round().astype("int64")
    counts = Counts(np.maximum(sent, responded), responded)

    train, test = counts.split(np.random.default_rng(seed))
    scales = np.tile(posterior.scales, (FOLDS, 1))
    modes = find_modes(terms, scales, train.sent[:, None], train.responded[:, None])
    loss = test.loss(expit(modes.levels + modes.effects))
    spread = dict(zip(("main", "pair", "own"), posterior.scales, strict=False))
    fits = [
        EnsembleFit("hierarchical", spread, rates, loss),
        *cross_validate(names, design, counts, seed),
    ]
    weights = weigh(fits, counts) * (1 - _ANCHOR)
    weights[0] += _ANCHOR
    return weights @ [fit.rates for fit in fits], score(fits, weights), modes.converged


def score(fits: Sequence[EnsembleFit], weights: Sequence[float] | np.ndarray) -> list[LearnerScore]:
    return [
        LearnerScore(
            learner=fit.learner, parameters=fit.parameters, validation_loss=fit.loss, weight=weight
        )
        for fit, weight in zip(fits, weights, strict=True)
    ]


@contextmanager
def _quietly() -> Iterator[None]:
    """Threads and argument checks cost more than these tiny fits do."""
    with (
        _threads().limit(limits=1),
        config_context(assume_finite=True, skip_parameter_validation=True),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", LinAlgWarning)
        # 1.10 renames arguments that the versions for Python 3.11 still need.
        warnings.filterwarnings("ignore", category=FutureWarning, module="sklearn")
        yield
