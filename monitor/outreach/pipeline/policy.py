"""The decision rule: today's list is the one with the least expected cost that gives the assurance.

See docs/methods.md, "Sizing". `costs` has the objective, and `rollout` the futures that judge it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.costs import (
    HOLDING,
    cost_of_ending,
    cost_of_failure,
    cost_of_risk,
    cost_of_timing,
)
from monitor.outreach.pipeline.delays import DRAWS
from monitor.outreach.pipeline.rollout import Rollout

# The search: sizes as shares of the largest, the paces of later lists, one draw in so many, and
# the fewest days for which a list is held.
_SIZES, _PACES, _THINNING, _HOLD_DAYS = np.linspace(0.2, 1, 9) ** 3, np.array([1.5, 4, 8]), 5, 14


@dataclass(frozen=True)
class Plan:
    """A list of `size` today, and lists on the `later` days at a `pace`."""

    size: int
    later: np.ndarray
    pace: float


class _Choice(NamedTuple):
    """One of the `sizes` today, then lists on the `later` days, the last `held` for so many."""

    sizes: Array
    later: np.ndarray
    held: int = 0


def choose(rollout: Rollout, good: int, last: int) -> Plan:
    """Return the best plan, given the `last` day for a list, and the last in `good` time."""
    return _best(rollout, _choices(rollout, good, last))


def size_if_last(rollout: Rollout) -> int:
    """Return the best size for today's list, if it had no limit and none could follow."""
    return _best(rollout, [_Choice(_sizes(rollout, rollout.assured), np.zeros(0, int))]).size


def _best(rollout: Rollout, choices: Iterable[_Choice]) -> Plan:
    """Return the plan with the least cost + λ (assurance − chance)₊.

    Where overshoot is allowed and no plan gives the assurance, a point under the best will do.
    """
    terms, judged = rollout.terms, [(choice, *_judge(rollout, choice)) for choice in choices]
    aim, highest = terms.aim, max(chances.max() for *_, chances in judged)
    if terms.allow_overshoot and highest < aim:
        aim = highest - 0.01
    plans = []
    for choice, sizes, costs, chances in judged:
        costs = costs + HOLDING * terms.target * choice.held + cost_of_risk(chances, aim, terms)
        pace, size = np.unravel_index(costs.argmin(), costs.shape)
        plans.append((costs.min(), Plan(int(sizes[size]), choice.later, _PACES[pace])))
    return min(plans, key=lambda plan: plan[0])[1]


def _choices(rollout: Rollout, good: int, last: int) -> Iterator[_Choice]:
    """Yield today's sizes with each calendar. A list goes when it is due, unless it is the last."""
    terms = rollout.terms
    due = terms.cohorts > 0 and terms.soonest(terms.first, last) == 0 <= last
    limit = int(min(terms.supply(0), terms.batch)) * (due and rollout.assured > 0)
    fixed = terms.drafted or min(limit, terms.scheduled[0] if terms.scheduled else 0)
    later = terms.days(terms.gap, terms.cohorts - 1, last)

    def calendars(sizes: Array, days: np.ndarray, held: int = 0) -> Iterator[_Choice]:
        days, ends = days[days > 0], () if terms.scheduled else (good // 2, good, last)
        spare = {0, *(max(0, end - day) // terms.look for end in ends for day in days[-1:])}
        for wait in terms.look * np.array(sorted(spare)):
            yield _Choice(sizes, np.append(days[:-1], days[-1:] + wait), held + wait)

    if fixed or limit:
        sizes = np.array([fixed]) if fixed else _sizes(rollout, limit, 1 + len(later))
        yield from calendars(np.unique(sizes.clip(0, fixed or limit)), later)
    if not fixed and not (limit and len(later)):
        wait = terms.next_round(min(terms.gap, _HOLD_DAYS)) if due else terms.first
        yield from calendars(np.zeros(1), terms.days(wait, terms.cohorts, last), wait * (limit > 0))


def _sizes(rollout: Rollout, limit: int, lists: int = 1) -> Array:
    """Return sizes up to those that give the assurance alone.

    The least is one participant's letters, or an even share of those that are needed in any case.
    """
    needed = np.quantile((rollout.terms.target - rollout.unaided) / rollout.per_letter, 0.05)
    least = max((limit > 0) / rollout.per_letter.mean(), min(needed, limit) / lists * (lists > 1))
    return np.unique(np.ceil(np.maximum(min(rollout.assured, limit) * _SIZES, least)))


def _judge(rollout: Rollout, choice: _Choice) -> tuple[Array, Array, Array]:
    """Return a finer scale of sizes, and their expected costs and chances: (paces, sizes)."""
    terms, pipeline, usual = rollout.terms, rollout.pipeline, rollout.per_letter.mean()
    sizes, later, _ = choice
    paces = _PACES[: len(_PACES) if len(later) > 1 else 1]
    # One list alone is judged by its outcomes. Several are judged by the belief when the last is
    # sized, which takes fewer futures for the same precision.
    alone = len(later) + sizes.any() <= 1
    thinned = np.argsort(rollout.per_letter[:DRAWS])[_THINNING // 2 :: _THINNING]
    futures = slice(None) if alone else np.append(thinned, thinned + DRAWS)
    played = rollout.play(np.tile(sizes, len(paces)), paces.repeat(len(sizes)), later, futures)
    mean, sd = (played.total, 0 * played.total) if alone else (played.mean, played.sd)
    costs, chances = cost_of_ending(mean, sd, played.late, terms)
    visits = usual * pipeline.screenings.mean() / (pipeline.yields.mean() + TINY)
    postage, asked = terms.letter_price / (terms.letter_price + visits), played.letters * usual
    costs += (postage * asked + (1 - postage) * played.foreseen).sum(axis=0)
    days = np.array([0, *later])[:, None, None]
    costs += cost_of_timing(asked, days)
    if alone:  # otherwise the last list makes up whatever can be
        anyway = rollout.unaided + rollout.out[1] - rollout.out[0]
        costs += cost_of_failure(anyway + played.brought.sum(axis=0), terms)
    costs, chances = (each.mean(axis=1).reshape(len(paces), -1) for each in (costs, chances))
    if len(sizes) == 1:
        return sizes, costs, chances
    from scipy.interpolate import CubicSpline, PchipInterpolator  # slow to import

    fine = np.unique(np.geomspace(sizes[0], sizes[-1], 300).round())
    scores = PchipInterpolator(sizes, ndtri(chances.clip(1e-4, 1 - 1e-4)), axis=1)(fine)
    return fine, CubicSpline(sizes, costs, axis=1)(fine), ndtr(scores) + TINY
