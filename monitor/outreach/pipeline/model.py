"""The posterior of who is still to enroll, and of what a letter brings.

See docs/methods.md, "Pipeline".
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delay_prior, delayed, mean_days
from monitor.outreach.pipeline.first_step import FirstStep
from monitor.outreach.pipeline.flow import STAGES, Flow
from monitor.outreach.pipeline.later_steps import (
    current_rate,
    fit_counted,
    fit_followed,
    split_untraced,
)
from monitor.outreach.pipeline.step import (
    Step,
    count_by_day,
    survival,
)

# Before any data: the share of those who reply who enroll, the part of its logarithm that is lost
# on the way to each stage, and the days that each stage takes.
_CONVERSION = 0.35
_LOSSES, _DAYS = np.array([0, 0.15, 0.77, 0.08]), np.array([15, 19, 3, 19])
_WALK_IN_DRIFT = 0.25
_SPAN = 2 * LONGEST_DELAY + 1


@dataclass(frozen=True, repr=False)
class Pipeline:
    """Posterior draws. A day is an index: 0 is the cut-off, and the last is LONGEST_DELAY.

    `steps` lead from a first letter to enrollment, and `repeat` multiplies the first one's rate.
    Letters that are out are expected to bring `on_the_way` (DRAWS, strata), on the days of `coming`
    (DRAWS, days). Given a draw, that count has `dispersion` times a Poisson's variance. A
    letter leads to `visits` (DRAWS, strata) for screening, and those out will yet ask for `due`
    (strata,), on days with the probabilities `due_days`.
    `walk_ins` (DRAWS,) enroll each day with no letter, spread as `walk_in_shares` (strata,).
    `variation` is the SD of cohorts' log yields, and `so_far` the mean yield of the letters out,
    of which the share `first_rate` reach the first stage.
    """

    steps: list[Step]
    repeat: float
    on_the_way: Array
    coming: Array
    dispersion: float
    visits: Array
    due: Array
    due_days: Array
    walk_ins: Array
    walk_in_shares: Array
    variation: float
    so_far: float
    first_rate: float
    measured: bool

    @cached_property
    def yields(self) -> Array:
        """Enrollments a first letter: (DRAWS, strata)."""
        return np.minimum(np.prod([step.rate for step in self.steps], axis=0), 1)

    @cached_property
    def reached(self) -> list[Array]:
        """For each step, the probabilities of the days from posting to its end: (DRAWS, days)."""
        days = [self.steps[0].delays]
        for step in self.steps[1:]:
            days.append(delayed(days[-1], step.delays))
        return days

    @cached_property
    def arrived(self) -> Array:
        """The share of a letter's enrollments that have come by each age: (DRAWS, days)."""
        return self.reached[-1].cumsum(axis=1).clip(0, 1)

    @cached_property
    def resolved(self) -> Array:
        """The share of the variance of a cohort's enrollments that is known at each age: (days,).

        It is Σ_s (c_s − c_{s−1}) F_s(age), where c_s is the chance of enrolling from stage s.
        """
        rates = [step.rate.mean() for step in self.steps[1:]]
        chances = np.cumprod([1, *rates[::-1]])[::-1].clip(0, 1)
        shares = np.array([days.mean(axis=0).cumsum() for days in self.reached])
        return (np.diff(chances, prepend=0) @ shares).clip(0, 1)


def fit_pipeline(flow: Flow, expected_yield: float, random: np.random.Generator) -> Pipeline:
    """Fit each step that the records show, and follow everyone who is on the way through them."""
    linked = flow.linked
    stages = flow.recorded_stages() if linked else ["responded"] * bool(len(flow.replies))
    stages += ["enrolled"] * (not linked)
    # Whoever reached a stage has passed those before it.
    dates = flow.people[stages].to_numpy(float)
    if linked:
        dates = np.fmin.accumulate(dates[:, ::-1], axis=1)[:, ::-1]
    places = [STAGES.index(stage) + 1 for stage in stages]
    losses = _LOSSES[places[0] :].sum()
    prior = delay_prior(_DAYS[: places[0]].sum(), 0.4, shape=2, stragglers=0.9)
    guess = expected_yield / _CONVERSION**losses
    first = FirstStep(flow, stages[0], dates[:, 0], guess, prior, random)
    # The guess at the yield and the usual conversion are two opinions, given equal weight.
    conversion = min(0.8, np.sqrt(_CONVERSION**losses * expected_yield / first.overall))
    steps, queues, walk_ins = [first.step], [], first.unprompted
    for n, (begin, end) in enumerate(pairwise(places)):
        rate = conversion ** (_LOSSES[begin:end].sum() / losses)
        days = _DAYS[begin:end].sum()
        prior = delay_prior(days, 1 if days > 5 else 1.5, shape=6, stragglers=0.15)
        if linked:
            step, queue = fit_followed(
                flow, stages[n + 1], dates[:, n : n + 2], rate, prior, random
            )
        else:
            step, queue, unprompted = fit_counted(flow, first, dates, rate, prior, random)
            walk_ins = unprompted + walk_ins * step.rate.mean(axis=1)
        steps.append(step)
        queues.append(queue)
    walkers = np.bincount(flow.enrolled_strata, minlength=len(flow.groups)).astype(float)
    if linked:
        screening = sum(mean_days(step.delays) for step in steps[1:])
        untraced, walk_ins = split_untraced(flow, screening, random)
        last = steps[-1]
        steps[-1] = Step(last.stage, last.rate * untraced[:, None], last.delays)
    else:
        # Walk-ins cannot be coming faster than everyone together now is.
        lately = current_rate(count_by_day(flow, flow.enrollments), random)
        untraced, walk_ins = np.ones(DRAWS), np.minimum(walk_ins, lately)

    # Each is weighted by the chance of enrolling in the end, so that later steps only delay them.
    onward = [np.ones_like(first.step.rate)]
    for step in steps[:0:-1]:
        onward.insert(0, onward[0] * step.rate)
    on_the_way, variance = np.zeros_like(onward[0]), 0.0
    coming = np.zeros((DRAWS, _SPAN))
    for n, (step, queue) in enumerate(zip(steps, [first.queue, *queues], strict=True)):
        worth = (onward[n] * (untraced[:, None] if n == len(queues) else 1))[:, queue.strata]
        worth *= queue.weights  # in place, since these are a large trial's largest arrays
        chance = survival(step.delays, queue.ages)
        chance *= worth
        on_the_way += _totals(chance, queue.strata, len(flow.groups))
        variance += (chance * (1 - chance).clip(0) if n and linked else chance).sum() / DRAWS
        coming += _totals(worth, LONGEST_DELAY - queue.ages, _SPAN)
        coming = delayed(coming, step.delays)
        coming[:, : LONGEST_DELAY + 1] = 0
        if not n:
            due_days = coming[:, LONGEST_DELAY:].sum(axis=0) + TINY
    # Where no reply or visit is recorded, the usual losses tell how many there are for each event.
    visits = _CONVERSION ** -_LOSSES[2 : places[0]].sum()
    mailed = (first.mailed + TINY) / (first.mailed + TINY).sum()
    walkers += mailed
    return Pipeline(
        steps=steps,
        repeat=first.repeat,
        on_the_way=on_the_way,
        coming=coming[:, LONGEST_DELAY:],
        dispersion=variance / max(on_the_way.sum() / DRAWS, TINY),
        visits=first.step.rate * visits,
        due=first.due * visits,
        due_days=due_days / due_days.sum(),
        walk_ins=walk_ins * random.lognormal(-(_WALK_IN_DRIFT**2) / 2, _WALK_IN_DRIFT, DRAWS),
        walk_in_shares=walkers / walkers.sum(),
        variation=first.variation,
        so_far=float((first.step.rate * onward[0]).mean(axis=0) @ mailed),
        first_rate=float(first.step.rate.mean(axis=0) @ mailed),
        measured=first.measured,
    )


def _totals(values: Array, labels: np.ndarray, size: int) -> Array:
    """Sum the columns of `values` (DRAWS, rows) by label: (DRAWS, size)."""
    rows = np.arange(len(labels))
    return values @ sparse.csr_array((np.ones(len(rows)), (rows, labels)), (len(rows), size))
