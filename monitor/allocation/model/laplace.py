"""Laplace's approximation to the hierarchical model, for many scales or data sets at once.

    logit p[stratum, plan] = offset[plan] + level[stratum] + (columns @ beta)[plan] + own[plan]

Each plan's own effect has a diagonal Hessian and is eliminated first, so a Newton step costs
time in proportion to the number of plans.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logit

from monitor.allocation.model.terms import Terms

_COMMON_LEVEL_SD = 2.0
_LONGEST_STEP, _TOLERANCE, _MOST_STEPS = 1.5, 1e-3, 60
# A fit this far behind the best in log evidence has no weight, and is not refined.
_HOPELESS = 12


@dataclass(frozen=True)
class Modes:
    """The first axis runs over the fits. `shared` holds the levels, then beta."""

    terms: Terms
    offset: np.ndarray
    shared: np.ndarray
    own: np.ndarray
    evidence: np.ndarray
    precision: np.ndarray  # of `shared`, with `own` integrated out
    weights: np.ndarray  # the binomial information in each stratum and plan
    own_precision: np.ndarray  # given `shared`
    converged: bool = False

    @property
    def levels(self) -> np.ndarray:
        return self.shared[:, : self.weights.shape[1]]

    @property
    def effects(self) -> np.ndarray:
        beta = self.shared[:, self.weights.shape[1] :]
        return self.offset + beta @ self.terms.columns.T + self.own

    def draw(self, fit: int, size: int, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Joint draws of the strata's levels and the plans' effects."""
        weights, own_precision = self.weights[fit], self.own_precision[fit]
        root = np.linalg.cholesky(self.precision[fit])
        noise = random.standard_normal((len(root), size))
        moves = solve_triangular(root.T, noise, check_finite=False).T
        levels, terms = moves[:, : len(weights)], moves[:, len(weights) :] @ self.terms.columns.T
        own = random.standard_normal(terms.shape) / np.sqrt(own_precision)
        own -= (levels @ weights + terms * weights.sum(axis=0)) / own_precision
        return self.levels[fit] + levels, self.effects[fit] + terms + own


def find_modes(
    terms: Terms,
    scales: np.ndarray,
    sent: np.ndarray,
    responded: np.ndarray,
    offset: np.ndarray | None = None,
) -> Modes:
    """Each row of `scales` is the prior spread of main effects, pairs, own effects and levels.

    The counts are strata by plans. With a first axis more, each fit has data of its own.
    """
    rivals = sent.ndim == 2
    columns, fits, (strata, plans) = terms.columns, len(scales), sent.shape[-2:]
    offset = np.zeros(plans) if offset is None else offset
    sent, responded = (np.broadcast_to(x, (fits, strata, plans)) for x in (sent, responded))
    start, center = np.zeros((2, fits, strata + columns.shape[1]))
    start[:, :strata] = logit((responded.sum(axis=2) + 0.5) / (sent.sum(axis=2) + 1))
    center[:, :strata] = logit((responded.sum((1, 2)) + 0.5) / (sent.sum((1, 2)) + 1))[:, None]
    prior = _prior_precision(terms, scales, strata)
    volume = np.linalg.slogdet(prior)[1]
    studies = np.pad(terms.studies, ((0, 0), (strata, 0)))
    own_prior = scales[:, 2:3] ** -2.0
    modes = Modes(
        terms=terms,
        offset=offset,
        shared=start,
        own=np.zeros((fits, plans)),
        evidence=np.zeros(fits),
        precision=prior.copy(),
        weights=np.zeros((fits, strata, plans)),
        own_precision=np.zeros((fits, plans)),
    )
    live = np.arange(fits)
    for _ in range(_MOST_STEPS):
        shared, own, n, y = modes.shared[live], modes.own[live], sent[live], responded[live]
        effects = offset + shared[:, strata:] @ columns.T + own
        odds = np.exp(shared[:, :strata, None]) * np.exp(effects)[:, None, :]
        expected = n * odds / (1 + odds)
        weights, errors = expected / (1 + odds), y - expected
        by_plan = weights.sum(axis=1)
        diagonal = by_plan + own_prior[live]
        precision = _information(columns, weights, by_plan, diagonal)
        precision += prior[live] + studies.T @ studies

        distance = shared - center[live]
        pull = (prior[live] @ distance[..., None])[..., 0]
        misfit = terms.findings - shared @ studies.T
        own_slope = errors.sum(axis=1) - own * own_prior[live]
        slope = _onto_shared(columns, errors) - pull + misfit @ studies
        reduced = slope - _onto_shared(columns, weights * (own_slope / diagonal)[:, None, :])
        step = np.linalg.solve(precision, reduced[..., None])[..., 0]
        term_step = step[:, strata:] @ columns.T
        knock_on = (step[:, None, :strata] @ weights)[:, 0] + term_step * by_plan
        own_step = (own_slope - knock_on) / diagonal

        likelihood = (y.sum(axis=2) * shared[:, :strata]).sum(axis=1)
        likelihood += (y.sum(axis=1) * effects).sum(axis=1) - (n * np.log1p(odds)).sum(axis=(1, 2))
        penalty = (distance * pull).sum(axis=1) - volume[live] + (misfit**2).sum(axis=1)
        penalty += (own**2 * own_prior[live] + np.log(diagonal / own_prior[live])).sum(axis=1)
        modes.evidence[live] = likelihood - (penalty + np.linalg.slogdet(precision)[1]) / 2
        modes.precision[live], modes.weights[live] = precision, weights
        modes.own_precision[live] = diagonal

        length = np.abs(term_step + own_step).max(axis=1) + np.abs(step[:, :strata]).max(axis=1)
        damping = _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)[:, None]
        modes.shared[live] += damping * step
        modes.own[live] += damping * own_step
        going = length > _TOLERANCE
        if rivals:
            twice_the_gain = (slope * step).sum(axis=1) + (own_slope * own_step).sum(axis=1)
            going &= modes.evidence[live] + twice_the_gain > modes.evidence.max() - _HOPELESS
        if not (live := live[going]).size:
            break
    return replace(modes, converged=not live.size and bool(np.isfinite(modes.evidence).all()))


def _prior_precision(terms: Terms, scales: np.ndarray, strata: int) -> np.ndarray:
    """The levels scatter around a common one, of which little is known beforehand."""
    spread = scales[:, [3] * strata + list(terms.is_pair.astype(int))]
    precision = np.eye(spread.shape[1]) / spread[:, None, :] ** 2
    variance = scales[:, 3, None, None] ** 2
    precision[:, :strata, :strata] -= 1 / (variance * (strata + variance / _COMMON_LEVEL_SD**2))
    return precision


def _onto_shared(columns: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.hstack([cells.sum(axis=2), cells.sum(axis=1) @ columns])


def _information(
    columns: np.ndarray, weights: np.ndarray, by_plan: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """The data's information on the levels and beta, less what the own effects absorb."""
    left = 1 - by_plan / diagonal
    levels = weights.sum(axis=2)[:, :, None] * np.eye(weights.shape[1])
    levels -= (weights / diagonal[:, None, :]) @ weights.mT
    cross = (weights * left[:, None, :]) @ columns
    beta = (columns.T * (by_plan * left)[:, None, :]) @ columns
    return np.block([[levels, cross], [cross.mT, beta]])
