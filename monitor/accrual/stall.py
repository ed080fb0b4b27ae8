"""A whole trial that has stopped, or all but. See docs/methods.md, "Accrual alerts"."""

import numpy as np
from scipy.special import xlogy

from monitor.accrual.distribution import TINY, Accrual, Array
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import ENOUGH
from monitor.accrual.results import Stall
from monitor.accrual.silence import RESUMES

# A stall outlasts a holiday. After the second number of days, a trickle is just the trial's pace.
_SHORTEST, _LONGEST_TRICKLE = 21, 180
# What is usual goes by so many days before it, or by so many people if they took longer.
_BEFORE, _FEWEST = 90, 30
# A stall could begin after any enrollment, so its likelihood ratio must be this times their number.
_ODDS = 500
# The most that a stall may bring of what is usual: in all, and in its last week.
_TRICKLE, _RESUMED = 0.1, 0.3
# Equally likely waits for a stall to end, over its length so far: P(wait > x) = 1 / (1 + x).
_WAITS = np.arange(0.5, 10) / np.arange(0.5, 10)[::-1]


def find_stall(history: History) -> Stall | None:
    """Look for a closing run of days with n enrolled where u were usual, and n far below u.

    u allows for the sites' dates and for late entry. It rests on the b who came before, so the run
    is that with the greatest log likelihood ratio for two Poisson rates against one:

        n ln(n/u) + (b + n) ln((b + u) / (b + n))
    """
    if history.dated < ENOUGH:
        return None
    counts, seen = history.by_site(), history.on_record_by_site(np.ones(history.elapsed))
    shape = history.on_record_by_day(counts / seen.clip(1))
    exposure = np.append(0, shape.cumsum())
    enrolled = np.searchsorted(history.days, np.arange(history.elapsed + 1))
    begins = np.flatnonzero(history.daily) + 1
    clock = np.arange(history.elapsed + 1)
    if history.pause:  # it stands still through a closure
        since, until = map(history.calendar.day, history.pause)
        clock -= clock.clip(since, until)
    earlier = np.searchsorted(clock, clock[begins] - _BEFORE)
    earlier = np.minimum(earlier, history.days[(enrolled[begins] - _FEWEST).clip(0)])
    days = clock[-1] - clock[begins]
    before, came = enrolled[begins] - enrolled[earlier], enrolled[-1] - enrolled[begins]
    level = before / (exposure[begins] - exposure[earlier] + TINY)
    # Neither an opening burst nor sites that opened since may make more seem usual.
    by_calendar = before / (clock[begins] - clock[earlier]).clip(_SHORTEST) * days
    usual = np.minimum(level * (exposure[-1] - exposure[begins]), by_calendar) + TINY
    evidence = xlogy(came, came / usual) + xlogy(before + came, (before + usual) / (before + came))
    best = np.argmax(np.where(came < usual, evidence, 0))
    last_week = (history.days >= history.elapsed - 7).sum()
    for n in (-1, best):
        if (
            _SHORTEST <= days[n] <= (_LONGEST_TRICKLE if came[n] else np.inf)
            and evidence[n] >= np.log(_ODDS * history.dated) * history.dispersion
            and before[n] >= ENOUGH / 2
            and came[n] <= _TRICKLE * usual[n]
            and last_week <= _RESUMED * level[n] * shape[-7:].sum()
        ):
            silent = (counts > 0) & (history.by_site(history.days >= begins[n]) == 0)
            silent &= np.equal(history.statuses, "open") & np.not_equal(history.calendar.names, "")
            return Stall(
                days=int(days[n]),
                sites=int(silent.sum()),
                complete=not came[n],
                may_be_late=history.delay.is_guessed(),
            )
    return None


def after_stall(accrual: Accrual, stall: Stall) -> Accrual:
    """Put off a forecast until the stall ends, if it ever does.

    One that ends is as likely as not to take as long again.
    """
    waits = np.append(stall.days * _WAITS, np.inf)[:, None]
    chances = np.append(np.full(len(_WAITS), RESUMES / len(_WAITS)), 1 - RESUMES)

    def moments(days: Array) -> tuple[Array, Array]:
        working = (days - waits).clip(0) + (not stall.complete) * _TRICKLE * np.minimum(days, waits)
        means, cvs_squared = zip(*map(accrual.moments, working), strict=True)
        return np.vstack(means), np.vstack(cvs_squared)

    return Accrual(np.outer(chances, accrual.weights).ravel(), moments)
