"""How long after its date a site that has yet to open will begin to enroll.

See docs/methods.md, "Sites still to open".
"""

import numpy as np
from scipy.special import softmax

from monitor.accrual.distribution import Array
from monitor.facts.site_calendar import SiteCalendar

# With no record to go by, an opening slips by this share of the time until it is due. That guess
# is worth this many sites' openings.
_USUAL_SLIP, _GUESS_SITES = 0.2, 2
# The prior SD, in days, of the time that an open site needs before it can enroll.
_START_UP_SD = 30
# The median lateness of a late site has a log-normal prior. The rest have flat ones, on a grid.
_USUAL_LATENESS, _LATENESS_SD = 45, 1.0
_MEDIANS, _SHAPES = np.geomspace(2, 1000, 25), np.array([1, 1.4, 2, 2.8])
_LATE_SHARES = np.linspace(0.05, 0.95, 10)


def mean_slips(calendar: SiteCalendar, due: Array, today: int) -> Array:
    """Return the mean days by which each opening that is `due` will slip, (sites,).

    It solves m = (2 × 0.2 × days until due + Σ lateness) / (2 + n), over the n sites whose planned
    day has passed. One that is t days overdue waits max(m, t) more, so its lateness is t + that.
    """
    passed = calendar.planned < today
    late = (calendar.opened[passed] - calendar.planned[passed]).clip(0)
    late = late[calendar.opened[passed] <= today]
    waiting = passed & (calendar.opened > today) & (calendar.closed > today)
    overdue = np.sort(today - calendar.planned[waiting])[::-1]
    ahead, each = np.unique((due - today - 1).clip(0), return_inverse=True)
    guess = _GUESS_SITES * _USUAL_SLIP * ahead
    # The solution is the largest of those in which the k longest overdue have t > m.
    totals = guess[:, None] + late.sum() + overdue.sum() + np.append(0, overdue.cumsum())
    means = totals / (_GUESS_SITES + len(late) + np.arange(len(overdue) + 1))
    return np.maximum(means.max(axis=1)[each], today - due)


def draw_openings(
    calendar: SiteCalendar, today: int, draws: int, random: np.random.Generator
) -> Array:
    """Return the day on which each site opens, (draws, sites). One with no date never does.

    A site is over t days late with the chance S(t) = π / (1 + (t / m)^k): on time, or log-logistic.
    The posterior of (π, m, k) takes S(t − 1) − S(t) from each that opened t days late, and S(t)
    from each that is t days overdue. A chance of so many open needs these tails, and not a mean.
    """
    grid = np.meshgrid(_LATE_SHARES, _MEDIANS, _SHAPES)
    shares, medians, shapes = (axis.reshape(-1, 1) for axis in grid)

    def later_than(days: Array) -> Array:
        return np.where(days < 0, 1, shares / (1 + (days.clip(0) / medians) ** shapes))

    has_opened = calendar.opened <= today
    due = np.where(np.isfinite(calendar.opened), calendar.opened, calendar.planned)
    awaited = ~has_opened & np.isfinite(due) & (calendar.closed > today)
    judged = has_opened & np.isfinite(calendar.planned)
    late = (calendar.opened[judged] - calendar.planned[judged]).clip(0)
    overdue = later_than(today - due[awaited])
    log_posterior = (
        np.log(later_than(late - 1) - later_than(late)).sum(axis=1)
        + np.log(overdue).sum(axis=1)
        - 0.5 * (np.log(medians[:, 0] / _USUAL_LATENESS) / _LATENESS_SD) ** 2
    )
    chosen = random.choice(len(shares), draws, p=softmax(log_posterior))
    tails = (1 - random.random((draws, awaited.sum()))) * overdue[chosen]
    slips = medians[chosen] * (shares[chosen] / tails - 1).clip(0) ** (1 / shapes[chosen])
    days = np.tile(np.where(has_opened, calendar.opened, np.inf), (draws, 1))
    days[:, awaited] = due[awaited] + np.ceil(slips)
    return days


def start_up_days(waits: Array, open_days: Array, counts: Array) -> float:
    """Estimate the days L after opening in which a site cannot yet enroll.

    If k enrollments fall evenly between L and τ open days, the wait w for the first gives
    L ≈ ((k + 1) w − τ) / k, with SD τ / k. Sites are weighted by precision, and shrunk toward 0.
    """
    precision = 1 / ((open_days / counts) ** 2 + _START_UP_SD**2)
    each = ((counts + 1) * waits - open_days) / counts
    return max(0.0, float(precision @ each / (precision.sum() + _START_UP_SD**-2)))
