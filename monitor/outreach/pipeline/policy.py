"""The decision rule: today's list is the one with the least expected cost that gives the assurance.

See docs/methods.md, "Sizing". Costs count in participants: 1 is what recruiting one more costs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.rollout import DRAW, Played, Rollout

# The cost of each person by whom the total misses the target, on either side.
_MISS = 2
# The most that is paid for chance: this share of the target for each (1 - assurance) of it.
_PRICE = 0.15
# The share of a list that is wasted if nothing is yet known of which letters and groups do best,
# and the share that it costs to put a list off until the deadline.
_UNTAUGHT, _PUT_OFF = 0.15, 0.06

# The search: sizes as shares of the largest, paces of later lists, and one future in so many.
_SIZES, _PACES, _THINNING = np.linspace(0.2, 1, 9) ** 3, np.array([1, 2.5, 10]), 5
_HOLD_DAYS = 14


@dataclass(frozen=True)
class Plan:
    """A list of `size` today, and lists on the `later` days at a `pace`."""

    size: int
    later: tuple[int, ...]
    pace: float
    cost: float
    chance: float


def choose(rollout: Rollout, good: int, last: int) -> Plan:
    """Return the plan with the least cost + λ max(0, assurance − chance).

    Where overshoot is allowed, it is the cheapest that gives the assurance, or comes within a point
    of the best chance. `good` and `last` are the last days for a list in good time, and at all.
    """
    terms = rollout.terms
    plans = [plan for choice in _choices(rollout, good, last) for plan in _judged(rollout, *choice)]
    aim, lam = terms.assurance, price(rollout)
    if terms.allow_overshoot:
        best = max(plan.chance for plan in plans)
        aim, lam = aim if best >= aim else best - 0.01, lam / TINY
    return min(plans, key=lambda plan: plan.cost + lam * max(0, aim - plan.chance))


def price(rollout: Rollout) -> float:
    """Return λ, the price of falling short."""
    return _PRICE * rollout.terms.target / (1 - rollout.terms.assurance)


def most_margin(rollout: Rollout) -> float:
    """Return the largest margin over the target that λ pays for: max of z s where λ φ(z) = 3 s."""
    if rollout.terms.allow_overshoot:
        return math.inf
    return price(rollout) * _density(np.array(1)).item() / (1 + _MISS)


def _choices(rollout: Rollout, good: int, last: int) -> Iterator[tuple[Array, Array]]:
    """Yield the sizes that today's list may have, with the days of the lists that follow it."""
    terms, nothing = rollout.terms, np.zeros(1)
    due = terms.cohorts > 0 and terms.soonest(terms.first, last) == 0 <= last
    wanted = terms.scheduled[0] * (rollout.assured > 0) if terms.scheduled else rollout.assured
    limit = int(min(terms.supply(0), terms.batch)) * (due and wanted > 0)
    # No list is drawn for less than one participant.
    sizes = np.maximum(min(wanted, limit) * _SIZES, 1 / rollout.per_letter.mean())
    sizes = np.unique(np.minimum(np.ceil(sizes), limit))
    if terms.drafted or terms.scheduled:
        sizes = np.array([terms.drafted or min(wanted, limit)])
    if sizes.any():
        for later in _calendars(rollout, terms.gap, terms.cohorts - 1, good, last):
            yield sizes, later
    if not (sizes.any() and (terms.drafted or terms.scheduled)):
        wait = min(terms.gap, _HOLD_DAYS) if due else terms.first
        for later in _calendars(rollout, wait, terms.cohorts, good, last):
            yield nothing, later[later > 0]


def _calendars(rollout: Rollout, due: int, count: int, good: int, last: int) -> list[Array]:
    """Return the days of later lists: as soon as they may be, or spread to `good` or to `last`."""
    terms = rollout.terms
    soonest = terms.days(due, count, last)
    if terms.scheduled or not len(soonest):
        return [soonest]
    spare = {max(0, end - soonest[-1]) // terms.look for end in (0, good, last)}
    part = np.linspace(1, 0, len(soonest))[::-1]
    return [soonest + (part * rounds).astype(int) * terms.look for rounds in sorted(spare)]


def _judged(rollout: Rollout, sizes: Array, later: Array) -> Iterator[Plan]:
    """Yield a plan for each pace and size. Sizes between those played are interpolated."""
    paces = _PACES[: len(_PACES) if len(later) > 1 else 1]
    # One list alone is judged by its outcomes. Several are judged by the belief when the last is
    # sized, which takes fewer futures for the same precision.
    alone = len(later) + sizes.any() <= 1
    futures = np.argsort(rollout.per_letter[DRAW])[_THINNING // 2 :: _THINNING]
    played = rollout.play(
        np.tile(sizes, len(paces)),
        np.repeat(paces, len(sizes)),
        later,
        most_margin(rollout),
        slice(None) if alone else futures,
    )
    if alone:
        played = replace(played, mean=played.total, sd=0 * played.total)
    costs, chances = (each.reshape(len(paces), -1) for each in _objective(rollout, played, later))
    if len(sizes) > 1:
        fine = np.unique(np.geomspace(sizes[0], sizes[-1], 120).round())
        scores = ndtri(chances.clip(1e-4, 1 - 1e-4))
        costs, scores = PchipInterpolator(sizes, [costs, scores], axis=2)(fine)
        sizes, chances = fine, ndtr(scores) + TINY
    days = tuple(later.tolist())
    for pace, *curves in zip(paces, costs.tolist(), chances.tolist(), strict=True):
        for size, cost, chance in zip(sizes.tolist(), *curves, strict=True):
            yield Plan(int(size), days, pace, cost, chance)


def _objective(rollout: Rollout, played: Played, later: Array) -> tuple[Array, Array]:
    """Return each plan's expected cost and its chance of the target: (plans,)."""
    terms, pipeline, usual = rollout.terms, rollout.pipeline, rollout.per_letter.mean()
    visits = usual * pipeline.screenings.mean() / (pipeline.yields.mean() + TINY)
    postage = terms.letter_price / (terms.letter_price + visits)
    asked = played.letters * usual
    lists = postage * asked + (1 - postage) * played.foreseen
    taught = rollout.enrolled + rollout.out.mean() + asked.cumsum(axis=0) + TINY
    put_off = np.array([0, *later])[:, None, None] / max(terms.deadline, 1)
    lists += asked * (_UNTAUGHT * asked / taught + _PUT_OFF * put_off)
    z = (played.mean - (terms.target - 0.5)) / (played.sd + TINY)
    chance = ndtr(z)
    miss = (played.sd + TINY) * (2 * _density(z) + z * (2 * chance - 1))
    return (lists.sum(axis=0) + _MISS * miss).mean(axis=1), chance.mean(axis=1)


def _density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
