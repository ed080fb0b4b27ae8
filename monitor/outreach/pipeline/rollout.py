"""Futures of a mail trial, in which each later list is sized on what is known by its day.

See docs/methods.md, "Sizing".
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.belief import Belief, News
from monitor.outreach.pipeline.costs import cost_of_ending, cost_of_risk
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY
from monitor.outreach.pipeline.model import Pipeline
from monitor.outreach.pipeline.terms import Terms

FUTURES = 2 * DRAWS
DRAW = np.arange(FUTURES) % DRAWS
# Half of all lists go out later than usual, by an exponential time with this mean.
_LATE_DAYS = 7
# The shares of the order that gives the assurance among which a last list is chosen.
_ORDERS = np.array([0, 0.4, 0.65, 0.85, 1])[:, None, None]


@dataclass(frozen=True, repr=False)
class Played:
    """Each list's `letters` have `brought` enrollments in expectation: (days, plans, futures).

    That was `foreseen` when it was sized. `total` (plans, futures) enroll by the deadline, and the
    `late` after it. When the last list was sized, the total had the `mean` and `sd`.
    """

    letters: Array
    brought: Array
    foreseen: Array
    total: Array
    late: Array
    mean: Array
    sd: Array


@dataclass(frozen=True, repr=False)
class Rollout:
    """Plays plans forward on common random numbers. `per_letter` (FUTURES,) is a letter's yield."""

    pipeline: Pipeline
    enrolled: int
    per_letter: Array
    terms: Terms
    seed: int

    @cached_property
    def out(self) -> Array:
        """Those expected of the letters that are out, by the deadline and in all: (2, FUTURES)."""
        coming, end = self.pipeline.coming, max(self.terms.deadline, 0) + 1
        return np.array([coming[:, :end].sum(axis=1), coming.sum(axis=1)])[:, DRAW]

    @cached_property
    def unasked(self) -> Array:
        """Those who come in time from the letters out, and as walk-ins: (2, FUTURES)."""
        random, out = np.random.default_rng([self.seed, 0]), self.out[0]
        letters = random.normal(out, np.sqrt(self.pipeline.dispersion * out))
        days = max(self.terms.deadline, 0)
        return np.array([letters, random.poisson(self.pipeline.walk_ins[DRAW] * days)])

    @cached_property
    def unaided(self) -> Array:
        """The total with no more letters: (FUTURES,)."""
        return self.enrolled + self.unasked.sum(axis=0).clip(0)

    @cached_property
    def assured(self) -> int:
        """The fewest letters that give the assurance, if today's list is the last."""
        gap, noise = self.terms.target - 0.5 - self.unaided, _luck(self.seed, 0)[0]
        mean = (np.sqrt(noise**2 + 4 * gap.clip(0)) - noise) ** 2 / 4 * (gap > 0)
        letters = mean / (self.per_letter * np.prod(self._fortune(0, 0), axis=0) + TINY)
        return int(np.ceil(np.quantile(letters, self.terms.aim, method="higher")))

    def play(
        self, sizes: Array, paces: Array, later: np.ndarray, futures: np.ndarray | slice
    ) -> Played:
        """Send `sizes` (plans,) today, and lists on the `later` days, in the chosen `futures`.

        The last list follows the rule. One before it asks for the share p q / (p q + Σ later q) of
        what the target lacks, where p is the plan's pace and q the share of a list that is in time.
        """
        terms, days, usual = self.terms, np.array([0, *later]), self.per_letter.mean()
        total, late = self.unaided[futures], (self.out[1] - self.out[0])[futures]
        letters, brought, foreseen = np.zeros((3, len(days), len(sizes), len(total)))
        news, certain = self._news(len(days), letters.shape[1:], futures)
        timely = np.array([self._timely(day)[futures] for day in days])
        mean, sd, level, size = total, 0 * total, np.array(1.0), sizes[:, None]
        for n, day in enumerate(days):
            place = len(later) - n  # so that the last list has the same luck in every plan
            in_time, effect = (each[futures] for each in self._fortune(day, place))
            spread = np.var(in_time * effect - timely[n]) / np.mean(timely[n] ** 2)
            reminded = 1 + terms.reminded * (place > 0)
            if n:
                belief = news.belief(certain, self._known(days[: n + 1]))
                level, spent = belief.level, letters[:n].sum(axis=0)
                each = usual * level * timely[n] * reminded
                room = np.floor(np.minimum(terms.supply(day) - spent, terms.batch)).clip(0)
                if terms.scheduled:
                    planned = terms.scheduled[min(n - (not sizes.any()), len(terms.scheduled) - 1)]
                    size = np.where(self._order(belief, spread) > 0, float(planned), 0.0)
                elif place:
                    now = paces[:, None] * timely[n]
                    size = (terms.target - belief.total) / each
                    size = np.minimum(size, terms.supply(days[-1]) - spent)
                    size *= now / (now + timely[n + 1 :].sum(axis=0))
                else:
                    size = self._last_ask(belief, spread, room * each, timely[n], late) / each
                size = np.ceil(size).clip(0, room)
                mean, sd = belief.total + size * each, belief.sd(size * each, spread)
            letters[n], foreseen[n] = size, size * reminded * usual * level
            brought[n] = size * reminded * self.per_letter[futures] * effect
            noise, blur = _luck(self.seed, place)[:2, futures]
            expected, exposure = brought[n] * in_time, size * reminded * usual * timely[n]
            came = expected + np.sqrt(expected) * noise
            news.add(came, exposure, 1 + spread * level * exposure, blur, level)
            total, late = total + came, late + brought[n] - expected
        return Played(letters, brought, foreseen, total, late, mean, sd)

    def _order(self, belief: Belief, spread: Array) -> Array:
        return belief.ask_for(self.terms.target - 0.5, ndtri(self.terms.aim), spread)

    def _last_ask(
        self, belief: Belief, spread: Array, most: Array, timely: Array, late: Array
    ) -> Array:
        """Return the enrollments in time, up to `most`, that the rule asks of a last list."""
        terms, asks = self.terms, _ORDERS * np.minimum(self._order(belief, spread), most)
        ending = belief.total + asks, belief.sd(asks, spread), late + asks / timely - asks
        costs, chances = cost_of_ending(*ending, terms)
        aim = np.minimum(terms.aim, chances[-1] - 0.01 * terms.allow_overshoot)
        costs += asks / timely + cost_of_risk(chances, aim, terms)
        return np.take_along_axis(asks, costs.argmin(axis=0)[None], axis=0)[0]

    def _news(
        self, lists: int, shape: tuple[int, ...], futures: np.ndarray | slice
    ) -> tuple[News, Array]:
        """Start the news with the letters out and the walk-ins, less what is certain of them."""
        level, (in_time, in_all) = self.per_letter / self.per_letter.mean(), self.out + TINY
        news = News(weight := 1 / (level.var() + TINY), lists + 2, shape)
        # Those on their way tell of the yield as far as they share its error.
        shared = max(np.mean(in_all * (level - 1)) * weight, TINY)
        exposures = np.array([shared * in_time / in_all, 0 * level + TINY])
        means = np.array([in_all.mean() * in_time / in_all, 0 * level + self.unasked[1].mean()])
        came = self.unasked - means + exposures
        for n, (own, exposure) in enumerate(zip(came, exposures, strict=True)):
            dispersion = (np.var(own - exposure * level) + TINY) / exposure.mean()
            blur = _luck(self.seed, -1 - n)[1]
            news.add(own[futures], exposure[futures], dispersion, blur[futures])
        return news, self.enrolled + (means - exposures).sum(axis=0)[futures]

    def _known(self, days: np.ndarray) -> Array:
        """The shares known on the last of the `days`: of letters out, walk-ins and each list."""
        pipeline, terms, day = self.pipeline, self.terms, days[-1]
        out, *lists = pipeline.resolved[
            np.clip([day, *(day - days[:-1] - terms.lag)], 0, LONGEST_DELAY)
        ]
        return np.clip([out, 1 - (1 - day / terms.deadline) ** 2, *lists], 0, 1)

    def _timely(self, day: Array | float) -> Array:
        """The share that enrolls in time of a list that is drafted on a day: (FUTURES,)."""
        to_spare = np.clip(self.terms.deadline - self.terms.lag - day, 0, LONGEST_DELAY)
        return self.pipeline.arrived[DRAW, to_spare.astype(int)] + TINY

    def _fortune(self, day: int, place: int) -> tuple[Array, Array]:
        """A list's share in time, given how late it goes out, and its effect on the yield."""
        _, _, season, late = _luck(self.seed, place)
        variation = self.pipeline.variation
        return self._timely(day + late), np.exp(variation * season - variation**2 / 2)


@lru_cache(128)
def _luck(seed: int, place: int) -> Array:
    """Three standard normal scores and the days late, for the list in a place: (4, FUTURES).

    A draw's two futures have opposite luck, so that no plan wins by the luck of its places.
    """
    ranks = np.tile((np.arange(DRAWS) + 0.5) / DRAWS, (4, 1))
    ranks = np.random.default_rng([seed, 3, place + 2]).permuted(ranks, axis=1)
    ranks = np.hstack([ranks, 1 - ranks])
    return np.vstack([ndtri(ranks[:3]), (-_LATE_DAYS * np.log(2 * ranks[3])).clip(0)])
