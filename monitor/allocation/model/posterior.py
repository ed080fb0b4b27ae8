"""The hierarchical model's posterior, averaged over a grid of prior scales."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, softmax

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.laplace import find_modes
from monitor.allocation.model.terms import ModelTerms
from monitor.base.rounding import apportion

DRAWS = 2000
# Prior standard deviations on the logit scale, each combination equally likely beforehand.
# Pairs are kept smaller than main effects, or a few replies would pass for a pattern of them.
_MAIN_AND_PAIR_SCALES = ((0.03, 0.01), (0.12, 0.01), (0.12, 0.05), (0.4, 0.02), (0.4, 0.15))
_OWN_SCALES = (0.01, 0.05, 0.15, 0.35, 0.6, 1.0)
_LEVEL_SCALES = (0.03, 0.25, 1.5)
_NULL_SCALES = (1e-4, 1e-4, 1e-4)
# A group is expected to be much like the whole: a scale larger by this is e times less likely.
_DEPARTURE_PRIOR_SCALE = 0.1
_LOG_BAYES_FACTOR_TO_DIFFER = np.log(10)


@dataclass(frozen=True)
class Posterior:
    """Effects and levels are logits: a plan's rate in a stratum is expit(level + effect)."""

    effects: np.ndarray
    levels: np.ndarray
    effect_draws: np.ndarray
    level_draws: np.ndarray
    scales: np.ndarray  # the most probable
    log_bayes_factor: float
    converged: bool

    @property
    def differ(self) -> bool:
        """Whether the data are ten times as likely if the plans differ as if they do not."""
        return self.log_bayes_factor >= _LOG_BAYES_FACTOR_TO_DIFFER

    def level(self, history: ResponseCounts, strata: np.ndarray | slice = slice(None)) -> float:
        """The one level at which these strata's letters would bring the responses they did."""
        sent = history.sent[strata].sum(axis=0)
        rate = (history.responded[strata].sum() + 0.5) / (sent.sum() + 1)
        return float(brentq(lambda x: sent @ expit(x + self.effects) - rate * sent.sum(), -50, 50))

    def logits(self, history: ResponseCounts) -> np.ndarray:
        """Each plan's logit at that level. With nothing to compare, there are only the effects."""
        return self.effects + (self.level(history) if history.informative else 0)


def fit_posterior(
    terms: ModelTerms,
    history: ResponseCounts,
    random: np.random.Generator,
    around: np.ndarray | None = None,
) -> Posterior:
    """Average the Laplace fits over the grid of scales σ, with weight ∝ evidence(σ) × prior(σ).

    The Bayes factor is the mean evidence on the grid over the mean evidence with no plan effects.
    `around` (plans,) gives effects to shrink toward, for a part of the letters that may depart;
    prior(σ) is then exp(−(σ_main + σ_pair + σ_own) / 0.1), and otherwise flat.
    See docs/methods.md, "Letter plans: the default policy".
    """
    features = _MAIN_AND_PAIR_SCALES if terms.is_pair.size else _MAIN_AND_PAIR_SCALES[:1]
    level = _LEVEL_SCALES if len(history.sent) > 1 else _LEVEL_SCALES[:1]
    nulls = [(*_NULL_SCALES, scale) for scale in level]
    alternatives = [(*both, *rest) for both, *rest in product(features, _OWN_SCALES, level)]
    scales = np.array([*nulls, *alternatives])
    modes = find_modes(terms, scales, history.sent, history.responded, around)
    null, evidence = np.split(modes.log_evidence, [len(nulls)])
    log_prior = (
        0 if around is None else -scales[len(nulls) :, :3].sum(axis=1) / _DEPARTURE_PRIOR_SCALE
    )
    weights = np.append(np.zeros(len(nulls)), softmax(evidence + log_prior))
    draws = [
        modes.draw(fit, size, random) for fit, size in enumerate(apportion(DRAWS, weights)) if size
    ]
    level_draws, effect_draws = (np.vstack(part) for part in zip(*draws, strict=True))
    return Posterior(
        effects=weights @ modes.effects,
        levels=weights @ modes.levels,
        effect_draws=effect_draws,
        level_draws=level_draws,
        scales=scales[weights.argmax()],
        log_bayes_factor=float(logsumexp(evidence) - logsumexp(null, b=len(evidence) / len(null))),
        converged=modes.converged,
    )
