"""The plan for the letters that are left: how many from the pipeline, and to whom by steering."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.accrual.distribution import TINY
from monitor.outreach.pipeline.future import Future
from monitor.outreach.pipeline.model import Pipeline
from monitor.outreach.pipeline.policy import Terms
from monitor.outreach.steering.steer import Aim, Yields, steer


@dataclass(frozen=True, repr=False)
class MailPlan:
    """`aim` is None for a trial that is not steered. `size` is the next list's, 0 to send none."""

    future: Future
    aim: Aim | None
    size: int


def plan_letters(
    pipeline: Pipeline,
    enrolled: int,
    terms: Terms,
    supply: pd.DataFrame,
    goals: pd.DataFrame | None,
    seed: int,
    cost_per_letter: float | None = None,
    relative: np.ndarray | float = 1,
) -> MailPlan:
    """Size the next list, and aim it if there are `goals`. See `steer` for those and `supply`.

    Size and aim depend on each other, so a rough plan gives the mix of strata whose yield sizes it.
    `relative` is what a letter is worth in each stratum, in standard letters, given its channels.
    """
    reachable = (supply["fresh"] + pipeline.repeat * supply["later"]).to_numpy(float) + TINY
    mix = reachable / max((supply["fresh"] + supply["later"]).sum(), reachable.sum())
    if goals is None:
        future = Future(pipeline, enrolled, mix * relative, terms, seed)
        return MailPlan(future, None, future.course.ask)
    yields = Yields.of(pipeline)
    yields = replace(yields, first=yields.first * relative)
    coming, budget = float(yields.on_the_way.sum()), int(terms.budget)
    places = max(terms.target - enrolled, coming + np.sqrt(terms.target))
    rough = steer(supply, goals, yields, places, budget, 1)
    if rough.steering.letters_needed:
        mix = rough.mix
    if rough.out_of_room:
        terms = replace(terms, candidates=min(terms.candidates, rough.steering.letters_needed))
    future = Future(pipeline, enrolled, mix * relative, terms, seed)
    course = future.course
    upcoming = course.usual_cohorts()
    size = course.ask or (upcoming[0][1] if upcoming else 0)
    part = size / max(1, min(course.need, budget, terms.candidates))
    places = coming + course.need * float(future.per_letter.mean())
    aim = steer(supply, goals, yields, places, budget, min(part, 1), cost_per_letter, terms.batch)
    return MailPlan(future, aim, int(aim.first.sum() + aim.repeat.sum()) if course.ask else 0)
