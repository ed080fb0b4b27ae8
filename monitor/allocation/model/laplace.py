"""Laplace's approximation to the hierarchical logistic model, for many fits at once.

    y[s, k] ~ Binomial(n[s, k], p[s, k]),   logit p[s, k] = o[k] + a[s] + (Xβ)[k] + u[k]

for S strata and K plans. In the code o is `offset`, X `terms.columns` (K, C), θ = (a, β) `shared`,
and u `own`. See docs/methods.md, "Letter plans: the default policy".
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logit

from monitor.allocation.model.terms import ModelTerms

_COMMON_LEVEL_SD = 2.0
_MAX_STEP, _TOLERANCE, _MAX_ITERATIONS = 1.5, 1e-3, 60
# A fit this far behind the best in log evidence has no weight, and is not refined.
_NEGLIGIBLE_LOG_RATIO = 12


@dataclass(frozen=True)
class Modes:
    """The posterior mode and curvature of each of F fits.

    Shapes: `offset` (K,), `shared` (F, S + C), `own` and `own_precision` (F, K),
    `log_evidence` (F,), `precision` (F, S + C, S + C), `weights` (F, S, K).
    """

    terms: ModelTerms
    offset: np.ndarray
    shared: np.ndarray
    own: np.ndarray
    log_evidence: np.ndarray
    precision: np.ndarray  # of `shared`, with `own` integrated out
    weights: np.ndarray  # the binomial information in each stratum and plan
    own_precision: np.ndarray  # given `shared`
    converged: bool = False  # whether every fit that carries weight reached its mode

    @property
    def levels(self) -> np.ndarray:
        return self.shared[:, : self.weights.shape[1]]

    @property
    def effects(self) -> np.ndarray:
        beta = self.shared[:, self.weights.shape[1] :]
        return self.offset + beta @ self.terms.columns.T + self.own

    def draw(self, fit: int, size: int, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Draw levels (size, S) and effects (size, K) from one fit's normal approximation.

        θ ~ N(mode, `precision`⁻¹), then u | θ ~ N(mode − H_uu⁻¹ H_uθ (θ − mode), H_uu⁻¹).
        """
        weights, own_precision = self.weights[fit], self.own_precision[fit]
        cholesky = np.linalg.cholesky(self.precision[fit])
        noise = random.standard_normal((len(cholesky), size))
        deviations = solve_triangular(cholesky.T, noise, check_finite=False).T
        levels, beta = np.hsplit(deviations, [len(weights)])
        terms = beta @ self.terms.columns.T
        own = random.standard_normal(terms.shape) / np.sqrt(own_precision)
        own -= (levels @ weights + terms * weights.sum(axis=0)) / own_precision
        return self.levels[fit] + levels, self.effects[fit] + terms + own


def find_modes(
    terms: ModelTerms,
    scales: np.ndarray,
    sent: np.ndarray,
    responded: np.ndarray,
    offset: np.ndarray | None = None,
) -> Modes:
    """Find each fit's posterior mode by damped Newton steps, and its Laplace log evidence.

    With W = n p (1 − p), H the negative Hessian of the log posterior and g its gradient:

        H_uu = diag(Σ_s W[s, k] + 1/σ_u²)               `diagonal`
        Q = H_θθ − H_θu H_uu⁻¹ H_uθ                     `precision`, the Schur complement
        Δθ = Q⁻¹ (g_θ − H_θu H_uu⁻¹ g_u),   Δu = H_uu⁻¹ (g_u − H_uθ Δθ)
        log evidence = log likelihood + log prior − (ln|Q| + ln|H_uu|) / 2 + a constant

    so a step takes time in proportion to K. `scales` (F, 4) holds the prior standard deviations of
    main effects, pairs, own effects and levels. The counts are (S, K), or (F, S, K) to give each
    fit data of its own.
    """
    same_data = sent.ndim == 2
    columns, fits, (strata, plans) = terms.columns, len(scales), sent.shape[-2:]
    offset = np.zeros(plans) if offset is None else offset
    sent, responded = (np.broadcast_to(x, (fits, strata, plans)) for x in (sent, responded))
    start, prior_mean = np.zeros((2, fits, strata + columns.shape[1]))
    start[:, :strata] = logit((responded.sum(axis=2) + 0.5) / (sent.sum(axis=2) + 1))
    prior_mean[:, :strata] = logit((responded.sum((1, 2)) + 0.5) / (sent.sum((1, 2)) + 1))[:, None]
    prior = _prior_precision(terms, scales, strata)
    log_det_prior = np.linalg.slogdet(prior)[1]
    studies = np.pad(terms.studies, ((0, 0), (strata, 0)))
    own_prior = scales[:, 2:3] ** -2.0
    modes = Modes(
        terms=terms,
        offset=offset,
        shared=start,
        own=np.zeros((fits, plans)),
        log_evidence=np.zeros(fits),
        precision=prior.copy(),
        weights=np.zeros((fits, strata, plans)),
        own_precision=np.zeros((fits, plans)),
    )
    active = np.arange(fits)
    for _ in range(_MAX_ITERATIONS):
        shared, own, n, y = modes.shared[active], modes.own[active], sent[active], responded[active]
        effects = offset + shared[:, strata:] @ columns.T + own
        odds = np.exp(shared[:, :strata, None]) * np.exp(effects)[:, None, :]
        expected = n * odds / (1 + odds)
        weights, residuals = expected / (1 + odds), y - expected
        by_plan = weights.sum(axis=1)
        diagonal = by_plan + own_prior[active]
        # H_uu is diagonal, so the Newton system is solved for θ first and then for u.
        precision = _schur_complement(columns, weights, by_plan, diagonal)
        precision += prior[active] + studies.T @ studies

        distance = shared - prior_mean[active]
        prior_gradient = (prior[active] @ distance[..., None])[..., 0]
        study_residuals = terms.findings - shared @ studies.T
        own_gradient = residuals.sum(axis=1) - own * own_prior[active]
        gradient = _onto_shared(columns, residuals) - prior_gradient + study_residuals @ studies
        reduced_gradient = gradient - _onto_shared(
            columns, weights * (own_gradient / diagonal)[:, None, :]
        )
        step = np.linalg.solve(precision, reduced_gradient[..., None])[..., 0]
        term_step = step[:, strata:] @ columns.T
        cross_term = (step[:, None, :strata] @ weights)[:, 0] + term_step * by_plan
        own_step = (own_gradient - cross_term) / diagonal

        # Laplace's formula at the present point; `penalty` is ln|H_uu| - 2 ln(prior).
        log_likelihood = (y.sum(axis=2) * shared[:, :strata]).sum(axis=1)
        normalizer = (n * np.log1p(odds)).sum(axis=(1, 2))
        log_likelihood += (y.sum(axis=1) * effects).sum(axis=1) - normalizer
        penalty = (
            (distance * prior_gradient).sum(axis=1)
            - log_det_prior[active]
            + (study_residuals**2).sum(axis=1)
        )
        penalty += (own**2 * own_prior[active] + np.log(diagonal / own_prior[active])).sum(axis=1)
        modes.log_evidence[active] = (
            log_likelihood - (penalty + np.linalg.slogdet(precision)[1]) / 2
        )
        modes.precision[active], modes.weights[active] = precision, weights
        modes.own_precision[active] = diagonal

        # No logit moves by more than _MAX_STEP at once.
        length = np.abs(term_step + own_step).max(axis=1) + np.abs(step[:, :strata]).max(axis=1)
        damping = _MAX_STEP / np.maximum(length, _MAX_STEP)[:, None]
        modes.shared[active] += damping * step
        modes.own[active] += damping * own_step
        unfinished = length > _TOLERANCE
        if same_data:
            # g'H⁻¹g is twice what a quadratic log posterior has still to gain.
            newton_decrement = (gradient * step).sum(axis=1) + (own_gradient * own_step).sum(axis=1)
            unfinished &= (
                modes.log_evidence[active] + newton_decrement
                > modes.log_evidence.max() - _NEGLIGIBLE_LOG_RATIO
            )
        if not (active := active[unfinished]).size:
            break
    return replace(modes, converged=not active.size and bool(np.isfinite(modes.log_evidence).all()))


def _prior_precision(terms: ModelTerms, scales: np.ndarray, strata: int) -> np.ndarray:
    """Return the prior precision of θ, (F, S + C, S + C).

    β is independent normal. The levels have covariance σ_a² I + 2² 11', since they scatter around a
    common one that is little known; it is inverted by the Sherman-Morrison formula.
    """
    sd = scales[:, [3] * strata + list(terms.is_pair.astype(int))]
    precision = np.eye(sd.shape[1]) / sd[:, None, :] ** 2
    variance = scales[:, 3, None, None] ** 2
    precision[:, :strata, :strata] -= 1 / (variance * (strata + variance / _COMMON_LEVEL_SD**2))
    return precision


def _onto_shared(columns: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return Z'c (F, S + C) for values c (F, S, K), where Z is the design matrix of θ."""
    return np.hstack([cells.sum(axis=2), cells.sum(axis=1) @ columns])


def _schur_complement(
    columns: np.ndarray, weights: np.ndarray, by_plan: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """Return Z'WZ − H_θu H_uu⁻¹ H_uθ: the data's information on θ with u integrated out."""
    unabsorbed = 1 - by_plan / diagonal
    levels = weights.sum(axis=2)[:, :, None] * np.eye(weights.shape[1])
    levels -= (weights / diagonal[:, None, :]) @ weights.mT
    cross = (weights * unabsorbed[:, None, :]) @ columns
    beta = (columns.T * (by_plan * unabsorbed)[:, None, :]) @ columns
    return np.block([[levels, cross], [cross.mT, beta]])
