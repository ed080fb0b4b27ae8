"""Draws of a mail trial's future, in which each cohort is sized on what will be known by then.

See docs/methods.md, "Sizing".
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delayed
from monitor.outreach.pipeline.model import Pipeline
from monitor.outreach.pipeline.policy import Knowledge, Terms, decide

FUTURES = 2 * DRAWS
_DRAW = np.arange(FUTURES) % DRAWS
# A cohort is in good time if this share of its enrollments is expected by the deadline, even when
# it goes out some days late. It is too late once fewer than half are likely to be.
_IN_GOOD_TIME, _SLACK_DAYS, _TOO_LATE = 0.9, 7, 0.5
# A top-up is counted on not at all, and in full, if these shares of it would come in time.
_TOP_UP = (_TOO_LATE, 0.75)
# A cohort that is held back is reconsidered at least this often.
_LOOK_DAYS = 14
# It may wait past its good time, while that costs less than this part of the error in its yield.
_CHEAP_WAIT = 0.1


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
        good = np.searchsorted(arrived.mean(axis=0), _IN_GOOD_TIME) + _SLACK_DAYS
        latest = np.quantile((arrived < _TOO_LATE).sum(axis=1), 0.2)
        return end - int(good), end - int(latest)

    def in_time(self, days: np.ndarray) -> Array:
        """The share of a list's enrollments expected by the deadline, if drafted on each day."""
        to_spare = (self.terms.deadline - self.terms.lag - days).clip(0, LONGEST_DELAY)
        return self.pipeline.arrived.mean(axis=0)[to_spare]

    @property
    def most_reminders(self) -> float:
        """How many reminders would fill the room that the waiting draft leaves."""
        if not self.terms.sized:
            return math.inf
        each = self.per_letter.mean() * self.in_time(np.zeros(1, int)).item() + TINY
        letters = self.course.room / each - (self.terms.drafted or 0)
        return max(0, letters / self.pipeline.repeat)

    @cached_property
    def course(self) -> "Course":
        return _follow(self)

    @cached_property
    def daily(self) -> np.ndarray:
        """Enrollments on each day from the cut-off (day 0, with none): (FUTURES, days).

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
            pipeline.on_the_way[_DRAW] + TINY,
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
        span = max(self.terms.deadline, 0) + LONGEST_DELAY + 1
        out = np.pad(pipeline.coming[_DRAW], ((0, 0), (0, span - LONGEST_DELAY - 1)))
        posted = np.zeros((FUTURES, span))
        posted[:, course.days + max(self.terms.lag, 1)] = course.brought
        walk_ins = pipeline.walk_ins[_DRAW, None] * (np.arange(span) > 0)
        return out, delayed(posted, pipeline.reached[-1][_DRAW]), walk_ins


@dataclass(frozen=True, repr=False)
class Course:
    """A list may be drafted on each of `days`. `letters` and `brought` are (FUTURES, days).

    `brought` is the enrollments expected of those letters, in time or not, and `in_time`
    (FUTURES,) all who enroll from now to the deadline. On the first of the days, the list should
    have `ask` letters, of the `need` for all that are left. `enough` says that no letter is needed
    for the assurance. `room` is the enrollments that can be asked today: those that the assurance
    takes, or more if they risk no overshoot.
    """

    days: np.ndarray
    letters: Array
    brought: Array
    in_time: np.ndarray
    ask: int
    need: int
    enough: bool
    room: float

    def usual_cohorts(self) -> list[tuple[int, int]]:
        """The median day and size of each cohort that goes out in most futures."""
        numbers, cohorts = (self.letters > 0).cumsum(axis=1) * (self.letters > 0), []
        for number in range(1, int(np.median(numbers.max(axis=1, initial=0))) + 1):
            futures, places = np.nonzero(numbers == number)
            day, size = np.median([self.days[places], self.letters[futures, places]], axis=1)
            cohorts.append((round(day), round(size)))
        return cohorts


def _follow(future: Future) -> Course:
    """Play the policy forward in each future, learning the yield as a gamma-Poisson rate."""
    pipeline, terms = future.pipeline, future.terms
    random = np.random.default_rng([future.seed, 0])
    good_day, last_day = future.last_days
    looks = math.ceil(terms.gap / _LOOK_DAYS)
    days = np.arange(terms.first, last_day + 1, terms.gap / looks).round().astype(int)
    days = days[: len(days) * (terms.cohorts > 0)]
    horizon = max(terms.deadline, 0)
    so_far = pipeline.coming.cumsum(axis=1)
    out, walk_ins = so_far[_DRAW, min(horizon, LONGEST_DELAY)], pipeline.walk_ins[_DRAW] * horizon
    out_mean, out_cv = out.mean(), _cv(out)
    # Walk-ins' rate is skewed, and only its low side threatens the target.
    few_walk_ins, usual_walk_ins = np.quantile(walk_ins, [0.05, 0.5])
    walk_in_cv = (1 - few_walk_ins / max(usual_walk_ins, TINY)) / ndtri(0.95)
    out_known = so_far.mean(axis=0) / max(out_mean, TINY)
    out_known = np.maximum(out_known, pipeline.resolved).clip(0, 1) * (
        np.arange(len(out_known)) > 0
    )
    timely = pipeline.arrived[:, (terms.deadline - terms.lag - days).clip(0, LONGEST_DELAY)]
    top_ups = np.interp(future.in_time(days + terms.gap + _SLACK_DAYS), _TOP_UP, (0, 1))
    lost_by_waiting = 1 - future.in_time(days + _LOOK_DAYS) / (future.in_time(days) + TINY)
    each = future.per_letter[:, None] * timely
    usual = np.maximum(each.mean(axis=0), TINY)
    shape = 1 / max(_cv(future.per_letter) ** 2, 1e-4)  # of the yield's gamma prior
    # Those who were on their way tell of the yield too, as far as they share its error.
    r_squared = min(1, out_cv**2 * shape)

    letters, worth, brought, arriving = np.zeros((4, FUTURES, len(days)))
    known, seen, foreseen, spent = np.zeros((4, FUTURES))
    sent, free_from = np.zeros((2, FUTURES), int)
    resolved, out_share, elapsed = np.zeros(len(days)), 0.0, 0.0
    opening = (0, 0)
    # A trial that means to mail gets its first cohort, whoever comes without a letter meanwhile.
    pilot = terms.done == 0 and terms.cohorts > 1

    def learn(now: Array, out_now: float, elapsed_now: float) -> tuple[Array, Array]:
        """Draw the enrollments that become certain: from new letters, and from all else."""
        more = out * (out_now - out_share)
        others = random.normal(more, np.sqrt(pipeline.dispersion * more))
        others += random.poisson(walk_ins * (elapsed_now - elapsed))
        return random.poisson(arriving @ (now - resolved)).astype(float), others

    for n, day in enumerate(days):
        spare = min(terms.budget, terms.candidates + terms.listed * day) - spent
        free = (sent < terms.cohorts) & (free_from <= n)
        if n and not (free & (spare >= 1)).any():
            continue
        now = pipeline.resolved[(day - days - terms.lag).clip(0, LONGEST_DELAY)]
        now *= days + terms.lag < day
        shares = float(out_known[min(day, LONGEST_DELAY)]), day / max(horizon, 1)
        new, others = learn(now, *shares)
        seen += new + r_squared * out * (shares[0] - out_share)
        foreseen += worth @ (usual * (now - resolved))
        foreseen += r_squared * out_mean * (shares[0] - out_share)
        known += new + others
        resolved, (out_share, elapsed) = now, shares
        level = (shape + seen) / (shape + foreseen)
        yield_cv = (shape + seen) ** -0.5
        unresolved = np.flatnonzero(resolved[:n] < 1)
        cohorts_due = level[:, None] * worth[:, unresolved] * (usual * (1 - resolved))[unresolved]
        out_due = out_mean * (1 - out_share) * level ** math.sqrt(r_squared)
        walk_ins_due = usual_walk_ins * (1 - elapsed) * (n > 0 or not pilot)
        pending = cohorts_due.sum(axis=1)
        belief = Knowledge(
            total=future.enrolled + known + pending + out_due + walk_ins_due,
            pending=pending + out_due,
            variance=pending
            + pipeline.variation**2 * (cohorts_due**2).sum(axis=1)
            + pipeline.dispersion * out_due
            + walk_ins_due * (1 + walk_ins_due * walk_in_cv**2),
            error=yield_cv * (pending + out_due * out_cv * math.sqrt(shape)),
            yield_cv=np.hypot(yield_cv, _cv(timely[:, n])),
            cohort_cv=pipeline.variation,
        )
        left = np.minimum(terms.cohorts - sent, 1 + max(0, good_day - day) // terms.gap)
        top_up = top_ups[n] * (terms.cohorts - sent > 1)
        with_reminders = 1 + terms.reminded * np.maximum(left > 1, top_up)
        rate = level * usual[n] * with_reminders
        scheduled = None
        if terms.scheduled:
            scheduled = rate * np.take(terms.scheduled, sent, mode="clip")
        to_come = min(terms.budget, terms.candidates + terms.listed * max(day, good_day))
        can_wait = day + _LOOK_DAYS + (left - 1) * terms.gap <= good_day
        if day + _LOOK_DAYS + _SLACK_DAYS <= last_day:
            can_wait |= (left <= 1) & (lost_by_waiting[n] < _CHEAP_WAIT * yield_cv)
        ask, need = decide(
            belief,
            terms,
            done=terms.done + sent,
            left=left,
            supply=rate * (to_come - spent).clip(0),
            batch=rate * terms.batch,
            can_wait=can_wait,
            top_up=top_up,
            scheduled=scheduled,
        )
        size = np.minimum(np.ceil(ask / rate - 1e-6), spare.clip(0) // 1) * free
        if n == 0:
            opening = (round(np.median(size)), math.ceil(np.median(need / rate)))
            size = size if terms.drafted is None else np.full(FUTURES, terms.drafted)
        effect = random.lognormal(-(pipeline.variation**2) / 2, pipeline.variation, FUTURES)
        letters[:, n], worth[:, n] = size, size * with_reminders
        spent += size
        brought[:, n] = worth[:, n] * future.per_letter[_DRAW] * effect
        arriving[:, n] = brought[:, n] * timely[_DRAW, n]
        free_from = np.where(letters[:, n] > 0, n + looks, free_from)
        sent += letters[:, n] > 0
    in_time = (known + sum(learn(np.ones(len(days)), 1, 1))).round().clip(0).astype(int)

    spread = pipeline.dispersion * out_mean + out.var()
    spread += usual_walk_ins * (1 + usual_walk_ins * walk_in_cv**2)
    total = future.enrolled + out_mean + usual_walk_ins
    today = Knowledge(
        total=np.array([total]),
        pending=np.array([out_mean]),
        variance=np.array([spread]),
        error=np.zeros(1),
        yield_cv=np.array([shape**-0.5]),
        cohort_cv=pipeline.variation,
    )
    margin = total - (terms.target - 0.5)
    enough = not pilot and bool(margin >= ndtri(terms.assurance) * math.sqrt(spread))
    room = max(today.assured(terms), today.safe(terms)).item()
    return Course(days, letters, brought, in_time, *opening, enough, room)


def _cv(draws: Array) -> float:
    return float(draws.std() / max(draws.mean(), TINY))
