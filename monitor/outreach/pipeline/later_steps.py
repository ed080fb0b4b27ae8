"""The steps from a reply to enrollment. See docs/methods.md, "Pipeline"."""

import numpy as np
from scipy.special import expit, logit

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.arrivals import PRIOR_EVENTS, Observed, fit_arrivals
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delay_grid
from monitor.outreach.pipeline.first_step import SPREADS, FirstStep
from monitor.outreach.pipeline.flow import Flow
from monitor.outreach.pipeline.on_record import ALL_SITES, OnRecord
from monitor.outreach.pipeline.passage import (
    fit_chance,
    fit_delays,
    fit_effects,
    late_losses,
    weigh_curves,
)
from monitor.outreach.pipeline.step import Queue, Step, count_by_day, cross_tab, shrunken_ratios

# Prior SDs of a group's, a site's and a plan's effect on the log odds of passing a later step.
_EFFECT_SDS = [0.35, 0.2, 0.3]


def entry_evidence(
    flow: Flow, record: OnRecord, stages: list[str], dates: Array, prior: float, days: Array
) -> Array:
    """Return each lane's log likelihood of the curves of entry: (lanes, curves).

    The arguments are as for `fit_followed`. One who passed adds p f(d) min(1, G(t − d) / G′(t)).
    """
    passed, lost = np.isfinite(dates[:, 1]), flow.people["lost"].to_numpy(bool)
    counted, fits = np.isfinite(dates[:, 0]) & (passed | ~lost), []
    for lane in range(len(record.shares)):
        own = counted & (record.lanes[flow.people["stratum"].to_numpy(int)] == lane)
        ages, through = np.minimum(-dates[own], LONGEST_DELAY), passed[own]
        (began, since), waited = ages[through].T.astype(int), ages[~through, 0].astype(int)
        start, end = (record.entered[stage][:, lane] for stage in stages)
        seen = np.minimum(1, end[:, since] / np.maximum(start[:, began], TINY))
        ended, case = record.ended(stages[1], np.full(len(waited), lane), waited, after=stages[0])
        waiting = np.bincount(case).astype(float)
        fits.append(weigh_curves(began - since, seen, waiting, ended, prior, days))
    return np.array(fits)


def fit_followed(
    flow: Flow,
    record: OnRecord,
    first: FirstStep,
    stages: list[str],
    dates: Array,
    prior: float,
    days: Array,
    random: np.random.Generator,
) -> tuple[Step, Queue]:
    """Fit the step between two `stages`, from the `dates` (people, 2) on which each reached them.

    To pass is not to be lost at the start, to come to the end, and not to be lost there.
    """
    began = np.isfinite(dates[:, 0])
    people, (start, end) = flow.people[began], dates[began].T
    passed, ages = np.isfinite(end), np.minimum(-start, LONGEST_DELAY).astype(int)
    lost = people["lost"].to_numpy(bool) & ~passed
    stratum, plan = people["stratum"].to_numpy(int), people["plan"].to_numpy(int)
    lane, waits = record.lanes[stratum], ~passed & ~lost
    ended, case = record.ended(stages[1], lane, ages, after=stages[0])
    waiting = cross_tab(lane, case, 1.0 * waits, (len(record.shares), ended.shape[2]))
    taken = [(end - start)[passed & (lane == n)] for n in range(len(waiting))]
    # The usual losses include those that are recorded.
    prior = min(prior * (len(lost) + 2) / ((~lost).sum() + 2), max(prior, 0.9))
    delays = fit_delays(taken, waiting, first.curve_shares @ ended, prior, days, random)
    cases = np.unique(case, return_index=True)[1]
    ended = ended[delays[lane[cases]].T, first.curves[:, None], case[cases]]
    arrived = ended.mean(axis=0)[case]
    late = late_losses(lost, arrived)
    early = lost.sum() - late
    ends = fit_chance(passed.sum() + late, waiting.sum(axis=0), ended, prior, random)[:, None]
    starts, stays = (
        random.beta(kept + 2, losses + 1e-3, (DRAWS, 1))
        for kept, losses in ((len(lost) - early, early), (passed.sum(), late))
    )
    overall = starts * expit(ends) * stays
    group, site, by_plan = fit_effects(
        [flow.groups[stratum], flow.sites[stratum], plan],
        [flow.groups.max() + 1, flow.sites.max() + 1, len(flow.plan_shares)],
        _EFFECT_SDS,
        passed.astype(float),
        arrived,
        float(logit(overall.mean())),
        random,
    )
    effects = group[:, flow.groups] + site[:, flow.sites]
    rows = waits & (arrived < 0.999)
    rate = expit(ends + effects[:, stratum[rows]] + by_plan[:, plan[rows]])
    left = 1 - ended[:, case[rows]]
    queue = Queue(stratum[rows], ages[rows], stays * rate / (1 - rate * (1 - left)), left, delays)
    rate = expit(logit(overall) + effects + (by_plan @ flow.plan_shares)[:, None])
    return Step(stages[1], rate, np.tensordot(record.shares, delay_grid()[delays], 1)), queue


def fit_counted(
    flow: Flow,
    record: OnRecord,
    first: FirstStep,
    dates: Array,
    prior: float,
    days: Array,
    random: np.random.Generator,
) -> tuple[Step, Queue, Array]:
    """Fit replies to enrollments by their dates alone. Also returns the daily rate of walk-ins."""
    traced = dates[:, 0] <= dates[:, 1]
    start, end = dates[traced].T
    causes, chances = count_by_day(flow, flow.replies), first.curve_shares
    ages = np.arange(len(causes))[::-1]
    ended, case = record.ended("enrolled", np.full(len(ages), ALL_SITES), ages, after="responded")
    ended = (chances @ ended)[:, case]
    seen = Observed(
        causes=causes[None],
        exposure=(ended @ causes)[:, None, None],
        watched=(chances @ record.by_day("enrolled", len(causes))).sum(keepdims=True),
        groups=np.zeros(len(end), int),
        taken=end - start,
        untraced_by_day=(count_by_day(flow, flow.enrollments) - count_by_day(flow, end)).clip(0),
    )
    arrivals = fit_arrivals(seen, prior, days[:, None], random)
    overall = random.gamma(PRIOR_EVENTS + arrivals.prompted)
    overall /= PRIOR_EVENTS / prior + seen.exposure[arrivals.delays, 0]
    replies = first.mailed * first.so_far.mean(axis=0)
    replies = (replies - first.due).clip(TINY)
    enrolled = np.bincount(flow.enrolled_strata[flow.since_first_letter], minlength=len(replies))
    effect = shrunken_ratios(flow.groups, enrolled, replies, *SPREADS)[0][flow.groups]
    rate = np.minimum(overall * effect / np.average(effect, weights=replies), 1)
    # Replies are pooled by week, and shared among the strata as the letters' are expected to be.
    weeks, counts = np.unique(
        -flow.replies[flow.replies > -LONGEST_DELAY + 7] // 7, return_counts=True
    )
    strata = np.flatnonzero(replies > TINY)
    weights = (rate * replies / replies.sum())[:, strata, None] * counts
    ages = np.tile(7 * weeks.astype(int) + 3, len(strata))
    left = 1 - ended[arrivals.delays][:, ::-1][:, np.minimum(ages, len(causes) - 1)]
    weights = weights.reshape(DRAWS, -1)
    queue = Queue(np.repeat(strata, len(weeks)), ages, weights, left, arrivals.delays[None])
    return Step("enrolled", rate, delay_grid()[arrivals.delays]), queue, arrivals.unprompted
