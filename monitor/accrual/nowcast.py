"""How many are not yet entered, if recruitment may have fallen, stopped or reached its target.

See docs/methods.md, "Late entry".
"""

import numpy as np
from scipy.special import softmax, xlogy

from monitor.accrual.distribution import TINY, Accrual, Array, interval, least, mix, single
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import ENOUGH

# The parts of its rate that a trial may fall to, and the chance of each on any one day.
_FALLS, _HAZARD = np.array([0, 0.2, 0.5])[:, None, None], 0.01 / 7
# The rate before a fall goes by so many days up to the last enrollment.
_BEFORE = 120
# So many equally likely means stand for all the falls.
_POINTS = 20
# The share of trials that pass their target, and the median share of it by which they do.
_PASS, _OVERSHOOT = 0.5, 0.05


def allowing_for_a_fall(accrual: Accrual, history: History) -> Accrual:
    """Mix a model's count within 0 days with those that follow from a fall in the rate."""
    if history.delay.prompt or history.dated < ENOUGH:
        return accrual
    usual, spread = accrual.summary(0)
    if accrual.deterministic:
        # Draws already vary as counts do.
        own = max(0, spread - 1 / (usual + TINY))
        accrual = single(lambda days: _fixed(np.array([usual]), np.array([own]), days))
    chance, means, cv_squared = _falls(history)
    means = means.clip(max=usual)
    cvs_squared = cv_squared + (history.dispersion - 1) / means.clip(1)
    fallen = Accrual(np.full(_POINTS, 1 / _POINTS), lambda days: _fixed(means, cvs_squared, days))
    return mix(fallen, chance, accrual)


def with_nowcast(accrual: Accrual, history: History) -> Accrual:
    """Keep a model's future, but start it from the mean number not yet entered after a fall."""
    if history.delay.prompt:
        return accrual
    kept = allowing_for_a_fall(accrual, history).summary(0)[0] / (accrual.summary(0)[0] + TINY)
    excess = (1 - kept) * accrual.moments(np.zeros(1))[0]

    def moments(days: Array) -> tuple[Array, Array]:
        mean, cv_squared = accrual.moments(days)
        return (mean - excess).clip(0), cv_squared

    return Accrual(accrual.weights, moments, accrual.deterministic)


def near_target(nowcast: Accrual, enrolled: int, target: int, level: float) -> list[int]:
    """Return the interval and median of those not yet entered, if the trial closes near its target.

    It goes x ≥ 1 or more past a target T with chance ½ / (1 + x / 0.05T), given those on record.
    """

    def goes_on_to(total: Array | int) -> Array:
        over = np.maximum(total - target, 0)
        return np.where(over > 0, _PASS / (1 + over / (_OVERSHOOT * target)), 1)

    def exceeds(more: Array) -> Array:
        return nowcast.chance(more + 1, 0) * goes_on_to(enrolled + more + 1) / goes_on_to(enrolled)

    quantiles = interval(level)
    most = nowcast.count(0, quantiles).astype(float)
    return [int(n) for n in least(lambda more: exceeds(more) <= 1 - quantiles, most)]


def _falls(history: History) -> tuple[float, Array, float]:
    """Return the chance of a fall, equally likely means of the unentered after one, and their cv².

    Of N recent enrollments, n came since day t. The open days on record are E before t and E′
    since, and M and M′ are missing. If the rate fell to a part ρ on day t, with dispersion φ:

        likelihood ∝ (ρⁿ / (E + ρE′)^N)^(1/φ)        mean = N (M + ρM′) / (E + ρE′)

    The delay's curves keep their weights, which have already heard these counts.
    """
    now, calendar, backlog = history.elapsed, history.steady_calendar, history.steady_backlog
    on_record = calendar.open_days(0, now)[:, 0] - backlog.mean.by_site()
    whole, missing = backlog.by_day((history.by_site() + 0.5) / (on_record + 7))
    seen = (whole - missing).clip(0)
    first = max(history.days[0], history.days[-1] - _BEFORE)
    counts = history.daily[first:]
    total, since = counts.sum(), counts.sum() - counts.cumsum()

    def after_fall(daily: Array) -> Array:
        before = daily[:, first:].cumsum(axis=1)
        return np.asarray(before + _FALLS * (before[:, -1:] - before))

    exposure = after_fall(seen) + TINY
    log_ratio = xlogy(since, _FALLS) - total * np.log(exposure / exposure[..., -1:])
    log_odds = np.log(_HAZARD) + log_ratio / history.dispersion
    # A fall after the last day is no fall, and stands once for that.
    log_odds[..., -1] = -np.log(len(_FALLS))
    weights = softmax(log_odds, axis=(0, 2)) * backlog.weights[:, None]
    weights[..., -1] = 0
    means = (total * after_fall(missing) / exposure).ravel()
    order = means.argsort()
    below = weights.ravel()[order].cumsum()
    picks = np.searchsorted(below, below[-1] * np.arange(0.5, _POINTS) / _POINTS)
    return min(1.0, float(below[-1])), means[order[picks]], history.dispersion / float(total)


def _fixed(means: Array, cvs_squared: Array, days: Array) -> tuple[Array, Array]:
    return np.outer(means, np.ones_like(days)), np.outer(cvs_squared, np.ones_like(days))
