"""The posterior of who is still to enroll, and of what a letter brings.

See docs/methods.md, "Pipeline".
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy import fft, sparse

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.delays import (
    DRAWS,
    LONGEST_DELAY,
    delay_grid,
    delay_prior,
    delayed,
    mean_days,
)
from monitor.outreach.pipeline.first_step import FirstStep
from monitor.outreach.pipeline.flow import STAGES, Flow
from monitor.outreach.pipeline.later_steps import entry_evidence, fit_counted, fit_followed
from monitor.outreach.pipeline.on_record import ALL_SITES, OnRecord
from monitor.outreach.pipeline.step import Queue, Step, count_by_day
from monitor.outreach.pipeline.untraced import ANY_ODDS, current_rate, split_untraced

# Before any data: the share of those who reply who enroll, the part of its logarithm that is lost
# on the way to each stage, and the days that each stage takes.
_CONVERSION = 0.35
_LOSSES, _DAYS = np.array([0, 0.15, 0.77, 0.08]), np.array([15, 19, 3, 19])
# The guess at the yield has this weight against the usual share, once the reply rate is known.
_GUESS_WEIGHT = 0.25
_WALK_IN_DRIFT = 0.25
# Days are convolved on a circle of this length, which begins a year before the cut-off.
_SPAN = 1024


@dataclass(frozen=True, repr=False)
class Pipeline:
    """Posterior draws. A day is an index: 0 is the cut-off, and the last is LONGEST_DELAY.

    `steps` lead from a first letter to enrollment, and `repeat` multiplies the first one's rate.
    Letters that are out are expected to bring `on_the_way` (DRAWS, strata), on the days of `coming`
    (DRAWS, days), whose day 0 has those who have enrolled but are not on record. Given a draw, that
    count has `dispersion` times a Poisson's variance. A letter leads to `visits` (DRAWS, strata)
    asked for and `screenings` held, and those out will yet ask for `due` (strata,), on days with
    the probabilities `due_days`. `on_record` (steps, days) is the share entered by each age.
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
    screenings: Array
    on_record: Array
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
        """The share of the variance of a cohort's outcome that is on record by each age: (days,).

        It is Σ_s (c_s − c_{s−1}) H_s(age), where c_s is the chance of enrolling from stage s,
        and H_s the share of those who reach it that are on record.
        """
        rates = [step.rate.mean() for step in self.steps[1:]]
        chances = np.cumprod([1, *rates[::-1]])[::-1].clip(0, 1)
        shares = delayed(np.array([days.mean(axis=0) for days in self.reached]), self.on_record)
        return (np.diff(chances, prepend=0) @ shares).clip(0, 1)


def fit_pipeline(flow: Flow, expected_yield: float, random: np.random.Generator) -> Pipeline:
    """Fit each step that the records show, and follow everyone who is on the way through them."""
    linked, record = flow.linked, OnRecord.of(flow)
    stages = flow.recorded_stages() if linked else ["responded"] * bool(len(flow.replies))
    stages += ["enrolled"] * (not linked)
    # Whoever reached a stage has passed those before it.
    dates = flow.people[stages].to_numpy(float)
    if linked:
        dates = np.fmin.accumulate(dates[:, ::-1], axis=1)[:, ::-1]
    places = [STAGES.index(stage) + 1 for stage in stages]
    losses = _LOSSES[places[0] :].sum()
    prior = delay_prior(
        _DAYS[: places[0]].sum(), 0.4 if places[0] == 1 else 0.6, shape=2, stragglers=0.9
    )
    later = [(_LOSSES[a:b].sum(), _later_delay(_DAYS[a:b].sum())) for a, b in pairwise(places)]
    if linked and later and record.guessed:
        # Replies alone cannot tell late entry from a short delay: a cohort's letters have one age.
        fits = np.zeros((len(record.shares), len(record.weights)))
        for n, (lost, days) in enumerate(later):
            ends, on = stages[n : n + 2], dates[:, n : n + 2]
            fits += entry_evidence(flow, record, ends, on, _CONVERSION**lost, days)
        record = record.given(fits)
    replies, enrollments = (count_by_day(flow, days) for days in (flow.replies, flow.enrollments))
    odds = reply_odds = np.zeros(DRAWS)
    if linked:
        traced = count_by_day(flow, flow.people["responded"].to_numpy(float))
        others = (replies - traced).clip(0)
        seen = record.weights @ record.by_day("responded", len(others))
        reply_odds = split_untraced(traced, others, seen, ANY_ODDS * others.any(), random)[0]
    guess = min(0.9, expected_yield / _CONVERSION**losses) / (1 + reply_odds.mean())
    first = FirstStep(flow, record, stages[0], dates[:, 0], guess, prior, random)
    mailed = (first.mailed + TINY) / (first.mailed + TINY).sum()
    first_rates = first.so_far * (1 + reply_odds[:, None])
    first_rate = float(first_rates.mean(axis=0) @ mailed)
    usual = _CONVERSION**losses
    conversion = min(0.8, usual * (expected_yield / first_rate / usual) ** _GUESS_WEIGHT)
    steps, queues, walk_ins = [first.step], [], first.unprompted
    for n, (lost, prior) in enumerate(later):
        rate = conversion ** (lost / losses)
        if linked:
            ends, on = stages[n : n + 2], dates[:, n : n + 2]
            step, queue = fit_followed(flow, record, first, ends, on, rate, prior, random)
        else:
            step, queue, unprompted = fit_counted(flow, record, first, dates, rate, prior, random)
            walk_ins = unprompted + walk_ins * step.rate.mean(axis=1)
        steps.append(step)
        queues.append(queue)
    chances = first.curve_shares
    on_record = np.array([chances @ record.entered[stage][:, ALL_SITES] for stage in stages])
    seen = chances @ record.by_day("enrolled", len(enrollments))
    if linked:
        traced = count_by_day(flow, flow.people["enrolled"].to_numpy(float))
        others = (enrollments - traced).clip(0)
        # Walk-ins cannot enroll until the trial has had the time to screen them.
        screening = round(sum(mean_days(step.delays) for step in steps[1:]))
        since = slice(min(screening, len(others) - 1, *np.flatnonzero(others)[:1]), None)
        odds, share = split_untraced(traced[since], others[since], seen[since], reply_odds, random)
        walk_ins = share * current_rate(others[since], seen[since], random)
    else:
        # Walk-ins cannot be coming faster than everyone together now is.
        walk_ins = np.minimum(walk_ins, current_rate(enrollments, seen, random))

    # Each is weighted by the chance of enrolling in the end, so that later steps only delay them.
    onward = [np.ones_like(first.step.rate)]
    for step in steps[:0:-1]:
        onward.insert(0, onward[0] * step.rate)
    on_the_way, variance = np.zeros_like(onward[0]), 0.0
    spectrum = np.zeros((DRAWS, _SPAN // 2 + 1), np.complex64)
    for n, queue in enumerate([first.queue, *queues]):
        worth = onward[n][:, queue.strata]
        worth *= queue.weights  # in place, since these are a large trial's largest arrays
        chance = worth * queue.left
        on_the_way += _totals(chance, queue.strata, len(flow.groups))
        variance += (chance * (1 - chance).clip(0) if n and linked else chance).sum() / DRAWS
        days = _days_of_ending(queue, worth, chance.sum(axis=1), record.lanes, on_record[n])
        if n:
            shares = record.shares if linked else [1]
            spectrum *= sum(
                float(s) * _spectra()[f] for s, f in zip(shares, queue.delays, strict=True)
            )
        else:
            due_days = _from_today(days).sum(axis=0) + TINY
        spectrum += fft.rfft(days)
    coming = _from_today(fft.irfft(spectrum))
    coming[:, 0] *= (on_record < 1).any()
    # Those who name no letter are not followed, and are taken to fare as the others do.
    variance += float(odds @ on_the_way.sum(axis=1)) / DRAWS
    everyone = 1 + odds[:, None]
    on_the_way, coming = on_the_way * everyone, coming * everyone
    coming[:, 0] += walk_ins * (1 - seen).sum()
    steps[0] = replace(steps[0], rate=steps[0].rate * (1 + reply_odds[:, None]))
    steps[-1] = replace(steps[-1], rate=steps[-1].rate * everyone / (1 + reply_odds[:, None]))
    # Where no reply or visit is recorded, the usual losses tell how many there are for each event.
    visits = _CONVERSION ** -_LOSSES[2 : places[0]].sum()
    shows = _CONVERSION ** _LOSSES[places[0] : 2].sum()
    walkers = np.bincount(flow.enrolled_strata, minlength=len(flow.groups)) + mailed
    return Pipeline(
        steps=steps,
        repeat=first.repeat,
        on_the_way=on_the_way,
        coming=coming.clip(0),  # a share entered can round to a little over 1
        dispersion=variance / max(on_the_way.sum() / DRAWS, TINY),
        visits=steps[0].rate * visits,
        screenings=steps[0].rate * visits * (steps[1].rate if "screened" in stages[1:] else shows),
        on_record=on_record,
        due=first.due * visits * (1 + reply_odds.mean()),
        due_days=due_days / due_days.sum(),
        walk_ins=walk_ins * random.lognormal(-(_WALK_IN_DRIFT**2) / 2, _WALK_IN_DRIFT, DRAWS),
        walk_in_shares=walkers / walkers.sum(),
        variation=first.variation,
        so_far=float((first.so_far * onward[0] * everyone).mean(axis=0) @ mailed),
        first_rate=first_rate,
        measured=first.measured,
    )


def _later_delay(days: float) -> Array:
    """Return the delays' log prior, for a step after the first that usually takes so many days."""
    return delay_prior(days, 1 if days > 5 else 1.5, shape=30, stragglers=0.15)


def _days_of_ending(
    queue: Queue, worth: Array, total: Array, lanes: np.ndarray, entered: Array
) -> Array:
    """Spread the `total` who will be seen to end a step over its days, the last year's included.

    Those who do not end it after the cut-off have done so on days that are not all `entered`.
    """
    lane = lanes[queue.strata] % len(queue.delays)
    spectrum = np.zeros((DRAWS, _SPAN // 2 + 1), np.complex64)
    for own in np.unique(lane):
        rows = slice(None) if len(queue.delays) == 1 else lane == own
        ages, age = np.unique(queue.ages[rows], return_inverse=True)
        began = np.zeros((DRAWS, _SPAN), np.float32)
        began[:, LONGEST_DELAY - ages] = _totals(worth[:, rows], age, len(ages))
        spectrum += fft.rfft(began) * _spectra()[queue.delays[own]]
    days = fft.irfft(spectrum).clip(0)
    past, ahead = np.split(days, [LONGEST_DELAY + 1], axis=1)
    past *= (1 - entered[::-1]).round(6)
    past *= ((total - ahead.sum(axis=1)).clip(0) / np.maximum(past.sum(axis=1), TINY))[:, None]
    return days


def _from_today(days: Array) -> Array:
    """Return a year from the cut-off, with all that is past on its first day."""
    year = days[:, LONGEST_DELAY : 2 * LONGEST_DELAY + 1].astype(float)
    year[:, 0] += days[:, :LONGEST_DELAY].sum(axis=1)
    return year.clip(0)


@cache
def _spectra() -> np.ndarray:
    return fft.rfft(delay_grid().astype(np.float32), _SPAN)


def _totals(values: Array, labels: np.ndarray, size: int) -> Array:
    """Sum the columns of `values` (DRAWS, rows) by label: (DRAWS, size)."""
    rows = np.arange(len(labels))
    return values @ sparse.csr_array((np.ones(len(rows)), (rows, labels)), (len(rows), size))
