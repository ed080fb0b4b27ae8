"""Futures of a mail trial, in which each later list is sized on what is known by its day.

See docs/methods.md, "Sizing". Names here are the symbols' meanings there.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY
from monitor.outreach.pipeline.model import Pipeline
from monitor.outreach.pipeline.terms import Terms

FUTURES = 2 * DRAWS
DRAW = np.arange(FUTURES) % DRAWS
# Half of all lists go out later than usual, by an exponential time with this mean.
_LATE_DAYS = 7


@dataclass(frozen=True, repr=False)
class Belief:
    """With no more letters the total has the mean `total`, and a `variance` from chance.

    The yield is `level` times today's estimate, with the relative variance `doubt`. That error is
    shared by new letters and by the part of the total that is `pending`.
    """

    total: Array
    pending: Array
    variance: Array
    level: Array
    doubt: Array

    def sd(self, ask: Array, spread: float) -> Array:
        """Return s(A), if a new list with the relative variance `spread` is asked for A."""
        return np.sqrt(
            self.variance + ask + spread * ask**2 + self.doubt * (self.pending + ask) ** 2
        )

    def ask_for(self, goal: float, z: float, spread: float) -> Array:
        """Return the least A ≥ 0 with total + A − z s(A) ≥ goal, a root of a quadratic.

        Where no A is enough, the root is that for a yield just certain enough.
        """
        gap, shared = goal - self.total, self.doubt * self.pending
        a = np.maximum(1 - z**2 * (self.doubt + spread), 0.1)
        b = gap + z**2 * (0.5 + shared)
        c = gap**2 - z**2 * (self.variance + shared * self.pending)
        root = (b + np.sign(z) * np.sqrt(np.maximum(b**2 - a * c, 0))) / a
        return np.where(gap + z * self.sd(0 * gap, spread) > 0, np.maximum(root, 0), 0)


@dataclass(frozen=True, repr=False)
class Played:
    """`letters` and `brought` (days, plans, futures) are each list's size and expected enrollments.

    `foreseen` is what they were believed to be when it was sized. `total` (plans, futures) enroll
    by the deadline, and when the last list was sized that was believed to have the `mean` and `sd`.
    """

    letters: Array
    brought: Array
    foreseen: Array
    total: Array
    mean: Array
    sd: Array


@dataclass(frozen=True, repr=False)
class Rollout:
    """Plays plans forward on common random numbers. `per_letter` (DRAWS,) is a letter's yield."""

    pipeline: Pipeline
    enrolled: int
    per_letter: Array
    terms: Terms
    seed: int

    @cached_property
    def out(self) -> Array:
        """Those expected by the deadline from the letters that are out: (FUTURES,)."""
        return self.pipeline.coming[:, : max(self.terms.deadline, 0) + 1].sum(axis=1)[DRAW]

    @cached_property
    def unasked(self) -> Array:
        """Those who do come, from the letters out and as walk-ins: (2, FUTURES)."""
        random, out = np.random.default_rng([self.seed, 0]), self.out
        return np.array([
            random.normal(out, np.sqrt(self.pipeline.dispersion * out)).clip(0),
            random.poisson(self.pipeline.walk_ins[DRAW] * max(self.terms.deadline, 0)),
        ])  # fmt: skip

    @cached_property
    def unaided(self) -> Array:
        """The total with no more letters: (FUTURES,)."""
        return self.enrolled + self.unasked.sum(axis=0)

    @cached_property
    def assured(self) -> int:
        """The fewest letters that give the assurance, if today's list is the last."""
        gap = self.terms.target - 0.5 - self.unaided
        noise = _luck(self.seed, 0)[0]
        mean = (np.sqrt(noise**2 + 4 * gap.clip(0)) - noise) ** 2 / 4 * (gap > 0)
        letters = mean / (self.per_letter[DRAW] * np.prod(self._fortune(0, 0), axis=0) + TINY)
        return int(np.ceil(np.quantile(letters, self.terms.assurance, method="higher")))

    def play(
        self, sizes: Array, paces: Array, later: Array, margin: float, futures: Array | slice
    ) -> Played:
        """Send `sizes` (plans,) today, and lists on the `later` days, in the chosen `futures`.

        A later list orders up to the assurance, or to `margin` above the target if that is less.
        It takes the share p q / (p q + Σ later q) of that order, where p is the plan's pace and q
        the share of a list that enrolls in time.
        """
        terms, days = self.terms, np.array([0, *later])
        goal, z, usual = terms.target - 0.5, float(ndtri(terms.assurance)), self.per_letter.mean()
        per_letter, total = self.per_letter[DRAW][futures], self.unaided[futures]
        letters, brought, foreseen = np.zeros((3, len(days), len(sizes), len(total)))
        # Counted from the end, so that the last list has the same luck in every plan.
        fortunes = [self._fortune(day, len(later) - n) for n, day in enumerate(days)]
        timely = np.array([in_time.mean() for in_time, _ in fortunes]) + TINY
        news = _News(self, days, letters.shape[1:], futures)
        mean, sd, level, size = total, 0 * total, np.array(1.0), sizes[:, None]
        for n, (day, (in_time, effect)) in enumerate(zip(days, fortunes, strict=True)):
            spread = float(np.var(in_time * effect / timely[n]))
            reminded = 1 + terms.reminded * (n < len(later))
            worth = usual * timely[n] * reminded
            if n:
                belief, spent = news.belief(n), letters[:n].sum(axis=0)
                level = belief.level
                ask = np.minimum(belief.ask_for(goal, z, spread), goal + margin - belief.total)
                size = np.minimum(ask / (level * worth), terms.supply(days[-1]) - spent)
                size *= (paces * timely[n] / (paces * timely[n] + timely[n + 1 :].sum()))[:, None]
                if terms.scheduled:
                    place = min(n - (not sizes.any()), len(terms.scheduled) - 1)
                    size = terms.scheduled[place] * (ask > 0)
                room = np.floor(np.minimum(terms.supply(day) - spent, terms.batch))
                size = np.minimum(np.ceil(size), room).clip(0)
                mean = belief.total + size * worth * level
                sd = belief.sd(size * worth * level, spread)
            letters[n], brought[n] = size, size * reminded * per_letter * effect[futures]
            foreseen[n] = size * reminded * usual * level
            noise, blur = _luck(self.seed, len(later) - n)[:2, futures]
            expected = brought[n] * in_time[futures]
            came = expected + np.sqrt(expected) * noise
            news.add(n + 2, came, size * worth, level * (1 + spread * level * size * worth), blur)
            total = total + came
        return Played(letters, brought, foreseen, total, mean, sd)

    def _fortune(self, day: int, place: int) -> tuple[Array, Array]:
        """A list's share in time, if drafted on a day, and its effect on the yield: (FUTURES,)."""
        _, _, season, late = _luck(self.seed, place)
        to_spare = (self.terms.deadline - self.terms.lag - day - late).clip(0, LONGEST_DELAY)
        variation = self.pipeline.variation
        effect = np.exp(variation * season - variation**2 / 2)
        return self.pipeline.arrived[DRAW, to_spare.astype(int)], effect


class _News:
    """What the letters out, the walk-ins and each new list will have shown, by each list's day.

    Each is a source with the outcome N = w x + noise, where x is the relative yield. The share r of
    it that is known shows r N + √(r (1 − r) V) η, and x has its Bühlmann–Straub estimate.
    """

    def __init__(
        self, rollout: Rollout, days: Array, shape: tuple[int, ...], futures: Array | slice
    ) -> None:
        self._rollout, self._days = rollout, days
        self._known, self._blurs, self._due = (
            np.zeros((len(days) + 2, n, *shape)) for n in (3, 2, 2)
        )
        level = rollout.per_letter[DRAW] / rollout.per_letter.mean()
        self._weight = 1 / (level.var() + TINY)
        # Those on their way tell of the yield as far as they share its error.
        shared = np.clip(np.mean(rollout.out * (level - 1)) * self._weight, TINY, None)
        self._certain = float(rollout.enrolled)
        for n, (came, exposure) in enumerate(zip(rollout.unasked, (shared, TINY), strict=True)):
            variance = np.var(came - exposure * level) + TINY
            fixed, blur = came.mean() - exposure, _luck(rollout.seed, -1 - n)[1, futures]
            self._certain += fixed
            self.add(n, came[futures] - fixed, exposure, variance / exposure, blur)

    def add(
        self, source: int, came: Array, exposure: Array, dispersion: Array, blur: Array
    ) -> None:
        """Record a source's outcome N, its exposure w, and its variance V as a multiple of w."""
        known, blurs, due = self._known[source], self._blurs[source], self._due[source]
        due[0], due[1] = exposure, exposure * dispersion
        known[0], known[1], known[2] = came, came / dispersion, exposure / dispersion
        blurs[0] = np.sqrt(due[1]) * blur
        blurs[1] = blurs[0] / dispersion

    def belief(self, n: int) -> Belief:
        """Return what is believed on the day of list `n`."""
        pipeline, terms, day = self._rollout.pipeline, self._rollout.terms, self._days[n]
        ages = (day - np.array([-terms.lag, *self._days[:n]]) - terms.lag).clip(0, LONGEST_DELAY)
        out, *lists = pipeline.resolved[ages]
        share = np.array([out, 1 - (1 - day / terms.deadline) ** 2, *lists]).clip(0, 1)
        came, events, exposure = np.tensordot(share, self._known[: n + 2], 1)
        blur, blurred_events = np.tensordot(np.sqrt(share * (1 - share)), self._blurs[: n + 2], 1)
        due, variance = np.tensordot(1 - share, self._due[: n + 2], 1)
        events = self._weight + np.maximum(events + blurred_events, -self._weight / 2)
        level = events / (self._weight + exposure)
        total = self._certain + came + blur + level * due
        return Belief(total, level * due, variance, level, 1 / events)


@lru_cache(256)
def _luck(seed: int, place: int) -> Array:
    """Three standard normal scores and the days late, for the list in a place: (4, FUTURES)."""
    places = np.tile((np.arange(FUTURES) + 0.5) / FUTURES, (4, 1))
    places = np.random.default_rng([seed, 3, place + 2]).permuted(places, axis=1)
    return np.vstack([ndtri(places[:3]), (-_LATE_DAYS * np.log(2 * places[3])).clip(0)])
