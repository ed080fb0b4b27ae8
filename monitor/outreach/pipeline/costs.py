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
# A person beyond the target costs 1, and 1 more for each such share by which it is already passed.
_CROWDING = 0.05
# The most that is paid for chance: this share of the target for each (1 - assurance) of it.
_PRICE = 0.15
# A list cannot learn from its own replies which letters and groups do best. That wastes this share
# of one that no other follows.
_UNCORRECTED = 0.3
# Putting a list off until the deadline costs this share of it, and holding any list that is due,
# which leaves sites idle, this share of the target.
_PUT_OFF, HOLDING = 0.06, 0.02


def cost_of_timing(asked: Array, days: Array, terms: Terms) -> Array:
    """Return Σ A (0.3 A / R + 0.06 day / deadline), where R sums A over a list and those after it.

    The enrollments A that are `asked` of each list, and its `days`, run along the first axis.
    """
    part = asked / (asked[::-1].cumsum(axis=0)[::-1] + TINY)
    return (asked * (_UNCORRECTED * part + _PUT_OFF * days / max(terms.deadline, 1))).sum(axis=0)


def cost_of_ending(mean: Array, sd: Array, late: Array, terms: Terms) -> tuple[Array, Array]:
    """Return E[(T − N)₊ + 2 (T − C)₊ + (C − T)₊ + (C − T)₊² / 0.1 T], and P(N ≥ T).

    N ~ Normal(mean, sd²) enroll by the deadline, and C = N + `late` in the end.
    """
    sd, goal = sd + TINY, terms.target - 0.5
    risk, short = _above(goal - mean, sd)
    passed, over = _above(excess := mean + late - goal, sd)
    squared = excess * over + sd**2 * passed
    crowding = squared / (2 * _CROWDING * terms.target)
    return short + _UNFILLED * (over - excess) + over + crowding, 1 - risk


def cost_of_risk(chance: Array, aim: float, terms: Terms) -> Array:
    """Return λ (aim − chance)₊. Where overshoot is allowed, λ has no bound."""
    price = _PRICE * terms.target / (1 - terms.assurance)
    return (price / TINY if terms.allow_overshoot else price) * np.maximum(aim - chance, 0)


def _above(mean: Array, sd: Array) -> tuple[Array, Array]:
    """Return P(X > 0) and E[X₊] of a normal X."""
    z = mean / sd
    chance = ndtr(z)
    return chance, mean * chance + sd * np.exp(-np.minimum(z**2, 99) / 2) / math.sqrt(2 * math.pi)
