"""The default model: a steady rate or a changing one, weighted by which fits the trial so far."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, gammaln

from monitor.accrual.distribution import TINY, Accrual, Array, mix, single
from monitor.accrual.history import Goal, History
from monitor.accrual.models.constant_rate import SiteRates

# Until this many have enrolled, the plan stands in for the missing ones.
ENOUGH = 10
_PERIODS = 10
# A rate may change tomorrow, however steady it has been. One minus this fills the interval's tails.
_MOST_STEADY = 0.9
_STEADY_ODDS = 2


@dataclass(frozen=True)
class Tuning:
    """`half_life` is a share of the time elapsed; `drift` is how far the rate to come may stray."""

    half_life: float = 0.15
    drift: float = 0.4


TUNING = Tuning()


@dataclass(frozen=True)
class Recent:
    """Each site's present rate, the recent enrollments behind it, and the total's spread."""

    rates: Array
    evidence: Array
    spread: float


def day_weights(history: History, tuning: Tuning = TUNING) -> Array:
    return 0.5 ** (np.arange(history.elapsed)[::-1] / (tuning.half_life * max(1, history.elapsed)))


def recent_rates(history: History, tuning: Tuning = TUNING) -> Recent:
    calendar, now = history.calendar, history.elapsed
    weights = day_weights(history, tuning)
    each = weights[history.days]
    evidence = history.by_site(each * ~history.openers)
    # On a clock that runs as fast as the weights, open days are weighted open days.
    clock = np.concatenate([[0], weights.cumsum()])
    warped = {
        event: clock[np.clip(getattr(calendar, event), 0, now).astype(int)]
        for event in ("opened", "paused", "resumed", "closed")
    }
    exposure = replace(calendar, **warped).open_days(0, clock[-1])[:, 0]
    # Half an enrollment at the long-run rate keeps the estimate finite through any pause.
    long_run = history.enrolled / max(1, calendar.open_days(0, now).sum())
    typical = (evidence.sum() + 0.5) / (exposure.sum() + 0.5 / long_run)
    rates = (1 + evidence) / (1 / typical + exposure)
    # First enrollments are enrollments too, and sites not yet seen will bring more of them.
    rates *= 1 + each[history.openers].sum() / clock[-1] / rates[calendar.opened < now].sum()
    spread = history.dispersion * (weights @ weights) / ((each.sum() + 0.5) * clock[-1])
    return Recent(rates, evidence, float(spread))


def adaptive(history: History, tuning: Tuning = TUNING) -> tuple[Accrual, float]:
    """The forecast, and the weight that it gives to a steady rate."""
    calendar = history.calendar
    # If the trial is steady, a site without an opening date was open before it first enrolled.
    from_start = ~calendar.dated & np.isfinite(calendar.opened)
    calendar = replace(calendar, opened=np.where(from_start, 0, calendar.opened))
    now = history.elapsed
    sites = SiteRates(history.by_site(), calendar.open_days(0, now)[:, 0])
    edges = np.unique(np.linspace(0, len(history.weekly), _PERIODS + 1).round().astype(int))
    bounds = now % 7 + 7.0 * edges
    expected = sites.weights @ sites.rates @ calendar.open_days(bounds[:-1], bounds[1:])
    observed = np.diff(np.concatenate([[0], history.weekly.cumsum()])[edges])
    share = _MOST_STEADY * _chance_of_steady(observed, expected, tuning.drift)
    changing = _changing(history, tuning)
    if share < 1e-6:
        return changing, 0.0
    steady = Accrual(sites.weights, lambda days: sites.moments(history.open_ahead(days)))
    return mix(steady, share, changing), share


def from_plan(history: History, goal: Goal) -> Accrual:
    """The planned curve, sped up or slowed by the first few enrollments and the time they took."""
    so_far = goal.planned(history.origin)
    pace = ENOUGH / (ENOUGH - history.enrolled + so_far)

    def moments(days: Array) -> tuple[Array, Array]:
        mean = pace * (goal.planned(history.origin, days) - so_far)
        return _drifting(mean, np.full_like(days, 1 / ENOUGH), TUNING.drift)

    return single(moments)


def _changing(history: History, tuning: Tuning) -> Accrual:
    recent = recent_rates(history, tuning)
    # The rate of a site that has yet to open is a guess, as uncertain as it is large.
    guessed = recent.rates * (history.calendar.opened >= history.elapsed)

    def moments(days: Array) -> tuple[Array, Array]:
        open_days = history.open_ahead(days)
        mean = recent.rates @ open_days
        variance = (history.dispersion - 1) * mean + guessed**2 @ open_days**2
        return _drifting(mean, recent.spread + variance / np.maximum(mean**2, TINY), tuning.drift)

    return single(moments)


def _drifting(mean: Array, spread: Array, drift: float) -> tuple[Array, Array]:
    # A rate as likely to double as to halve has a mean above its present value.
    return mean[None] * np.exp(drift**2 / 2), spread[None] + drift**2


def _chance_of_steady(observed: Array, expected: Array, drift: float) -> float:
    """A multinomial split of the counts over the periods, against a Dirichlet-multinomial one."""
    log_odds = np.log(_STEADY_ODDS)
    observed, expected = observed[expected > 0], expected[expected > 0]
    if len(observed) > 1:
        shares = expected / expected.sum()
        prior = len(shares) * shares / drift**2
        log_odds += observed @ np.log(shares) - (gammaln(prior + observed) - gammaln(prior)).sum()
        log_odds += gammaln(prior.sum() + observed.sum()) - gammaln(prior.sum())
    return float(expit(log_odds))
