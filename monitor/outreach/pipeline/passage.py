"""A step that is seen person by person: who passes it, and after how long.

This is a mixture cure model. A person comes to the end of the step with chance p, after a delay
with probabilities f. One who passed after d days adds p f(d) to the likelihood, and one who waits
adds 1 − p H, where H is the share of such ends that would be on record by now. See
docs/methods.md, "Pipeline".
"""

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, MEANS, delay_grid, tempering

_COARSE, _FINE = np.linspace(-6, 6, 31), np.linspace(-6, 6, 161)
_PRIOR_LOGIT_SD = 0.75
# H is rounded to sin² of these, to keep the likelihood small.
_ANGLES = np.linspace(0, np.pi / 2, 65)
# Sites' log mean delays have one of these SDs, which are equally likely.
_SITE_SDS = np.array([0.01, 0.3, 0.8])


def fit_delays(
    taken: list[Array],
    waiting: Array,
    ended: Array,
    prior_rate: float,
    delay_prior: Array,
    random: np.random.Generator,
) -> np.ndarray:
    """Draw each lane's f, as its place on the grid: (lanes, DRAWS).

    `taken` has each lane's days to pass, and `waiting` (lanes, cases) counts those whose H is
    `ended` (delay grid, cases). Lanes share p and f's shape, and their log means are normal about
    a common one. The sum over all of these is exact, on their grids.
    """
    fits = []
    for days, counts in zip(taken, waiting, strict=True):
        fit = _log_likelihood(len(days), counts[counts > 0], ended[:, counts > 0], _COARSE)
        fit += _log_passed(days)[:, None]
        fits.append(softmax(tempering(sum(map(len, taken))) * fit) + 1e-200)
    likelihood = np.reshape(fits, (len(fits), -1, len(MEANS), len(_COARSE)))
    gaps = np.log(MEANS / MEANS[:, None]) / _SITE_SDS[:, None, None]
    spread = softmax(-(gaps**2) / 2, axis=2)
    joint = np.array([np.log(each @ likelihood).sum(axis=0) for each in spread])
    joint += delay_prior.reshape(-1, len(MEANS), 1) + _log_prior(_COARSE, prior_rate)
    drawn = random.choice(joint.size, DRAWS, p=softmax(joint).ravel())
    sd, shape, mean, rate = np.unravel_index(drawn, joint.shape)
    own = [_pick(spread[sd, mean] * lane[shape, :, rate], random) for lane in likelihood]
    return shape * len(MEANS) + np.array(own)


def weigh_curves(
    taken: Array, seen: Array, waiting: Array, ended: Array, prior_rate: float, delay_prior: Array
) -> Array:
    """Return the log likelihood of each curve of entry, summed over f and p: (curves,).

    One who passed adds p f(d) times the chance of being `seen` (curves, people) to have. `ended` is
    (delay grid, curves, cases). Under late entry, those who began lately seem to pass less often.
    """
    fits = np.array(
        [_log_likelihood(len(taken), waiting, h, _COARSE) for h in ended.swapaxes(0, 1)]
    )
    fits += _log_passed(taken)[:, None] + np.log(seen + TINY).sum(axis=1)[:, None, None]
    priors = delay_prior[:, None] + _log_prior(_COARSE, prior_rate)
    return np.asarray(logsumexp(tempering(len(taken)) * fits + priors, axis=(1, 2)))


def fit_chance(
    ends: float, waiting: Array, ended: Array, prior_rate: float, random: np.random.Generator
) -> Array:
    """Draw logit(p), (DRAWS,), given each draw's H of the `waiting`: (DRAWS, cases)."""
    fits = _log_likelihood(ends, waiting, ended, _FINE) + _log_prior(_FINE, prior_rate)
    jitter = random.uniform(-0.5, 0.5, DRAWS) * (_FINE[1] - _FINE[0])
    return _FINE[_pick(softmax(fits, axis=1), random)] + jitter


def late_losses(lost: np.ndarray, ended: Array) -> float:
    """Return how many of those who are `lost` were so at the end of the step, and not at its start.

    A loss has no date, but it is on record with chance a + b H. EM finds a and b, and b is shrunk
    to 0 by five people.
    """
    late = np.full(lost.sum(), 0.5)
    for _ in range(30):
        early = (1 - late).sum() / max(len(lost), 1)
        at_end = ended[lost] * late.sum() / (ended.sum() + 5)
        late = at_end / (early + at_end)
    return float(late.sum())


def _log_passed(taken: Array) -> Array:
    """Return Σ ln f(d) over the days `taken`: (delay grid,)."""
    return np.asarray(np.log(delay_grid()[:, taken.clip(0, LONGEST_DELAY).astype(int)]).sum(axis=1))


def _log_likelihood(ends: float, waiting: Array, ended: Array, logits: Array) -> Array:
    """Return (rows of `ended`, logits), without the factors f(d)."""
    places = np.rint(np.arcsin(np.sqrt(ended.clip(0, 1))) / _ANGLES[1]).astype(int)
    places += len(_ANGLES) * np.arange(len(ended))[:, None]
    counts = np.bincount(places.ravel(), np.tile(waiting, len(ended)), len(ended) * len(_ANGLES))
    still = np.log1p(-np.outer(np.sin(_ANGLES) ** 2, expit(logits)))
    return ends * np.log(expit(logits)) + counts.reshape(len(ended), -1) @ still


def _log_prior(logits: Array, rate: float) -> Array:
    """Student's t with 6 degrees of freedom, around logit(rate)."""
    return -3.5 * np.log1p(((logits - logit(rate)) / _PRIOR_LOGIT_SD) ** 2 / 6)


def _pick(weights: Array, random: np.random.Generator) -> np.ndarray:
    """Draw a column in each row, in proportion to its weight."""
    sums = weights.cumsum(axis=1)
    return (sums < random.random((len(sums), 1)) * sums[:, -1:]).sum(axis=1)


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
    since `fit_chance` has already drawn the overall level.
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
