"""How many letters each stratum of the list gets, so that enrollment ends on the replan.

See docs/methods.md, "Steering".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from monitor.accrual.distribution import TINY
from monitor.base.rounding import round_keeping_sum
from monitor.outreach.pipeline.model import Pipeline
from monitor.outreach.results import SteeredGroup, Steering
from monitor.outreach.steering.goals import Goals
from monitor.outreach.steering.site_limits import fill_in, fit_sites, ratio


@dataclass(frozen=True)
class Yields:
    """The pipeline's means. `first` and `on_the_way` are (strata,); `repeat` multiplies `first`.

    `certainty` is exp(−1.5 SD(ln `first`)), the part of a need that a high yield would fill.
    """

    first: np.ndarray
    repeat: float
    on_the_way: np.ndarray
    so_far: float
    measured: bool
    certainty: np.ndarray | float = 1

    @classmethod
    def of(cls, pipeline: Pipeline) -> "Yields":
        first, on_the_way = pipeline.yields.mean(axis=0), pipeline.on_the_way.mean(axis=0)
        known = np.exp(-1.5 * np.log(pipeline.yields + TINY).std(axis=0))
        return cls(first, pipeline.repeat, on_the_way, pipeline.so_far, pipeline.measured, known)


@dataclass(frozen=True)
class Aim:
    """The next cohort's first and repeat letters for each stratum, and the plan behind them.

    `mix` splits all the plan's letters among the strata, with a repeat counted as its part of a
    first letter.
    """

    first: np.ndarray
    repeat: np.ndarray
    steering: Steering
    mix: np.ndarray


def steer(
    strata: pd.DataFrame,
    goals: Goals,
    yields: Yields,
    places: float,
    budget: int,
    letters: int = 0,
    cost_per_letter: float | None = None,
) -> Aim:
    """Plan all remaining letters, and take the next list's `letters` from that plan.

    The plan is water-filling: group g needs clip(aim_g(λ) − committed_g, 0, supply_g) more
    enrollments, at the highest level λ that `places` and `budget` allow. Committed people are
    enrolled or on their way, and supply is candidates × yield. A group's need is split over its
    strata in proportion to their supply. The list is short only of letters that cannot go out now.

    `strata` has the groups' attributes in its index ("" if unknown), and as columns `site`, that
    site's `room` for participants, and the candidates who are `fresh`, due a `repeat` now, and due
    one now or `later`. `places` counts those on their way too.

    `strata` may also have the candidates who are `expected` to join the list, and, where sites have
    screening slots, the `visits` that a letter brings and those that its site can take from this
    cohort (`next_visits`) and from all (`all_visits`).
    """
    planned = goals.planned
    # P(group | stratum) goes by the plan where an attribute is unknown.
    weights = goals.fitting(strata.index.to_frame(index=False)) * (planned + 1e-6)
    member = sparse.csr_array(ratio(weights, weights.sum(axis=1, keepdims=True)))
    by_group = member.T.tocsr()
    fresh, repeat, later = (strata[name].to_numpy(float) for name in ("fresh", "repeat", "later"))
    listed, fresh = fresh, fresh + np.asarray(strata.get("expected", 0))
    rate, repeat_rate = yields.first, yields.first * yields.repeat
    supply = fresh * rate + later * repeat_rate
    group_supply = by_group @ supply
    on_the_way = by_group @ yields.on_the_way
    committed = goals.enrolled + on_the_way
    wanted = max(0.0, places - yields.on_the_way.sum())
    growth = max(1.0, (committed.sum() + min(wanted, supply.sum())) / max(planned.sum(), 1))
    aims = goals.aims(on_the_way, growth)

    def letters_for(enrollments: np.ndarray) -> np.ndarray:
        """First letters and repeats, (2, strata)."""
        first = np.minimum(enrollments / rate, fresh)
        return np.array([first, np.maximum(enrollments - first * rate, 0) / repeat_rate])

    def cost(enrollments: np.ndarray) -> float:
        return float(letters_for(enrollments).sum())

    def filled_to(level: float) -> np.ndarray:
        """Levels up to 1 bring each group to its aim, and the rest to a multiple of its plan."""
        aim = np.maximum(min(level, 1) * aims, (level - 1) * planned)
        return supply * (member @ ratio(np.clip(aim - committed, 0, group_supply), group_supply))

    def is_wanted(enrollments: np.ndarray) -> bool:
        return bool(enrollments.sum() <= wanted or cost(enrollments) <= letters)

    top = 1 + float(ratio(committed + group_supply, planned).max())
    full = _bisect(lambda level: is_wanted(filled_to(level)), top)
    level = _bisect(lambda level: cost(filled_to(level)) <= budget, full)
    site = pd.factorize(strata["site"])[0]
    room = np.maximum(
        strata["room"].to_numpy(float) - np.bincount(site, yields.on_the_way)[site], 0
    )
    plan, limits = filled_to(level), [(room, np.ones(len(room)))]
    if slotted := "visits" in strata:
        visits, all_visits = strata["visits"].to_numpy() / rate, strata["all_visits"].to_numpy()
        limits.append((all_visits, visits))
    plan = fill_in(fit_sites(plan, supply, member, site, limits), plan.sum(), supply, site, limits)
    plan *= min(1.0, budget / max(cost(plan), 1e-9))
    # Filling in for another group waits as long as it can, since addresses may yet be found.
    own = np.maximum(aims, growth * planned) - committed
    own = np.minimum(plan, plan * (member @ ratio(own.clip(0), by_group @ plan)))
    # Too many of a group cannot be undone, so the part that is safe at a high yield goes first.
    turns = [own * yields.certainty, own, plan]
    if slotted:
        # A slot that goes unused is lost, so a site comes first as far as the plan needs its slots.
        next_visits = strata["next_visits"].to_numpy()
        load = ratio(np.bincount(site, plan * visits)[site], all_visits)
        even = ratio(np.where(load > 0, next_visits, 0), all_visits)
        limits = [(room, np.ones(len(room))), (next_visits, visits)]
        turns = [
            fit_sites(each, plan, member, site, limits) for each in (plan * load * even, *turns)
        ]
    ready = np.array([listed, repeat])
    first, repeats = _in_turn([np.minimum(letters_for(each), ready) for each in turns], letters)

    group_rate = ratio(by_group @ (rate * (fresh + 1)), by_group @ (fresh + 1))
    short = np.maximum(planned - committed - group_supply, 0) * (wanted >= 0.5)
    group_rate = np.where(group_rate > 0, group_rate, yields.so_far)
    addresses = np.ceil(short / group_rate)
    needed = round(cost(plan))
    unsteered = round(cost(supply * ratio(plan.sum(), supply.sum())))
    steering = Steering(
        attributes=list(goals.groups),
        measured=yields.measured,
        groups=[
            SteeredGroup(
                group=goals.groups.iloc[i].to_dict(),
                planned=round(planned[i]),
                enrolled=round(goals.enrolled[i]),
                on_the_way=on_the_way[i],
                enrollments_per_letter=group_rate[i],
                candidates=round(candidates),
                letters=now,
                letters_needed=total,
                addresses_needed=addresses[i] if short[i] >= 1 else 0,
            )
            for i, (candidates, now, total) in enumerate(
                zip(
                    by_group @ listed,
                    round_keeping_sum(by_group @ (first + repeats)),
                    round_keeping_sum(by_group @ letters_for(plan).sum(axis=0)),
                    strict=True,
                )
            )
        ],
        on_the_way=yields.on_the_way.sum(),
        expected_enrolled=plan.sum() + yields.on_the_way.sum(),
        letters_needed=needed,
        letters_unsteered=unsteered,
        extra_letters=needed - unsteered,
        extra_cost=cost_per_letter and cost_per_letter * (needed - unsteered),
        letters_over_budget=max(0, round(cost(filled_to(full))) - budget),
    )
    return Aim(first, repeats, steering, plan / rate / max(cost(plan), 1e-9))


def _in_turn(turns: list[np.ndarray], letters: int) -> np.ndarray:
    """Move from no letters toward each of the `turns` in order, until there are so many."""
    taken = 0 * turns[0]
    for turn in turns:
        if turn.sum() >= letters > taken.sum():
            taken += (turn - taken) * (letters - taken.sum()) / (turn - taken).sum()
            break
        if letters > turn.sum() > taken.sum():
            taken = turn
    return round_keeping_sum(taken.ravel()).reshape(taken.shape)


def _bisect(allowed: Callable[[float], bool], top: float) -> float:
    """The largest level up to `top` that is allowed, given that all lower ones are."""
    low, high = (top, top) if allowed(top) else (0.0, top)
    while high - low > 1e-7 * top:
        middle = (low + high) / 2
        low, high = (middle, high) if allowed(middle) else (low, middle)
    return low
