"""Tests for a trial behind plan and a site gone quiet, which allow for repeated looks.

See docs/methods.md, "Accrual alerts".
"""

import math
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from scipy.special import logsumexp

from monitor.accrual.distribution import TINY, Accrual, Array
from monitor.accrual.goal import Goal
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import TUNING, day_weights
from monitor.accrual.projection import Projection, project
from monitor.accrual.results import Pace, Signal
from monitor.accrual.silence import lull, stopping
from monitor.entry.delay import Delay
from monitor.entry.fit import prior

# The chance that an on-plan trial ever sees each of the two kinds of signal.
_ALPHA = 0.02
_RATE_RATIOS = np.array([0.9, 0.8, 0.6, 0.4, 0.2])
# Shares of the plan. Above the first, a shortfall is too small to report; below the second, pilot
# trials commonly leave the green zone.
_NOTABLE, _SERIOUS = 0.9, 0.8
_RECOVERED = 0.95
# A miss is nearly sure when the chance of finishing on time is below this.
_ALMOST_NONE = 0.05
# A miss is slight within so many standard deviations of the plan, or within this share of it.
_LUCK, _SLIGHT = 1.5, 0.05
# A trial on plan seldom ends so many standard deviations short, or loses so many in any run.
_SHORT, _LOST = 2.0, 2.7
# A miss that is more than slight needs no lost ground if it is this many times surer.
_FOREGONE = 10
# The days of a stall that make an alert. A small trial on plan may all but stop by chance.
_SILENT, _TRICKLING, _GUESSED_DELAY = 21, 42, 21
# So many records may still be out long after a trial has closed.
_STRAGGLERS = 3
# A site is quiet at the first chance of having stopped, and clear again below the second.
_STOPPED, _WORKING = 0.9, 0.1
# A site has not started once it has been open for so many days, in which so many would be usual.
_NOT_STARTED = ((180, 5), (90, 10))


@dataclass(frozen=True)
class Silence:
    days: int
    usual: float
    signal: Signal


def pace(projection: Projection) -> Pace:
    """Compare enrollment with the plan: by its count, its chance of finishing, and any stall."""
    history, goal = projection.premises.history, projection.premises.goal
    planned = min(goal.target, float(goal.planned(history.as_of)))
    share = history.enrolled / planned if planned >= 0.5 else None
    signal: Signal = "none"
    if projection.fit.mail:
        signal = _mail_signal(projection)
    elif share is not None:
        signal = _shortfall_signal(projection, planned)
        if signal == "alert" and (days := days_held_back(history)):
            # The board hears only if it would hold even were a batch of records on its way.
            awaiting = history.with_delay(replace(history.delay, head_start=-days))
            batched = project(replace(projection.premises, history=awaiting))
            assert isinstance(batched, Projection), "the same records have been fitted"
            signal = _gravest("watch", _shortfall_signal(batched, planned))
        signal = _gravest(signal, _stall_signal(projection))
    return Pace(planned=round(planned), share=share, signal=signal)


def days_held_back(history: History) -> int:
    """Return the length of a lull that may only be the wait for a first batch of records."""
    if not history.dated or history.delay.head_start or not history.delay.is_guessed():
        return 0
    days = lull(history)
    return days if days < _SILENT + _GUESSED_DELAY else 0


def _gravest(*signals: Signal) -> Signal:
    return max(signals, key=get_args(Signal).index)


def _shortfall_signal(projection: Projection, planned: float) -> Signal:
    history, goal = projection.premises.history, projection.premises.goal
    by_count = _count_signal(history, goal, planned, projection.chance)
    return _gravest(by_count, _miss_signal(projection))


def _plan_by_age(history: History, goal: Goal, delay: Delay) -> tuple[Array, Array]:
    """Return the number planned for each day, newest first, and of those the number that would be
    on record under each of the delay's curves: (elapsed,) and (curves, elapsed).
    """
    back = np.arange(history.elapsed + 1.0)
    daily = -np.diff(goal.planned(history.origin, -back).clip(max=goal.target))
    ages = (history.cutoff - history.origin).days + back[:-1]
    entered = usual = delay.entered(ages)
    for site, count in zip(history.calendar.names, history.by_site(), strict=True):
        if site in delay.sites and count:
            entered = entered + count / history.dated * (delay.entered(ages, site) - usual)
    return daily, entered * daily


def _miss_signal(projection: Projection) -> Signal:
    """Alert when a miss is nearly sure, and is more than the luck of a trial that is on plan.

    Half of those miss by a little. So the trial must have lost ground, unless the miss is foregone,
    as when its sites close. A plan that speeds up is trusted to, by its pace to come over its pace
    of late.
    """
    history, goal = projection.premises.history, projection.premises.goal
    assert goal.deadline, "without a deadline, nothing is late"
    left, needed = history.ahead(goal.deadline), goal.target - history.enrolled
    if left <= 0 or needed <= 0 or projection.fit.rests_on_plan:
        return "none"
    if history.delay.basis == "unknown" and projection.premises.settings.model == "adaptive":
        # It is too soon to tell slow enrollment from late entry, which this forecast leaves out.
        return "none"
    accrual = _at_pace_on_record(projection)
    if goal.curve:
        plan = goal.planned(history.origin, np.arange(-history.elapsed, 1.0))
        of_late = np.average(np.diff(plan), weights=day_weights(history))
        accrual = accrual.faster(max(1, (goal.target - plan[-1]) / left / max(of_late, TINY)))
    on_time, nearly = accrual.chance(needed, [left, left + _slack(goal) * goal.duration])
    # The more looks are still to come, the surer it must be.
    gone = 1 - left / goal.duration
    sure, lost = _ALMOST_NONE * gone, _ground_lost(history, goal, gone)
    if (on_time < sure and lost >= 1) or nearly < sure / _FOREGONE:
        return "alert"
    return "undecided" if (on_time if lost >= _RECOVERED else nearly) < 0.5 else "none"


def _ground_lost(history: History, goal: Goal, gone: float) -> float:
    """Return how far the count has fallen back against the plan, where 1 is more than luck.

    On plan, the count at the deadline has an SD of √target, at any size and length. The shortfall
    so far is held to 2 of those, over the share of the time `gone`, and that of the last k weeks,
    for any k, to 2.7. Where only a share F of those weeks' plan would be on record, their shortfall
    is divided by F, so that late entry does not put off the alert. The part on record is taken one
    SD low, over the delay's curves.
    """
    daily, on_record = _plan_by_age(history, goal, history.delay)
    planned, each, weights = daily.cumsum(), on_record.cumsum(axis=1), history.delay.weights
    due = weights @ each - np.sqrt(weights @ (each - weights @ each) ** 2)
    came = history.daily[::-1].cumsum()
    short = due - came * history.enrolled / max(1, history.dated)
    lost = (short * planned / due.clip(1))[6::7].max(initial=0)
    spread = max(math.sqrt(goal.target), _SLIGHT * goal.target / _SHORT)
    return float(max(gone * short[-1:].sum() / _SHORT, lost / _LOST) / spread)


def _at_pace_on_record(projection: Projection) -> Accrual:
    """Return the forecast without its allowance for a change of rate in the days not yet entered.

    A prompt trial was judged on the same evidence a delay ago, with no such allowance. It stays
    where the delay is a guess, since a fall in the counts may then be no slowing at all.
    """
    delay = projection.premises.history.delay
    if delay.prompt or delay.basis == "prior":
        return projection.accrual
    on_record = project(projection.premises, replace(TUNING, stale_drift=0))
    assert isinstance(on_record, Projection), "the same premises have been fitted"
    return on_record.accrual


def _stall_signal(projection: Projection) -> Signal:
    """A stall is a watch until it has outlasted both bad luck and a median delay in entry."""
    if not (stall := projection.stall):
        return "none"
    history, target = projection.premises.history, projection.premises.goal.target
    late = history.delay.days_until(0.5)
    if stall.may_be_late:
        # A guess reads silence as a stop, so it cannot vouch for one, or rule out a finish.
        late = max(_GUESSED_DELAY, late * (history.delay.basis == "rounds"))
        if target - history.enrolled <= max(_STRAGGLERS, late * history.dated / history.elapsed):
            return "watch"
    return "alert" if stall.days - late >= (_SILENT if stall.complete else _TRICKLING) else "watch"


def _slack(goal: Goal) -> float:
    """Return the share of its time, or of its target, that a trial on plan may miss by bad luck."""
    return max(_SLIGHT, _LUCK / math.sqrt(goal.target))


def _count_signal(history: History, goal: Goal, planned: float, chance: float) -> Signal:
    # The forecast may have too little to weigh a delay by, but that does not make entry prompt.
    delay = prior() if history.delay.basis == "unknown" else history.delay
    daily, on_record = _plan_by_age(history, goal, delay)
    due, weights = (planned - (daily - on_record).sum(axis=1)).clip(TINY), delay.weights

    def log_e_value(part: float) -> float:
        """Return the log e-value against "the count n is Poisson with mean at least part × due".

        E = mean over θ of (θⁿ exp((1 − θ) part × due))^(1/φ), where φ is the dispersion. By Ville's
        inequality, E ever reaches 1/α with probability at most α. Any delay may explain the count,
        so the curves' e-values combine by their weighted harmonic mean.
        """
        ratios = history.enrolled * np.log(_RATE_RATIOS) + (1 - _RATE_RATIOS) * part * due[:, None]
        each = logsumexp(ratios / history.dispersion, axis=1) - math.log(len(_RATE_RATIOS))
        return -float(logsumexp(-each, b=weights))

    share, log_threshold = history.enrolled / (weights @ due), -math.log(_ALPHA)
    if share < _NOTABLE and chance < 0.5 and log_e_value(1) >= log_threshold:
        return "alert" if log_e_value(_SERIOUS) >= log_threshold else "watch"
    cleared = share >= _RECOVERED or chance >= 0.8 or log_e_value(1) < 0
    return "none" if cleared else "undecided"


def _mail_signal(projection: Projection) -> Signal:
    """Cohorts come in waves, so a trial that mails is judged by where it is heading."""
    history, goal = projection.premises.history, projection.premises.goal
    assert goal.deadline, "without a deadline, nothing is late"
    if projection.chance >= _ALMOST_NONE:
        return "none" if projection.chance >= 0.5 else "undecided"
    more = projection.accrual.count(max(0, history.ahead(goal.deadline)), 0.5).item()
    slight = min(1 - _SERIOUS, _slack(goal)) * goal.target
    return "alert" if goal.target - history.enrolled - more > slight else "watch"


def silences(history: History, target: int) -> list[Silence]:
    """Judge each site's time since its last enrollment, by the chance that it has stopped."""
    stops, started = stopping(history, target), history.by_site() > 0
    waited, expected, overdue = _waits(history)
    days = np.where(started, stops.days, waited)
    usual = np.where(started, stops.usual, expected)
    # A site with no pace of its own is held to the others', loosely: p = (1 + usual/2)^(-2/φ).
    untried = (history.by_site(~history.openers) == 0) & np.isfinite(history.calendar.opened)
    strength = 2 * np.log1p(usual / 2) / history.dispersion / math.log(len(usual) / _ALPHA)
    strength = np.maximum(strength * untried, overdue * ~started)
    strength *= started | (history.site_totals == 0)  # its first participant may be misdated
    quiet = (started & (stops.chance >= _STOPPED)) | (strength >= 1)
    doubtful = (started & (stops.chance >= _WORKING)) | (strength >= 0.3)
    signals = np.select([quiet, doubtful], ["watch", "undecided"], "none").tolist()
    return list(map(Silence, days.astype(int).tolist(), usual.tolist(), signals))


def _waits(history: History) -> tuple[Array, Array, Array]:
    """Return each site's open days, the number usual in them, and how far a wait of that length
    for a first participant has gone toward a signal, at 1.
    """
    now, unplaced = history.elapsed, np.isinf(history.calendar.opened)
    # A listed site with no date and nobody enrolled has waited since the start.
    calendar = replace(history.calendar, opened=np.where(unplaced, 0, history.calendar.opened))
    mean_rate = history.dated / max(1, history.calendar.open_days(0, now).sum())
    others, waited = calendar.sum_by_site(history.daily), calendar.open_days(0, now)[:, 0]
    usual = np.minimum(mean_rate * (waited - history.unentered_days()).clip(0), others)
    return waited, usual, _not_started(history, waited, usual)


def _not_started(history: History, waited: Array, usual: Array) -> Array:
    """Return how far each site's wait for a first participant has gone toward a signal, at 1.

    A site of the usual pace has nobody with probability exp(−usual), however often it is looked at.
    Less is expected of one with a small target, and all get twice the wait that others have had.
    One with no date may be late in a long roll-out, so it gets twice the time from the start by
    which three quarters of the others had begun.
    """
    calendar, targets = history.calendar, history.targets
    if (targets > 0).any():
        usual = usual * np.fmin(1, targets / np.median(targets[targets > 0]))
    started, first = history.firsts
    waits = (history.days[first] - calendar.opened[started])[calendar.dated[started]]
    allowed = np.full(len(waited), 2 * np.median(waits) if len(waits) else 0)
    if len(first):
        allowed[np.isinf(calendar.opened)] = 2 * np.quantile(history.days[first], 0.75)
    tiers = [np.minimum(waited / allowed.clip(days), usual / many) for days, many in _NOT_STARTED]
    return np.asarray(np.max(tiers, axis=0))
