"""The posterior of who is still to enroll, and of what a letter brings.

See docs/methods.md, "Pipeline".
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit, softmax

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.arrivals import Arrivals, Observed, fit_arrivals
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delay_prior, delayed
from monitor.outreach.pipeline.flow import STAGES, Flow
from monitor.outreach.pipeline.passage import fit_effects, fit_passage

# Before any data: the share of those who reply who enroll, the part of its logarithm that is lost
# on the way to each stage, and the days that each stage takes.
_CONVERSION = 0.35
_LOSSES, _DAYS = np.array([0, 0.2, 0.65, 0.15]), np.array([15, 16, 3, 16])
# Gamma priors on the first step's factors, as the events that it takes to outweigh them.
_GROUP_EVENTS, _SITE_EVENTS, _REPEAT_EVENTS, _REPEAT_MEAN = 4.0, 15.0, 4.0, 0.5
# Prior SDs of a group's, a site's and a plan's effect on the log odds of passing a later step.
_EFFECT_SDS = [0.35, 0.2, 0.3]
# The latest cohorts each have a rate of their own, and all earlier ones share one.
_OWN_RATES = 5
_COHORT_VARIATION, _WALK_IN_DRIFT = 0.12, 0.25
_SPAN = 2 * LONGEST_DELAY + 1


@dataclass(frozen=True, repr=False)
class Step:
    """Draws of the way to `stage`: `rate` (DRAWS, strata) and `delays` (DRAWS, days)."""

    stage: str
    rate: Array
    delays: Array


@dataclass(frozen=True, repr=False)
class Pipeline:
    """Posterior draws. A day is an index: 0 is the cut-off, and the last is LONGEST_DELAY.

    `steps` lead from a first letter to enrollment, and `repeat` multiplies the first one's rate.
    Letters that are out are expected to bring `on_the_way` (DRAWS, strata), on the days of `coming`
    (DRAWS, days). Given a draw, that count has `dispersion` times a Poisson's variance. `due`
    (strata,) have yet to reach the first stage, and `unscreened` have replied and await a visit.
    `walk_ins` (DRAWS,) enroll each day with no letter, spread as `walk_in_shares` (strata,).
    `variation` is the SD of cohorts' log yields, and `so_far` the mean yield of the letters out,
    of which the share `first_rate` reach the first stage.
    """

    steps: list[Step]
    repeat: float
    on_the_way: Array
    coming: Array
    dispersion: float
    due: Array
    unscreened: Array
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
    first = _FirstStep(flow, stages[0], dates[:, 0], expected_yield / _CONVERSION**losses, random)
    # The guess at the yield and the usual conversion are two opinions, given equal weight.
    conversion = min(0.8, np.sqrt(_CONVERSION**losses * expected_yield / first.overall))
    steps, queues, walk_ins = [first.step], [], first.unprompted
    for n, (begin, end) in enumerate(pairwise(places)):
        rate = conversion ** (_LOSSES[begin:end].sum() / losses)
        days = _DAYS[begin:end].sum()
        prior = delay_prior(days, 0.7 if days > 5 else 1.5)
        if linked:
            step, queue = _followed(flow, stages[n + 1], dates[:, n : n + 2], rate, prior, random)
        else:
            step, queue, unprompted = _counted(flow, first, dates, rate, prior, random)
            walk_ins = unprompted + walk_ins * step.rate.mean(axis=1)
        steps.append(step)
        queues.append(queue)
    walkers = np.bincount(flow.enrolled_strata, minlength=len(flow.groups)).astype(float)
    if linked:
        untraced, walk_ins = _untraced(flow, random)
        last = steps[-1]
        steps[-1] = Step(last.stage, last.rate * untraced[:, None], last.delays)
    else:
        untraced = np.ones(DRAWS)

    # Each is weighted by the chance of enrolling in the end, so that later steps only delay them.
    onward = [np.ones_like(first.step.rate)]
    for step in steps[:0:-1]:
        onward.insert(0, onward[0] * step.rate)
    on_the_way, variance = np.zeros_like(onward[0]), 0.0
    coming = np.zeros((DRAWS, _SPAN))
    for n, (step, queue) in enumerate(zip(steps, [first.queue, *queues], strict=True)):
        worth = onward[n][:, queue.strata] * (untraced[:, None] if n == len(queues) else 1)
        chance = queue.weights * worth * _survival(step.delays, queue.ages)
        on_the_way += _totals(chance, queue.strata, len(flow.groups))
        variance += (chance * (1 - chance).clip(0) if n and linked else chance).sum() / DRAWS
        coming += _totals(queue.weights * worth, LONGEST_DELAY - queue.ages, _SPAN)
        coming = delayed(coming, step.delays)
        coming[:, : LONGEST_DELAY + 1] = 0
    waiting: list[np.ndarray] = [
        np.bincount(q.strata, (q.weights * _survival(s.delays, q.ages)).mean(0), len(walkers))
        for s, q in zip(steps, [first.queue, *queues], strict=True)
    ]
    mailed = (first.mailed + TINY) / (first.mailed + TINY).sum()
    walkers += mailed
    return Pipeline(
        steps=steps,
        repeat=first.repeat,
        on_the_way=on_the_way,
        coming=coming[:, LONGEST_DELAY:],
        dispersion=variance / max(on_the_way.sum() / DRAWS, TINY),
        due=waiting[0],
        unscreened=waiting[1] if stages[:2] == ["responded", "screened"] else 0 * waiting[0],
        walk_ins=walk_ins * random.lognormal(-(_WALK_IN_DRIFT**2) / 2, _WALK_IN_DRIFT, DRAWS),
        walk_in_shares=walkers / walkers.sum(),
        variation=first.variation,
        so_far=float((first.step.rate * onward[0]).mean(axis=0) @ mailed),
        first_rate=float(first.step.rate.mean(axis=0) @ mailed),
        measured=first.measured,
    )


@dataclass(frozen=True, repr=False)
class _Queue:
    """Those who have begun a step: each is expected to end it on day d weight × f(age + d) times.

    `strata` and `ages` are (rows,), and `weights` (DRAWS, rows).
    """

    strata: np.ndarray
    ages: np.ndarray
    weights: Array


class _FirstStep:
    """From letters to the first recorded stage, at a rate of overall × group × site × repeat."""

    def __init__(
        self, flow: Flow, stage: str, reached: Array, prior: float, random: np.random.Generator
    ) -> None:
        letters, people, size = flow.letters, flow.people, len(flow.groups)
        stratum, again = letters["stratum"].to_numpy(int), letters["repeat"].to_numpy(int)
        count, ages = letters["letters"].to_numpy(float), -letters["mailed"].to_numpy(int)
        newest = letters["cohort"].to_numpy(int).max(initial=0)
        cohort, own_cohort = (
            np.minimum(newest - frame["cohort"].to_numpy(int), _OWN_RATES - 1)
            for frame in (letters, people)
        )
        traced = np.isfinite(reached)
        events = flow.replies if stage == "responded" else flow.enrollments
        events = events[:0] if flow.linked else events
        taken = (reached - people["mailed"].to_numpy(float))[traced]
        place = STAGES.index(stage) + 1
        days = delay_prior(_DAYS[:place].sum(), 0.5)

        def fit(weights: Array) -> Arrivals:
            causes = [_daily(flow, -ages[cohort == n], weights[cohort == n]) for n in cohorts]
            seen = _observed(flow, causes, own_cohort[traced], taken, reached[traced], events)
            return fit_arrivals(seen, min(prior, 0.9), days, random)

        cohorts = range(cohort.max(initial=0) + 1)
        factor, repeat = np.ones(size), np.array([1, _REPEAT_MEAN])
        exposure = count * (1 - _survival(fit(count * repeat[again]).delays, ages).mean(axis=0))
        found = people["stratum"].to_numpy(int)[traced]
        if stage == "enrolled" and not flow.linked:
            found = flow.enrolled_strata[flow.since_first_letter]
        repeats = people["repeat"].to_numpy(int)[traced]
        noise = np.ones((DRAWS, size))
        for labels, strength in ((flow.groups, _GROUP_EVENTS), (flow.sites, _SITE_EVENTS)):
            expected = np.bincount(stratum, exposure * factor[stratum] * repeat[again], size)
            effect, shape = _ratios(labels, np.bincount(found, minlength=size), expected, strength)
            factor *= effect[labels]
            noise *= random.gamma(shape, 1 / shape, (DRAWS, len(shape)))[:, labels]
        expected = np.bincount(again, exposure * factor[stratum] * repeat[again], 2)
        ratio = _ratios(np.arange(2), np.bincount(repeats, minlength=2), expected, _REPEAT_EVENTS)
        repeat[1] *= ratio[0][1]
        arrivals = fit(count * factor[stratum] * repeat[again])

        self.repeat = float(repeat[1])
        self.mailed = np.bincount(stratum, count * repeat[again], size)
        # The overall rate has a posterior of its own, so the factors' noise only shares it out.
        share = np.bincount(stratum, exposure * repeat[again], size) * factor + TINY
        factors = factor * noise / np.average(noise, 1, share)[:, None]
        gaps = np.log(arrivals.by_group / arrivals.overall[:, None]).mean(axis=0)
        gaps = gaps[arrivals.exposure_share > 0.01]
        self.variation = float(
            np.sqrt((2 * _COHORT_VARIATION**2 + gaps @ gaps) / max(2, len(gaps) + 1))
        )
        # The rate so far is that of a few cohorts, and its error is shared by all that follow.
        shared = self.variation * float(np.linalg.norm(arrivals.exposure_share))
        overall = arrivals.overall * random.lognormal(-(shared**2) / 2, shared, DRAWS)
        self.step = Step(stage, overall[:, None] * factors, arrivals.delays)
        self.overall, self.unprompted = float(overall.mean()), arrivals.unprompted
        self.measured = bool(traced.any() or len(events) or exposure.sum() * prior >= 3)
        out = np.abs(ages) < LONGEST_DELAY
        weights = (count * repeat[again])[out] * factors[:, stratum[out]]
        self.queue = _Queue(stratum[out], ages[out], weights * arrivals.by_group[:, cohort[out]])


def _followed(
    flow: Flow, stage: str, dates: Array, prior: float, days: Array, random: np.random.Generator
) -> tuple[Step, _Queue]:
    """Fit a later step from the `dates` (people, 2) on which each began and ended it."""
    began = np.isfinite(dates[:, 0])
    people, (start, end) = flow.people[began], dates[began].T
    passed, ages = np.isfinite(end), np.minimum(-start, LONGEST_DELAY).astype(int)
    overall, delays = fit_passage((end - start)[passed], ages[~passed], prior, days, random)
    stratum, plan = people["stratum"].to_numpy(int), people["plan"].to_numpy(int)
    arrived = delays.mean(axis=0).cumsum().clip(0, 1)[ages]
    group, site, by_plan = fit_effects(
        [flow.groups[stratum], flow.sites[stratum], plan],
        [flow.groups.max() + 1, flow.sites.max() + 1, len(flow.plan_shares)],
        _EFFECT_SDS,
        passed.astype(float),
        arrived,
        float(logit(expit(overall).mean())),
        random,
    )
    logits = overall[:, None] + group[:, flow.groups] + site[:, flow.sites]
    rows = ~passed & (arrived < 0.999)
    rate = expit(logits[:, stratum[rows]] + by_plan[:, plan[rows]])
    left = _survival(delays, ages[rows])
    weights = rate / (1 - rate * (1 - left))
    # A loss has no date, so the fit counts the lost as waiting. Their chances go to those who are.
    waits = ~people["lost"].to_numpy(bool)[rows]
    chance = weights * left
    gain = chance.sum(axis=1) / np.maximum(chance[:, waits].sum(axis=1), TINY)
    weights = np.minimum(weights * np.minimum(gain, 3)[:, None], 1 / np.maximum(left, TINY))
    step = Step(stage, expit(logits + (by_plan @ flow.plan_shares)[:, None]), delays)
    return step, _Queue(stratum[rows][waits], ages[rows][waits], weights[:, waits])


def _counted(
    flow: Flow,
    first: _FirstStep,
    dates: Array,
    prior: float,
    days: Array,
    random: np.random.Generator,
) -> tuple[Step, _Queue, Array]:
    """Fit replies to enrollments by their dates alone. Also returns the daily rate of walk-ins."""
    traced = dates[:, 0] <= dates[:, 1]
    start, end = dates[traced].T
    causes = [_daily(flow, flow.replies)]
    seen = _observed(flow, causes, np.zeros(len(end), int), end - start, end, flow.enrollments)
    arrivals = fit_arrivals(seen, prior, days, random)
    replies = first.mailed * first.step.rate.mean(axis=0)
    still_due = (first.queue.weights * _survival(first.step.delays, first.queue.ages)).mean(axis=0)
    replies = (replies - np.bincount(first.queue.strata, still_due, len(replies))).clip(TINY)
    enrolled = np.bincount(flow.enrolled_strata[flow.since_first_letter], minlength=len(replies))
    effect = _ratios(flow.groups, enrolled, replies, 2 * _GROUP_EVENTS)[0][flow.groups]
    rate = np.minimum(arrivals.overall[:, None] * effect / np.average(effect, weights=replies), 1)
    # Replies are pooled by week, and shared among the strata as the letters' are expected to be.
    weeks, counts = np.unique(
        -flow.replies[flow.replies > -LONGEST_DELAY + 7] // 7, return_counts=True
    )
    strata = np.flatnonzero(replies > TINY)
    weights = (rate * replies / replies.sum())[:, strata, None] * counts
    ages = np.tile(7 * weeks.astype(int) + 3, len(strata))
    queue = _Queue(np.repeat(strata, len(weeks)), ages, weights.reshape(DRAWS, -1))
    return Step("enrolled", rate, arrivals.delays), queue, arrivals.unprompted


def _untraced(flow: Flow, random: np.random.Generator) -> tuple[Array, Array]:
    """Split participants with no letter into walk-ins and those whose link was not recorded.

    The first come evenly, and the second when traced participants do. Returns draws of all
    enrollments from letters for each traced one, and of walk-ins a day.
    """
    traced = _daily(flow, flow.people["enrolled"].to_numpy(float))
    others = (_daily(flow, flow.enrollments) - traced).clip(0)
    unlinked = np.zeros(DRAWS)
    if traced.any() and others.any():
        waves, shares = gaussian_filter1d(traced / traced.sum(), 7), np.linspace(0, 0.95, 20)
        fits = np.log(shares[:, None] * waves + (1 - shares[:, None]) / len(waves)) @ others
        unlinked = random.choice(shares, DRAWS, p=softmax(fits + 3 * (shares == 0)))
    walk_ins = random.gamma(others.sum() * (1 - unlinked) + 0.3) / (len(others) + 30)
    return 1 + unlinked * others.sum() / max(traced.sum(), 1), walk_ins


def _observed(
    flow: Flow, causes: list[Array], groups: np.ndarray, taken: Array, on: Array, events: Array
) -> Observed:
    """`groups`, `taken` and `on` describe the traced events, which are among `events` if any."""
    taken = np.clip(taken, 0, LONGEST_DELAY).astype(int)
    return Observed(
        causes=np.array(causes),
        traced_by_group=np.bincount(groups, minlength=len(causes)).astype(float),
        traced_by_delay=np.bincount(taken, minlength=LONGEST_DELAY + 1).astype(float),
        untraced_by_day=(_daily(flow, events) - _daily(flow, on)).clip(0),
    )


def _ratios(
    labels: np.ndarray, observed: np.ndarray, expected: np.ndarray, strength: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's (a + observed) / (a + expected), and its gamma posterior's shape."""
    observed, expected = np.bincount(labels, observed), np.bincount(labels, expected)
    observed *= expected > TINY
    expected *= observed.sum() / max(expected.sum(), TINY)
    return (strength + observed) / (strength + expected), strength + observed


def _daily(flow: Flow, days: np.ndarray, weights: Array | None = None) -> Array:
    """Count by day, from the trial's first to the cut-off."""
    first = min(flow.first_day, 0)
    inside = (first <= days) & (days <= 0)
    weights = None if weights is None else weights[inside]
    return np.bincount((days[inside] - first).astype(int), weights, 1 - first).astype(float)


def _survival(delays: Array, ages: np.ndarray) -> Array:
    """Return 1 − F(age), (DRAWS, ages). An age below zero has yet to begin."""
    left = (1 - delays.cumsum(axis=1)).clip(0)
    return np.where(ages < 0, 1, left[:, ages.clip(0, LONGEST_DELAY)])


def _totals(values: Array, labels: np.ndarray, size: int) -> Array:
    """Sum the columns of `values` (DRAWS, rows) by label: (DRAWS, size)."""
    rows = np.arange(len(labels))
    return values @ sparse.csr_array((np.ones(len(rows)), (rows, labels)), (len(rows), size))
