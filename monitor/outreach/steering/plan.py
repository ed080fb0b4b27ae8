"""The plan for the letters that are left: how many from the pipeline, and to whom by steering."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.channel_mix import ChannelMix
from monitor.outreach.pipeline.flow import Flow
from monitor.outreach.pipeline.future import Future
from monitor.outreach.pipeline.model import Pipeline
from monitor.outreach.pipeline.terms import Terms
from monitor.outreach.results import Limit
from monitor.outreach.steering.goals import Goals
from monitor.outreach.steering.slots import Slots, open_slots
from monitor.outreach.steering.steer import Aim, Yields, steer

# Slots are booked for a reply rate at this quantile of its posterior.
_BOOKING_QUANTILE = 0.75
# The sites, and not the list, are the limit if they can take less than this share of it.
_MOSTLY = 0.7


@dataclass(frozen=True, repr=False)
class MailPlan:
    """`aim` is None for a trial that is not steered. `size` is the next list's, 0 to send none.

    `slots` is None if no site has any. Where the sites' caps or slots are tighter than the list or
    the batch limit, they stand in for those in the future's terms. `site_limit` then says which
    stands in for the list.
    """

    future: Future
    aim: Aim | None
    size: int
    slots: Slots | None = None
    site_limit: Limit | None = None


def plan_mail(
    flow: Flow,
    pipeline: Pipeline,
    terms_at: Callable[[float], Terms],
    supply: pd.DataFrame,
    goals: Goals | None,
    seed: int,
    channels_for: Callable[[Array], tuple[ChannelMix, float | None, Array]],
    by_channel: bool,
    cost_per_letter: float | None = None,
) -> tuple[MailPlan, ChannelMix]:
    """Plan the letters and their channels, on the terms that a letter's mean cost allows.

    The need is first found in standard letters. `channels_for` turns each stratum's into the mix,
    a letter's mean cost, and its worth in each stratum, on which the letters are planned again.
    """
    cost = None if by_channel else cost_per_letter
    plan = _plan_letters(flow, pipeline, terms_at(cost or 0), supply, goals, seed, cost)
    mix, cost, worth = channels_for(plan.future.mix * plan.future.course.need)
    if by_channel:
        plan = _plan_letters(flow, pipeline, terms_at(cost or 0), supply, goals, seed, cost, worth)
    return plan, mix


def _plan_letters(
    flow: Flow,
    pipeline: Pipeline,
    terms: Terms,
    supply: pd.DataFrame,
    goals: Goals | None,
    seed: int,
    cost_per_letter: float | None,
    relative: np.ndarray | float = 1,
) -> MailPlan:
    """Size the next list, and aim it if there are `goals`. See `steer` for those and `supply`.

    `supply` also has each stratum's site's `slots` a week. Size and aim depend on each other, so a
    rough plan gives the mix of strata whose yield sizes the list. `relative` is what a letter is
    worth in each stratum, in standard letters, given its channels.
    """
    enrolled = len(flow.enrollments)
    reachable = (supply["fresh"] + pipeline.repeat * supply["later"]).to_numpy(float) + TINY
    mix = reachable / max((supply["fresh"] + supply["later"]).sum(), reachable.sum())
    future = Future(pipeline, enrolled, mix * relative, terms, seed)
    if goals is None:
        return MailPlan(future, None, future.course.ask)
    days_left = max(0, future.last_days[0])
    gap = terms.next_round(terms.gap)
    cohorts = max(1, min(terms.cohorts, 1 + (days_left - terms.first) // gap))
    growth = terms.listed * days_left
    supply, slots = supply.assign(expected=growth * mix), None
    most = np.full(flow.sites.max() + 1, np.inf)
    if np.isfinite(supply["slots"]).any():
        per_week = _by_site(supply["slots"], flow)
        slots = open_slots(flow, pipeline, per_week, terms.first + terms.lag, gap)
        visits = np.quantile(pipeline.visits, _BOOKING_QUANTILE, axis=0) * relative
        in_all = slots.next + slots.usual * (cohorts - 1 + TINY)
        supply = supply.assign(
            visits=visits, next_visits=slots.next[flow.sites], all_visits=in_all[flow.sites]
        )
        now, usual, most = (
            _letters_for(each, flow, reachable, visits)
            for each in (slots.next, slots.usual, in_all)
        )
        terms = replace(terms, batch=min(terms.batch, max(usual.sum(), now.sum())))
    yields = Yields.of(pipeline)
    yields = replace(yields, first=yields.first * relative)
    coming, budget = float(yields.on_the_way.sum()), int(terms.budget)
    places = max(terms.target - enrolled, coming + np.sqrt(terms.target))
    rough = steer(supply, goals, yields, places, budget)
    if rough.steering.letters_needed:
        mix = rough.mix
    listed = (supply["fresh"] + supply["later"] + supply["expected"]).to_numpy(float)
    room = _by_site(supply["room"], flow) - np.bincount(flow.sites, yields.on_the_way)
    capped = _letters_for(room.clip(0), flow, listed, yields.first)
    capacity = np.min([most, capped, np.bincount(flow.sites, listed)], axis=0).sum()
    site_limit: Limit | None = None
    if capacity < _MOSTLY * listed.sum():
        site_limit = "slots" if (most < capped).any() else "sites"
    if capacity < listed.sum() - 1:
        terms = replace(terms, candidates=min(terms.candidates, capacity))
        terms = replace(terms, listed=(capacity - terms.candidates) / max(days_left, 1))
    future = Future(pipeline, enrolled, mix * relative, terms, seed)
    course = future.course
    upcoming = course.usual_cohorts()
    size = course.ask or (upcoming[0][1] if upcoming else 0)
    places = coming + course.need * float(future.per_letter.mean())
    aim = steer(supply, goals, yields, places, budget, size, cost_per_letter)
    size = int(aim.first.sum() + aim.repeat.sum()) if course.ask else 0
    return MailPlan(future, aim, size, slots, site_limit)


def _by_site(column: pd.Series, flow: Flow) -> Array:
    return column.groupby(flow.sites).first().to_numpy(float)


def _letters_for(by_site: Array, flow: Flow, candidates: Array, rates: Array) -> Array:
    """The letters that would bring each site so many people, at the strata's `rates`."""
    listed = np.bincount(flow.sites, candidates)
    each = (np.bincount(flow.sites, candidates * rates) + TINY) / (listed + TINY)
    return np.where(listed >= 1, by_site / each, 0)
