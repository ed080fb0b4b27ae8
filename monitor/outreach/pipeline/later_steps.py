"""The steps from a reply to enrollment. See docs/methods.md, "Pipeline"."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, gammaln, logit, softmax

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.arrivals import fit_arrivals
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY
from monitor.outreach.pipeline.first_step import GROUP_EVENTS, FirstStep
from monitor.outreach.pipeline.flow import Flow
from monitor.outreach.pipeline.passage import fit_effects, fit_passage
from monitor.outreach.pipeline.step import (
    Queue,
    Step,
    count_by_day,
    observed_counts,
    shrunken_ratios,
    survival,
)

# Prior SDs of a group's, a site's and a plan's effect on the log odds of passing a later step.
_EFFECT_SDS = [0.35, 0.2, 0.3]
# The chance that walk-ins' rate has changed, and its gamma prior, as people in so many days.
_CHANGED, _PRIOR_PEOPLE, _PRIOR_DAYS = 0.3, 0.3, 15
# A rise that is much younger than this is more likely a burst.
_BURST_DAYS = 45


def fit_followed(
    flow: Flow, stage: str, dates: Array, prior: float, days: Array, random: np.random.Generator
) -> tuple[Step, Queue]:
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
    left = survival(delays, ages[rows])
    weights = rate / (1 - rate * (1 - left))
    # A loss has no date, so the fit counts the lost as waiting. Their chances go to those who are.
    waits = ~people["lost"].to_numpy(bool)[rows]
    chance = weights * left
    gain = chance.sum(axis=1) / np.maximum(chance[:, waits].sum(axis=1), TINY)
    weights = np.minimum(weights * np.minimum(gain, 3)[:, None], 1 / np.maximum(left, TINY))
    step = Step(stage, expit(logits + (by_plan @ flow.plan_shares)[:, None]), delays)
    return step, Queue(stratum[rows][waits], ages[rows][waits], weights[:, waits])


def fit_counted(
    flow: Flow,
    first: FirstStep,
    dates: Array,
    prior: float,
    days: Array,
    random: np.random.Generator,
) -> tuple[Step, Queue, Array]:
    """Fit replies to enrollments by their dates alone. Also returns the daily rate of walk-ins."""
    traced = dates[:, 0] <= dates[:, 1]
    start, end = dates[traced].T
    causes = [count_by_day(flow, flow.replies)]
    seen = observed_counts(
        flow, causes, np.zeros(len(end), int), end - start, end, flow.enrollments
    )
    arrivals = fit_arrivals(seen, prior, days, random)
    replies = first.mailed * first.step.rate.mean(axis=0)
    replies = (replies - first.due).clip(TINY)
    enrolled = np.bincount(flow.enrolled_strata[flow.since_first_letter], minlength=len(replies))
    effect = shrunken_ratios(flow.groups, enrolled, replies, 2 * GROUP_EVENTS)[0][flow.groups]
    rate = np.minimum(arrivals.overall[:, None] * effect / np.average(effect, weights=replies), 1)
    # Replies are pooled by week, and shared among the strata as the letters' are expected to be.
    weeks, counts = np.unique(
        -flow.replies[flow.replies > -LONGEST_DELAY + 7] // 7, return_counts=True
    )
    strata = np.flatnonzero(replies > TINY)
    weights = (rate * replies / replies.sum())[:, strata, None] * counts
    ages = np.tile(7 * weeks.astype(int) + 3, len(strata))
    queue = Queue(np.repeat(strata, len(weeks)), ages, weights.reshape(DRAWS, -1))
    return Step("enrolled", rate, arrivals.delays), queue, arrivals.unprompted


def split_untraced(
    flow: Flow, screening: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """Split participants with no letter into walk-ins and those whose link was not recorded.

    The first come evenly once the trial has had the days of `screening` to enroll them, and the
    second when traced participants do. Returns draws of all enrollments from letters for each
    traced one, and of walk-ins a day.
    """
    traced = count_by_day(flow, flow.people["enrolled"].to_numpy(float))
    others = (count_by_day(flow, flow.enrollments) - traced).clip(0)
    opened = min(round(screening), len(others) - 1, *np.flatnonzero(others)[:1])
    traced, others, unlinked = traced[opened:], others[opened:], np.zeros(DRAWS)
    if traced.any() and others.any():
        waves, shares = gaussian_filter1d(traced / traced.sum(), 7), np.linspace(0, 0.95, 20)
        fits = np.log(shares[:, None] * waves + (1 - shares[:, None]) / len(waves)) @ others
        unlinked = random.choice(shares, DRAWS, p=softmax(fits + 5 * (shares == 0)))
    walk_ins = current_rate(others, random) * (1 - unlinked)
    return 1 + unlinked * others.sum() / (traced.sum() + 5), walk_ins


def current_rate(daily: Array, random: np.random.Generator) -> Array:
    """Draw today's rate of `daily` counts, (DRAWS,), allowing for one change on an unknown day.

    The day is drawn by the two spans' gamma-Poisson marginal likelihoods, and the rate from the
    span since. The first day stands for no change. A rise d days old lasts with chance
    1 − exp(−d / 45), and otherwise gives way to the rate before it.
    """
    before, days = np.cumsum(daily) - daily, np.arange(len(daily))
    counts = _PRIOR_PEOPLE + np.array([before, daily.sum() - before])
    overall = (_PRIOR_PEOPLE + daily.sum()) / (_PRIOR_DAYS + len(daily))
    spans = _PRIOR_PEOPLE / overall + np.array([days, len(daily) - days])
    prior = np.where(days, _CHANGED / len(daily), 1 - _CHANGED)
    fits = (gammaln(counts) - counts * np.log(spans)).sum(axis=0)
    changed = random.choice(days, DRAWS, p=softmax(fits + np.log(prior)))
    earlier, since = random.gamma(counts[:, changed]) / spans[:, changed]
    lasts = (changed == 0) | (random.exponential(_BURST_DAYS, DRAWS) < len(daily) - changed)
    return np.where(lasts, since, np.minimum(earlier, since))
