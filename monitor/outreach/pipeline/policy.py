"""When to mail, and how many enrollments to ask of a cohort, to reach the target in time.

Today's draft and the forecast's future cohorts both follow `decide`. See docs/methods.md, "Sizing".
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from monitor.accrual.distribution import TINY, Array

# A cohort should risk no more than this multiple of the target, at this many standard deviations.
_CEILING, _CEILING_Z = 1.06, 1.645
# Waiting is worth it if it would leave no more than this part of the standard deviation.
_WORTH_WAITING = 0.7
# Lists that follow each other faster than this outrun their own results. From the third on, one
# waits unless it stays this many standard deviations short of the target.
_HASTY_DAYS, _HASTY_Z = 35, 4
# Later cohorts are counted on for this part of what their limits allow.
_RELIED_ON = 0.7


@dataclass(frozen=True)
class Terms:
    """What mailing aims for and may use. Days count from the cut-off.

    `letters` can still be sent, in `cohorts` lists of at most `batch`, after the `done` so far. The
    next may be drafted on day `first`, later ones `gap` days apart, and each is posted `lag` days
    after its draft. `drafted` is the size of a list that already waits. `listed` more candidates
    become available each day, up to a `budget` of letters. With `scheduled`, cohorts have those
    sizes, and are cut or topped up only if `sized`. Reminders add the part `reminded` to what a
    cohort brings, but a cohort that nothing can follow in time does not count on them.
    """

    target: int
    deadline: int
    assurance: float
    budget: float
    candidates: float
    cohorts: int
    done: int
    first: int
    gap: int
    lag: int
    batch: float = math.inf
    listed: float = 0
    drafted: int | None = None
    scheduled: tuple[int, ...] = ()
    sized: bool = True
    reminded: float = 0


@dataclass(frozen=True, repr=False)
class Knowledge:
    """What is known when a cohort is sized. Each is an array over futures.

    `total` is expected by the deadline with no more letters, of whom `pending` are still uncertain.
    Its error is `variance` from chance, and `error` (an SD) from the rates. The yield of new
    letters has the relative error `yield_cv`, and varies by `cohort_cv` from cohort to cohort.
    """

    total: Array
    pending: Array
    variance: Array
    error: Array
    yield_cv: Array
    cohort_cv: float

    def sd(self, ask: Array) -> Array:
        """Return the SD of the total, if `ask` more are expected of a new cohort."""
        rates = (self.error + self.yield_cv * ask) ** 2 + (self.cohort_cv * ask) ** 2
        return np.sqrt(self.variance + ask + rates)

    def ask_for(self, goal: float, z: float) -> Array:
        """Return the least ask ≥ 0 with total + ask − z sd(ask) ≥ goal, a root of a quadratic.

        A yield too uncertain to give that, at any size, is treated as a little less so.
        """
        spread = z * np.hypot(self.yield_cv, self.cohort_cv)
        z_used = z * np.minimum(1, 0.5 / np.maximum(np.abs(spread), TINY))
        gap, squared = goal - self.total, z_used**2
        a = 1 - squared * (self.yield_cv**2 + self.cohort_cv**2)
        b = gap + squared * (0.5 + self.error * self.yield_cv)
        c = gap**2 - squared * (self.variance + self.error**2)
        ask = (b + np.sign(z) * np.sqrt(np.maximum(b**2 - a * c, 0))) / a
        return np.where(gap + z_used * self.sd(0 * gap) > 0, np.maximum(ask, 0), 0)

    def assured(self, terms: Terms) -> Array:
        """Return the least ask that reaches the target with the assurance."""
        return self.ask_for(terms.target - 0.5, float(ndtri(terms.assurance)))

    def safe(self, terms: Terms) -> Array:
        """Return the most that can be asked with little risk of passing the ceiling."""
        return self.ask_for(_CEILING * terms.target, -_CEILING_Z)


def part_to_ask(done: Array, left: Array) -> Array:
    """Return the part of the remaining need that the next of `left` cohorts asks for.

    After the share x of all cohorts, (1 − x^1.75)^2.7 of the need should remain: small cohorts
    while rates are unknown, and small ones again to land on the target.
    """
    left = np.maximum(left, 1)
    before, after = ((1 - (n / (done + left)) ** 1.75) ** 2.7 for n in (done, done + 1))
    return np.maximum(1 - after / before, 0.65 / left)


def decide(
    belief: Knowledge,
    terms: Terms,
    done: Array,
    left: Array,
    supply: Array,
    batch: Array,
    can_wait: Array,
    top_up: Array,
    scheduled: Array | None,
) -> tuple[Array, Array]:
    """Return the enrollments to ask of this cohort (0 to wait or stop), and of all that are left.

    `left` counts the cohorts that can go out in good time, this one included. `top_up`, from 0 to
    1, is how far a later one can be counted on all the same. `supply`, `batch` and `scheduled` are
    the letters left, the limit on a list and its set size, as enrollments.
    """
    assured, safe = belief.assured(terms), belief.safe(terms)
    if scheduled is not None and not terms.sized:
        return np.minimum(scheduled, np.minimum(supply, batch)) * (assured > 0), supply
    last = left <= 1
    short = np.clip(terms.target - belief.total, 0, assured)
    # A top-up will be sized on better knowledge, so the margin for bad luck is left to it.
    margin = assured - np.clip(safe, short / 2, short)
    deferred = top_up * np.min([margin, _RELIED_ON * batch, (supply - assured).clip(0)], axis=0)
    wanted = np.where(last, assured - deferred, short)
    need = np.minimum(wanted, supply)
    paced = part_to_ask(done, left) * need if scheduled is None else np.minimum(scheduled, need)
    # What later lists cannot carry has to go now.
    later = np.minimum(_RELIED_ON * batch, 1.1 * supply) * (left - 1)
    forced = np.minimum(1.1 * need, np.minimum(assured, supply)) - later
    ask = np.where(last, need, np.maximum(np.minimum(paced, np.maximum(safe, paced / 2)), forced))
    ask = np.minimum(ask, batch)
    settled_cv = 1 / (belief.yield_cv**-2 + belief.pending) + belief.cohort_cv**2
    helps = np.sqrt(ask + settled_cv * ask**2) < _WORTH_WAITING * belief.sd(ask)
    risky = np.minimum(need, batch) > safe
    hasty = (done >= 2) & (belief.total + ask + _HASTY_Z * belief.sd(ask) > terms.target)
    wait = can_wait & helps & np.where(last, risky, hasty & (terms.gap < _HASTY_DAYS))
    # A list is not worth drawing for less than one participant, unless it is the last.
    wait |= ~last & (ask < np.minimum(1, np.minimum(batch, supply) / 20)) & (need < 3)
    return np.where(wait, 0, ask), wanted
