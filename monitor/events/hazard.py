"""Posterior draws of the pooled hazard by time on study, averaged over its possible shapes.

See docs/methods.md, "Events".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from monitor.accrual.distribution import HORIZON_DAYS, TINY, Array
from monitor.events.unreported import ReportedFollowUp

# Each piece of time on study is √2 times as long as the last. The first ends this many pieces
# before the longest follow-up so far.
_PIECES_SEEN = 12
_LEVEL_SD = 3.0
# Prior weights of the shapes. Fading has under 5%, so that it takes evidence to say "never".
_CONSTANT, _WANDERING, _FADING = 0.8, 0.185, 0.015
# SDs of the log hazard's random walk, and of its slope, in a unit of log time on study.
_WANDERS = ((0.2, 0.2), (0.5, 0.3))
# The frail go first, so a hazard that falls stays low, while one that rises often falls back. This
# share of the draws that end above the crude hazard are made constant.
_RISE_PASSES = 0.3
# How fast a hazard may fade, in multiples of the crude hazard.
_FADES = np.geomspace(0.5, 16, 11)


@dataclass(frozen=True, repr=False)
class Hazard:
    """`rates` (draws, pieces) are events a day on study between the `edges` (pieces + 1,).

    `constant` and `fading` are the posterior weights of those shapes, before any rise is undone.
    `curves` (draws,) has the curve of the delay in reports that goes with each draw, and
    `evidence` the log likelihood of each curve.
    """

    edges: Array
    rates: Array
    curves: np.ndarray
    evidence: Array
    constant: float = 1.0
    fading: float = 0.0

    @property
    def cumulative(self) -> Array:
        """Return the cumulative hazard at each edge: (draws, pieces + 1)."""
        return np.pad((self.rates * np.diff(self.edges)).cumsum(axis=1), ((0, 0), (1, 0)))


@dataclass(frozen=True, repr=False)
class _Shape:
    """A normal prior for the log hazard of each piece: offset + basis · z, with z standard."""

    weight: float
    offset: Array
    basis: Array


def fit_hazard(reports: ReportedFollowUp, draws: int, random: np.random.Generator) -> Hazard:
    """Draw from a piecewise exponential model, averaging over `_shapes` and the delay's curves F.

    With d events in each piece, and E days at risk that each count for F(age), the log likelihood
    of log hazards f is Σ (d f − E exp f) + Σ ln F(age of an event). There must be an event.
    """
    time, event = reports.people.time, reports.people.event
    longest = float(time.max())
    steps = np.arange(-_PIECES_SEEN, 2 * np.log2(2 * HORIZON_DAYS / longest) + 1)
    edges = np.append(0, longest * 2 ** (steps / 2))
    events = np.bincount(np.searchsorted(edges, time[event]) - 1, minlength=len(steps))
    exposures = reports.exposure(edges) + TINY * (edges[:-1] < longest)
    shapes = list(_shapes(edges, longest, event.sum() / (reports.delay.weights @ exposures).sum()))
    fits = [_laplace(shape, events, exposure) for exposure in exposures for shape in shapes]
    # (curves, shapes)
    evidence = np.reshape([fit[2] for fit in fits], (len(exposures), -1))
    evidence += np.log([shape.weight for shape in shapes]) + reports.log_reported()[:, None]
    weights = softmax(evidence + np.log(reports.delay.weights + TINY)[:, None])
    chosen, logs = random.choice(len(fits), draws, p=weights.ravel()), np.empty((draws, len(steps)))
    for index in np.unique(chosen):
        shape, (mode, root, _) = shapes[index % len(shapes)], fits[index]
        noise = random.standard_normal((len(mode), int((chosen == index).sum())))
        z = mode[:, None] + np.linalg.solve(root.T, noise)
        logs[chosen == index] = shape.offset + (shape.basis @ z).T
    # Given the shape, the level is gamma, which is skewed as no normal approximation is.
    rates, curves = np.exp(logs), chosen // len(shapes)
    exposure = exposures[curves]
    risen = rates[:, _PIECES_SEEN] > np.average(rates, axis=1, weights=exposure)
    rates[risen & (random.random(draws) < _RISE_PASSES)] = 1
    rates *= (random.gamma(event.sum(), size=draws) / (rates * exposure).sum(axis=1))[:, None]
    by_shape = weights.sum(axis=0)
    fading = float(by_shape[-len(_FADES) :].sum())
    return Hazard(edges, rates, curves, logsumexp(evidence, axis=1), float(by_shape[0]), fading)


def _shapes(edges: Array, longest: float, crude: float) -> Iterator[_Shape]:
    """Yield the constant hazard, then those that wander, then those that fade to nothing.

    One that wanders is a Weibull slope plus a random walk, both in log time. The slope is carried
    to the longest follow-up so far, and no further. One that fades is Gompertz, exp(−βt), which
    leaves a share of people who never have the event.
    """
    middles = (edges[:-1] + edges[1:]) / 2
    level, flat = np.full((len(middles), 1), _LEVEL_SD), np.full(len(middles), np.log(crude))
    slope = np.log(np.minimum(middles, longest) / (longest / 3))[:, None]
    walk = np.tri(len(middles))[:, 1:] * np.sqrt(np.log(2) / 2)
    walk -= walk[_PIECES_SEEN - 3]
    bases = [np.hstack([level, tilt * slope, step * walk]) for step, tilt in _WANDERS]
    yield _Shape(_CONSTANT, flat, level)
    for basis in bases:
        yield _Shape(_WANDERING / len(bases), flat, basis)
    for fade in _FADES:
        offset = flat - np.minimum(fade * crude * middles, 40)
        yield _Shape(_FADING / len(_FADES), offset, bases[0])


def _laplace(shape: _Shape, events: np.ndarray, exposure: Array) -> tuple[Array, Array, float]:
    """Return z's posterior mode, the Cholesky root of its precision, and the log evidence."""
    basis, z = shape.basis, np.zeros(shape.basis.shape[1])
    for _ in range(100):
        logs = shape.offset + basis @ z
        expected = exposure * np.exp(logs)
        precision = np.eye(len(z)) + (basis.T * expected) @ basis
        step = np.linalg.solve(precision, basis.T @ (events - expected) - z)
        if (change := np.abs(basis @ step).max()) < 1e-6:
            break
        z = z + step / max(1, change)  # Newton's full step can overshoot from far away
    root = np.linalg.cholesky(precision)
    evidence = events @ logs - expected.sum() - z @ z / 2 - np.log(np.diag(root)).sum()
    return z, np.asarray(root, dtype=float), float(evidence)
