"""The decision rule: today's list is the one with the least expected cost that gives the assurance.

See docs/methods.md, "Sizing". `costs` has the objective, and `rollout` the futures that judge it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.costs import cost_of_ending, cost_of_risk, cost_of_timing
from monitor.outreach.pipeline.rollout import Rollout

# The search: sizes as shares of the largest, the paces of later lists, one future in so many, and
# the days for which a list may be held.
_SIZES, _PACES, _THINNING, _HOLD_DAYS = np.linspace(0.2, 1, 9) ** 3, np.array([1, 2, 8]), 5, 14


@dataclass(frozen=True)
class Plan:
    """A list of `size` today, and lists on the `later` days at a `pace`."""

    size: int
    later: Array
    pace: float


def choose(rollout: Rollout, good: int, last: int) -> Plan:
    """Return the best plan, given the `last` day for a list, and the last in `good` time."""
    return _best(rollout, _choices(rollout, good, last))


def size_if_last(rollout: Rollout) -> int:
    """Return the best size for today's list, if it had no limit and none could follow."""
    sizes = _sizes(rollout, rollout.assured)
    return _best(rollout, [(sizes, np.zeros(0, int))]).size


def _best(rollout: Rollout, choices: Iterable[tuple[Array, Array]]) -> Plan:
    """Return the plan with the least cost + λ (assurance − chance)₊.

    Where overshoot is allowed and no plan gives the assurance, a point under the best will do.
    """
    terms, judged = rollout.terms, [(later, *_judge(rollout, s, later)) for s, later in choices]
    aim, highest = terms.aim, max(chances.max() for *_, chances in judged)
    if terms.allow_overshoot and highest < aim:
        aim = highest - 0.01
    plans = []
    for later, sizes, costs, chances in judged:
        costs = costs + cost_of_risk(chances, aim, terms)
        pace, size = np.unravel_index(costs.argmin(), costs.shape)
        plans.append((costs.min(), Plan(int(sizes[size]), later, _PACES[pace])))
    return min(plans, key=lambda plan: plan[0])[1]


def _choices(rollout: Rollout, good: int, last: int) -> Iterator[tuple[Array, Array]]:
    """Yield the sizes that today's list may have, with the days of the lists that follow it."""
    terms = rollout.terms
    due = terms.cohorts > 0 and terms.soonest(terms.first, last) == 0 <= last
    limit = int(min(terms.supply(0), terms.batch)) * (due and rollout.assured > 0)
    fixed = terms.drafted or min(limit, terms.scheduled[0] if terms.scheduled else 0)
    if fixed or limit:
        sizes = np.array([fixed]) if fixed else np.unique(_sizes(rollout, limit).clip(0, limit))
        for later in _calendars(rollout, terms.gap, terms.cohorts - 1, good, last):
            yield sizes, later
    if not fixed:
        wait = min(terms.gap, _HOLD_DAYS) if due else terms.first
        for later in _calendars(rollout, wait, terms.cohorts, good, last):
            yield np.zeros(1), later[later > 0]


def _sizes(rollout: Rollout, limit: int) -> Array:
    """Return sizes from one participant's letters to those that give the assurance alone."""
    least = (limit > 0) / rollout.per_letter.mean()
    return np.unique(np.ceil(np.maximum(min(rollout.assured, limit) * _SIZES, least)))


def _calendars(rollout: Rollout, due: int, count: int, good: int, last: int) -> list[Array]:
    """Return the days of later lists: as soon as they may be, or spread to `good` or to `last`."""
    terms = rollout.terms
    soonest = terms.days(due, count, last)
    if terms.scheduled or not len(soonest):
        return [soonest]
    spare = {max(0, end - soonest[-1]) // terms.look for end in (0, good, last)}
    part = np.linspace(1, 0, len(soonest))[::-1]
    return [soonest + (part * rounds).astype(int) * terms.look for rounds in sorted(spare)]


def _judge(rollout: Rollout, sizes: Array, later: Array) -> tuple[Array, Array, Array]:
    """Return a finer scale of sizes, and their expected costs and chances: (paces, sizes)."""
    terms, pipeline, usual = rollout.terms, rollout.pipeline, rollout.per_letter.mean()
    paces = _PACES[: len(_PACES) if len(later) > 1 else 1]
    # One list alone is judged by its outcomes. Several are judged by the belief when the last is
    # sized, which takes fewer futures for the same precision.
    alone = len(later) + sizes.any() <= 1
    futures = slice(None) if alone else np.argsort(rollout.per_letter)[_THINNING // 2 :: _THINNING]
    played = rollout.play(np.tile(sizes, len(paces)), paces.repeat(len(sizes)), later, futures)
    mean, sd = (played.total, 0 * played.total) if alone else (played.mean, played.sd)
    costs, chances = cost_of_ending(mean, sd, played.late, terms)
    visits = usual * pipeline.screenings.mean() / (pipeline.yields.mean() + TINY)
    postage, asked = terms.letter_price / (terms.letter_price + visits), played.letters * usual
    costs += (postage * asked + (1 - postage) * played.foreseen).sum(axis=0)
    days = np.array([0, *later])[:, None, None]
    costs += cost_of_timing(asked, days, terms)
    costs, chances = (each.mean(axis=1).reshape(len(paces), -1) for each in (costs, chances))
    if len(sizes) == 1:
        return sizes, costs, chances
    fine = np.unique(np.geomspace(sizes[0], sizes[-1], 300).round())
    scores = ndtri(chances.clip(1e-4, 1 - 1e-4))
    costs, scores = PchipInterpolator(sizes, [costs, scores], axis=2)(fine)
    return fine, costs, ndtr(scores) + TINY
