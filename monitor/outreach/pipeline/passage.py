"""A step that is seen person by person: who passes it, and after how long.

This is a mixture cure model. A person passes with chance p, after a delay with probabilities f and
distribution function F. One who passed after d days adds p f(d) to the likelihood, and one who has
not, t days on, adds 1 − p F(t). See docs/methods.md, "Pipeline".
"""

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from monitor.accrual.distribution import Array
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delay_grid, tempering

_COARSE, _FINE = np.linspace(-6, 6, 31), np.linspace(-6, 6, 161)
_PRIOR_LOGIT_SD = 0.75
# Waits are rounded to these, to keep the likelihood small.
_WAITS = np.unique(np.geomspace(1, LONGEST_DELAY + 1, 60).round().astype(int)) - 1


def fit_passage(
    taken: Array, waited: Array, prior_rate: float, delay_prior: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Draw logit(p) (DRAWS,) and f (DRAWS, LONGEST_DELAY + 1) from their posterior on a grid.

    `taken` has the days of each person who passed, and `waited` of each who has not. The prior of
    logit(p) is Student's t with 6 degrees of freedom, around `prior_rate`.
    """
    delays = delay_grid()
    nearest = np.searchsorted((_WAITS[1:] + _WAITS[:-1]) / 2, waited)
    places, waiting = np.unique(nearest, return_counts=True)
    arrived = delays.cumsum(axis=1)[:, _WAITS[places]].clip(0, 1).astype(np.float32)

    def log_likelihood(logits: Array, arrived: np.ndarray) -> Array:
        """Shaped (delays, rates), without the factors f(d)."""
        rates = expit(logits).astype(np.float32)
        still = np.log1p(-rates[:, None] * arrived[:, None, :])
        return len(taken) * np.log(rates) + still @ waiting.astype(np.float32)

    def log_prior(logits: Array) -> Array:
        return -3.5 * np.log1p(((logits - logit(prior_rate)) / _PRIOR_LOGIT_SD) ** 2 / 6)

    days, counts = np.unique(np.minimum(taken, LONGEST_DELAY).astype(int), return_counts=True)
    joint = log_likelihood(_COARSE, arrived) + (np.log(delays[:, days]) @ counts)[:, None]
    marginal = logsumexp(tempering(len(taken)) * joint + log_prior(_COARSE), axis=1)
    drawn = random.choice(len(delays), DRAWS, p=softmax(marginal + delay_prior))
    distinct, which = np.unique(drawn, return_inverse=True)
    given_delay = softmax(log_likelihood(_FINE, arrived[distinct]) + log_prior(_FINE), axis=1)
    place = (given_delay.cumsum(axis=1)[which] < random.random((DRAWS, 1))).sum(axis=1)
    jitter = random.uniform(-0.5, 0.5, DRAWS)
    return _FINE[0] + (place + jitter) * (_FINE[1] - _FINE[0]), delays[drawn]


def fit_effects(
    labels: list[np.ndarray],
    sizes: list[int],
    prior_sds: list[float],
    passed: Array,
    arrived: Array,
    overall: float,
    random: np.random.Generator,
) -> list[Array]:
    """Draw each factor's effects on logit(p), (DRAWS, size), by Laplace's approximation.

    Person i has `passed` with chance expit(overall + Σ effects) × arrived_i. Effects have normal
    priors, and are found by Fisher scoring, one factor at a time. The draws' noise is centered,
    since `fit_passage` has already drawn the overall level.
    """
    effects = [np.zeros(size) for size in sizes]
    weights: list[np.ndarray] = [np.zeros(size) for size in sizes]
    logits = np.full(len(passed), overall)
    for _ in range(3):
        for n, (label, size, sd) in enumerate(zip(labels, sizes, prior_sds, strict=True)):
            rate = expit(logits)
            slope = (1 - rate) / (1 - rate * arrived + 1e-9)
            weights[n] = np.bincount(label, slope * rate * (1 - rate) * arrived, size)
            score = np.bincount(label, slope * (passed - rate * arrived), size)
            step = np.clip((score - effects[n] / sd**2) / (weights[n] + sd**-2), -1, 1)
            effects[n] += step
            logits += step[label]
    draws = []
    for effect, weight, sd in zip(effects, weights, prior_sds, strict=True):
        noise = random.normal(size=(DRAWS, len(effect))) / np.sqrt(weight + sd**-2)
        draws.append(effect + noise - np.average(noise, 1, weight + 1e-9)[:, None])
    return draws
