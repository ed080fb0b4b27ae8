"""What the decision rule minimizes. See docs/methods.md, "Sizing".

Costs count in participants: 1 is what the letters and visits for one more cost.
"""

import math

import numpy as np
from scipy.special import ndtr

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.terms import Terms

# A place that is never filled costs this, and one that is not filled by the deadline 1 more.
_UNFILLED = 2
# Each person over or under the target costs 1 more for each such share by which it is missed.
_MISS = 0.04
# The most that is paid for chance: this share of the target for each (1 - assurance) of it.
_PRICE = 0.15
# A list cannot learn from its own replies which letters and groups do best. That wastes this share
# of one that no other follows.
_UNCORRECTED = 0.6
# A day's delay costs this share of a list, since the time to put things right runs out. Holding one
# that is due also puts off the finish, which costs this share of the target a day.
_PUT_OFF, HOLDING = 0.3 / 365, 0.02 / 28


def cost_of_timing(asked: Array, days: Array) -> Array:
    """Return Σ A (0.6 A / R + 0.3 day / 365), where R sums A over a list and those after it.

    The enrollments A that are `asked` of each list, and its `days`, run along the first axis.
    """
    part = asked / (asked[::-1].cumsum(axis=0)[::-1] + TINY)
    return (asked * (_UNCORRECTED * part + _PUT_OFF * days)).sum(axis=0)


def cost_of_ending(mean: Array, sd: Array, late: Array, terms: Terms) -> tuple[Array, Array]:
    """Return E[(T − N)₊ + 2 (T − C)₊ + (C − T)₊ + 12.5 (C − T)₊² / max(T, EC)], and P(N ≥ T).

    N ~ Normal(mean, sd²) enroll by the deadline, and C = N + `late` in the end.
    """
    sd, goal = sd + TINY, terms.target - 0.5
    risk, short = _above(goal - mean, sd)
    passed, over = _above(excess := mean + late - goal, sd)
    crowding = (excess * over + sd**2 * passed) / (2 * _MISS * (terms.target + excess.clip(0)))
    return short + _UNFILLED * (over - excess) + over + crowding, 1 - risk


def cost_of_failure(final: Array, terms: Terms) -> Array:
    """Return 25 T ln²(C / T) where C < T: a trial that ends far short has wasted everyone."""
    return terms.target * np.log(final.clip(1, terms.target) / terms.target) ** 2 / _MISS


def cost_of_risk(chance: Array, aim: float, terms: Terms) -> Array:
    """Return λ (aim − chance)₊. Where overshoot is allowed, λ has no bound."""
    price = _PRICE * terms.target / (1 - terms.assurance)
    return (price / TINY if terms.allow_overshoot else price) * np.maximum(aim - chance, 0)


def _above(mean: Array, sd: Array) -> tuple[Array, Array]:
    """Return P(X > 0) and E[X₊] of a normal X."""
    z = mean / sd
    chance = ndtr(z)
    return chance, mean * chance + sd * np.exp(-np.minimum(z**2, 99) / 2) / math.sqrt(2 * math.pi)
