"""Whether the trial is behind plan or a site has gone quiet, however often anyone looks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, logsumexp

from monitor.accrual.distribution import Array
from monitor.accrual.history import Goal, History
from monitor.accrual.results import AtDeadline, Pace, Signal

# The chance that an on-plan trial ever sees each of the two kinds of signal.
_FALSE_ALARM = 0.02
_SLOWER = np.array([0.9, 0.8, 0.6, 0.4, 0.2])
# Shares of the plan. Above the first, a shortfall is too small to report; below the second, pilot
# trials commonly leave the green zone.
_NOTABLE, _SERIOUS = 0.9, 0.8
_RECOVERED = 0.95


@dataclass(frozen=True)
class Silence:
    days: int
    usual: float
    signal: Signal


def pace(history: History, goal: Goal, outlook: AtDeadline, mails: bool) -> Pace:
    planned = min(goal.target, float(goal.planned(history.as_of)))
    share = history.enrolled / planned if planned >= 0.5 else None
    signal: Signal = "none"
    if mails:
        signal = _outlook_signal(outlook.median / goal.target, outlook.probability)
    elif share is not None:
        signal = _count_signal(history, planned, outlook.probability)
    return Pace(planned=round(planned), share=share, signal=signal)


def _count_signal(history: History, planned: float, chance: float) -> Signal:
    def log_evidence(reference: float) -> float:
        """An e-value against a Poisson count with this mean or more."""
        ratios = history.enrolled * np.log(_SLOWER) + (1 - _SLOWER) * reference
        return float(logsumexp(ratios / history.dispersion) - math.log(len(_SLOWER)))

    share, enough = history.enrolled / planned, -math.log(_FALSE_ALARM)
    if share < _NOTABLE and chance < 0.5 and log_evidence(planned) >= enough:
        return "alert" if log_evidence(_SERIOUS * planned) >= enough else "watch"
    cleared = share >= _RECOVERED or chance >= 0.8 or log_evidence(planned) < 0
    return "none" if cleared else "undecided"


def _outlook_signal(share: float, chance: float) -> Signal:
    """Cohorts come in waves, so a trial that mails is judged by where it is heading."""
    if share < _NOTABLE and chance < _FALSE_ALARM:
        return "alert" if share < _SERIOUS else "watch"
    return "none" if share >= _RECOVERED or chance >= 0.5 else "undecided"


def silences(history: History, target: int) -> list[Silence]:
    """For each site, how surprising the time since its last enrollment is."""
    calendar, now = history.calendar, history.elapsed
    counts, own = history.by_site(), history.by_site(~history.openers)
    since = np.minimum(calendar.opened, now)
    np.maximum.at(since, history.sites, history.days + 1)
    before = calendar.open_days(0, since[:, None])[:, 0].clip(1)
    silent = calendar.open_days(since[:, None], now)[:, 0]
    others_before = (_enrolled_while_open(history, 0, since) - counts).clip(0)
    others_since = _enrolled_while_open(history, since, now)
    # A site must be quiet both by the calendar and beside the other sites: the first alone would
    # blame it for a holiday or a gap between cohorts, the second for new sites opening.
    by_time = own * np.log1p(silent / before)
    by_share = betaln(own.clip(1), others_before + 1)
    by_share -= betaln(own.clip(1), others_before + 1 + others_since)
    surprise = np.minimum(by_time, by_share)
    usual = own / before * silent
    # Every enrollment begins a silence, so each gets that share of the false alarms.
    enough = np.full(len(counts), math.log(max(target, history.enrolled) / _FALSE_ALARM))

    # A site with no record of its own is held to that of the others, loosely.
    untried = own == 0
    typical = history.enrolled / max(1, calendar.open_days(0, now).sum())
    usual[untried] = np.minimum(typical * silent, others_since)[untried]
    surprise[untried] = 2 * np.log1p(usual[untried] / 2)
    enough[untried] = math.log(len(counts) / _FALSE_ALARM)

    strength = surprise / history.dispersion / enough
    return [
        Silence(int(days), float(many), "watch" if s >= 1 else "undecided" if s >= 0.3 else "none")
        for days, many, s in zip(silent, usual, strength, strict=True)
    ]


def _enrolled_while_open(history: History, since: Array | int, until: Array | int) -> Array:
    """Everyone who enrolled anywhere, on the days between these that each site was open."""
    calendar = history.calendar

    def between(begin: Array, end: Array) -> Array:
        totals = np.searchsorted(history.days, end) - np.searchsorted(history.days, begin)
        return totals.clip(0).astype(float)

    begin, end = np.maximum(calendar.opened, since), np.minimum(calendar.closed, until)
    pause = between(np.maximum(calendar.paused, begin), np.minimum(calendar.resumed, end))
    return between(begin, end) - pause
