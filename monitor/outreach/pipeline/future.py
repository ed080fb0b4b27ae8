"""Draws of a mail trial's future, in which each cohort is sized on what will be known by then.

See docs/methods.md, "Sizing".
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import LONGEST_DELAY, delayed
from monitor.outreach.pipeline.model import Pipeline
from monitor.outreach.pipeline.policy import choose, size_if_last
from monitor.outreach.pipeline.rollout import DRAW, FUTURES, Rollout
from monitor.outreach.pipeline.terms import Terms

# A list is in good time if this share of its enrollments is expected by the deadline, and too late
# once fewer than half are likely to be.
_IN_GOOD_TIME, _TOO_LATE = 0.95, 0.5
# A smaller difference in the chance is not worth a person's time.
MATERIAL = 0.05


@dataclass(frozen=True, repr=False)
class Future:
    """What follows from a pipeline, with `enrolled` so far, if mailing goes on under `terms`.

    `mix` (strata,) splits future letters, with a repeat counted as its part of a first letter.
    Futures with one seed share their posterior draws, so `under` gives comparisons with less noise.
    """

    pipeline: Pipeline
    enrolled: int
    mix: Array
    terms: Terms
    seed: int

    def under(self, **changes: object) -> "Future":
        """The same trial on other terms, such as another deadline, target or budget."""
        return replace(self, terms=replace(self.terms, **changes))  # type: ignore[arg-type]

    @property
    def total(self) -> np.ndarray:
        """The number enrolled by the deadline, those so far included: (FUTURES,)."""
        return self.enrolled + self.course.in_time

    @property
    def chance(self) -> float:
        return float(np.mean(self.total >= self.terms.target))

    @cached_property
    def per_letter(self) -> Array:
        """Enrollments a future letter: (DRAWS,)."""
        return np.maximum(self.pipeline.yields @ self.mix, TINY)

    @cached_property
    def last_days(self) -> tuple[int, int]:
        """The last day to draft a list in good time, and the last at all. Either may be past."""
        arrived, end = self.pipeline.arrived, self.terms.deadline - self.terms.lag
        good = np.searchsorted(arrived.mean(axis=0), _IN_GOOD_TIME)
        latest = np.quantile((arrived < _TOO_LATE).sum(axis=1), 0.2)
        return end - int(good), end - int(latest)

    @property
    def in_time(self) -> float:
        """The share of the enrollments from today's list that is expected by the deadline."""
        to_spare = np.clip(self.terms.deadline - self.terms.lag, 0, LONGEST_DELAY)
        return float(self.pipeline.arrived[:, to_spare].mean())

    def with_letters_out(self, letters: float) -> "Future":
        """The same trial, if so many more first letters were drafted today, in no cohort."""
        days = np.pad(self.pipeline.reached[-1], ((0, 0), (max(self.terms.lag, 1), 0)))
        more = letters * self.per_letter[:, None] * days[:, : LONGEST_DELAY + 1]
        return replace(self, pipeline=replace(self.pipeline, coming=self.pipeline.coming + more))

    @property
    def most_reminders(self) -> float:
        """How many reminders would fill the room that the waiting draft leaves."""
        if self.terms.scheduled:
            return math.inf
        return max(0, size_if_last(self.rollout) - (self.terms.drafted or 0)) / self.pipeline.repeat

    @property
    def due(self) -> bool:
        """Whether a list may be drafted today."""
        return self.terms.soonest(self.terms.first, self.last_days[1]) == 0

    @cached_property
    def insisting(self) -> "Future":
        """The future with no draft, if the assurance is sought whatever the overshoot."""
        free = self if self.terms.drafted is None else self.under(drafted=None)
        if free.terms.allow_overshoot or free.chance > free.terms.assurance - MATERIAL:
            return free
        return free.under(allow_overshoot=True)

    @property
    def larger(self) -> "Future | None":
        """The future with a materially surer list today, if only its overshoot speaks against it.

        There is no choice to make yet if later lists could gain as much.
        """
        surer, size = self.insisting, self.course.ask
        if self.terms.allow_overshoot or surer.course.ask <= size:
            return None
        if surer.chance <= self.chance + MATERIAL:
            return None
        if size and surer.chance <= surer.under(drafted=size).chance + MATERIAL:
            return None
        return surer.under(drafted=surer.course.ask) if surer.terms.allow_overshoot else None

    @cached_property
    def rollout(self) -> Rollout:
        return Rollout(self.pipeline, self.enrolled, self.per_letter[DRAW], self.terms, self.seed)

    @cached_property
    def course(self) -> "Course":
        return _follow(self)

    @cached_property
    def daily(self) -> np.ndarray:
        """Enrollments on each day from the cut-off (day 0): (FUTURES, days).

        It runs for a year past the deadline, after which only `pipeline.walk_ins` enroll.
        """
        out, to_come, walk_ins = self._rates
        rates, random = out + to_come + walk_ins, np.random.default_rng([self.seed, 1])
        cut = max(self.terms.deadline, 0) + 1
        early = rates[:, :cut] + TINY * (np.arange(cut) > 0) + TINY**2
        spread = random.multinomial(self.course.in_time, early / early.sum(axis=1, keepdims=True))
        return np.hstack([spread, random.poisson(rates[:, cut:])])

    def by_stratum(self, day: int) -> np.ndarray:
        """Split those who enroll up to `day` among the strata: (FUTURES, strata)."""
        pipeline, end = self.pipeline, max(day, 0) + 1
        # Steering makes up for each group's own rate, so letters bring the mix that was planned.
        shares = [
            pipeline.on_the_way[DRAW] + TINY,
            self.mix * pipeline.yields.mean(axis=0) + TINY,
            pipeline.walk_in_shares,
        ]
        expected = sum(
            (rates[:, :end].sum(axis=1, keepdims=True) + TINY) * share / share.sum(-1)[..., None]
            for rates, share in zip(self._rates, shares, strict=True)
        )
        return np.random.default_rng([self.seed, 2]).multinomial(
            self.daily[:, :end].sum(axis=1), expected / np.sum(expected, axis=1, keepdims=True)
        )

    @cached_property
    def _rates(self) -> tuple[Array, Array, Array]:
        """Expected daily enrollments from letters out, letters to come and walk-ins."""
        pipeline, course = self.pipeline, self.course
        postings = course.days + max(self.terms.lag, 1)
        span = max(max(self.terms.deadline, 0) + LONGEST_DELAY, postings.max()) + 1
        out = np.pad(pipeline.coming[DRAW], ((0, 0), (0, span - LONGEST_DELAY - 1)))
        posted = np.zeros((FUTURES, span))
        posted[:, postings] = course.brought
        walk_ins = pipeline.walk_ins[DRAW, None] * (np.arange(span) > 0)
        return out, delayed(posted, pipeline.reached[-1][DRAW]), walk_ins


@dataclass(frozen=True, repr=False)
class Course:
    """Lists are drafted on `days`, from today. `letters` and `brought` are (FUTURES, days).

    `brought` is the enrollments expected of those letters, in time or not, and `in_time`
    (FUTURES,) all who enroll from now to the deadline. Today's list has `ask` letters, of the
    `need` for the target, which is 0 if the assurance takes none.
    """

    days: np.ndarray
    letters: Array
    brought: Array
    in_time: np.ndarray
    ask: int
    need: int

    def usual_cohorts(self) -> list[tuple[int, int]]:
        """The median day and size of each cohort that goes out in most futures."""
        numbers, cohorts = (self.letters > 0).cumsum(axis=1) * (self.letters > 0), []
        for number in range(1, int(np.median(numbers.max(axis=1, initial=0))) + 1):
            futures, places = np.nonzero(numbers == number)
            day, size = np.median([self.days[places], self.letters[futures, places]], axis=1)
            cohorts.append((round(day), round(size)))
        return cohorts


def _follow(future: Future) -> Course:
    """Choose today's list by the rule, and play its plan forward in every future."""
    pipeline, terms = future.pipeline, future.terms
    rollout = judged = future.rollout
    if terms.done == 0 and terms.cohorts > 1 and pipeline.walk_ins.any():
        # A trial that means to mail does, whoever has come without a letter meanwhile.
        judged = replace(rollout, pipeline=replace(pipeline, walk_ins=0 * pipeline.walk_ins))
    plan = choose(judged, *future.last_days)
    played = rollout.play(np.array([plan.size]), np.array([plan.pace]), plan.later, slice(None))
    short = terms.target - judged.unaided.mean()
    each = future.per_letter.mean() * future.in_time + TINY
    return Course(
        days=np.array([0, *plan.later]),
        letters=played.letters[:, 0].T,
        brought=played.brought[:, 0].T,
        in_time=np.floor(played.total[0] - future.enrolled + 0.5).clip(0).astype(int),
        ask=plan.size,
        need=max(plan.size, math.ceil(min(judged.assured, short / each)), int(judged.assured > 0)),
    )
