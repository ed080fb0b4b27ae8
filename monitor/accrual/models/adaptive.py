"""The default model: a mixture of a steady rate and a changing one, weighted by their evidence.

See docs/methods.md, "The default accrual model".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from monitor.accrual.dirichlet import log_factor
from monitor.accrual.distribution import TINY, Accrual, Array, mix
from monitor.accrual.history import History
from monitor.accrual.models.constant_rate import SiteRates

# Until this many have enrolled, the plan stands in for the missing ones.
ENOUGH = 10
_PERIODS = 10
# A rate may change tomorrow, however steady it has been. One minus this fills the interval's tails.
_MAX_STEADY_WEIGHT = 0.9
_STEADY_PRIOR_ODDS = 2
# Stated rates are believed as much as this many enrollments that bore them out.
_STATED_WEIGHT = 5
# The prior mean and SD of the log rate's slope, per time elapsed. Trials more often speed up.
_SLOPE, _SLOPE_SD = 2, 3
# A trend is carried no further than to three times the rate, or a third.
_MOST_GROWTH = np.log(3)


@dataclass(frozen=True)
class Tuning:
    """`half_life` is a share of the time elapsed; `drift` δ is the SD of the future log rate.

    `most_cv_squared` bounds the present rate's error. Past it, a gamma piles up at a rate of zero.
    Since the days on record, the log rate has gained `stale_drift` × δ² of variance per unit of
    staleness, and has followed its trend. With a `stale_drift` of 0 it has done neither.
    """

    half_life: float = 0.15
    drift: float = 0.4
    most_cv_squared: float = 0.5
    stale_drift: float = 3


TUNING = Tuning()


@dataclass(frozen=True)
class Recent:
    """Present `rates` and weighted `counts` K, both (sites,), and the cv² of the total rate.

    `sizes` (sites,) is each site's prior rate over the `pooled` one. `staleness` is the share by
    which late entry raises the mean age of the days that the rates rest on.
    """

    rates: Array
    counts: Array
    cv_squared: float
    sizes: Array
    pooled: float
    staleness: float


def day_weights(history: History, tuning: Tuning = TUNING) -> Array:
    """Return w = 2^(−age / (half_life × elapsed)) for each day so far, (elapsed,)."""
    return 0.5 ** (np.arange(history.elapsed)[::-1] / (tuning.half_life * max(1, history.elapsed)))


def recent_rates(history: History, tuning: Tuning = TUNING, chances: Array | None = None) -> Recent:
    """Estimate each site's present rate from exponentially weighted counts K and open days E.

        μ = (ΣK + ½) / (ΣE + ½/λ)               the pooled rate; λ is the unweighted one
        rate = (1 + K) / (1/μ + E)              the posterior mean under a Gamma(1, 1/μ) prior
        cv² = φ Σw² / ((N + ½) Σw)              N weighs all enrollments; φ is the dispersion

    K leaves out the enrollments that date a site's opening. Their own weighted rate is added to the
    total, by scaling every site alike. What the list says of a site's rate takes the place of μ.
    With late entry a day counts as the share F(age) of one, in E and in both sums of w. F is the
    mean of the delay's curves under `chances`, by default their weights.
    """
    backlog = history.backlog.mean if chances is None else history.backlog.under(chances)
    calendar, now, weights = backlog.calendar, history.elapsed, day_weights(history, tuning)
    person_weights = weights[history.days]
    counts = history.by_site(person_weights * ~history.openers)
    exposure = (calendar.sum_by_site(weights) - backlog.by_site(weights)).clip(0)
    whole, lost = backlog.by_day((1 + counts) / (1 + exposure))
    entered = weights * (1 - lost / (whole + TINY))
    span = max(entered.sum(), min(1, weights.sum()))
    # Half an enrollment at the long-run rate keeps the estimate finite through any pause.
    long_run = history.dated / max(1, calendar.open_days(0, now).sum() - backlog.by_site().sum())
    pooled_rate = (counts.sum() + 0.5) / (exposure.sum() + 0.5 / long_run)
    priors = _prior_rates(history, counts, exposure, pooled_rate)
    rates = (1 + counts) / (1 / priors + exposure)
    # First enrollments are enrollments too, and sites not yet seen will bring more of them.
    rates *= 1 + person_weights[history.openers].sum() / span / rates[calendar.opened < now].sum()
    cv_squared = history.dispersion * (weights @ entered) / ((person_weights.sum() + 0.5) * span)
    cv_squared = min(float(cv_squared), tuning.most_cv_squared)
    ages = now - np.arange(now)
    staleness = (ages @ entered / (entered.sum() + TINY)) / (ages @ weights / weights.sum()) - 1
    staleness *= len(backlog.last) > 0
    return Recent(rates, counts, cv_squared, priors / pooled_rate, pooled_rate, staleness)


def _prior_rates(history: History, counts: Array, exposure: Array, pooled_rate: float) -> Array:
    """Return each site's prior mean rate: as stated, or that of the site it is like, or pooled.

    Stated rates r are scaled by (5 + ΣK) / (5 + Σ r E), over the sites that have one. A site that
    has yet to open takes its region's pooled rate, (1 + ΣK) / (1/μ + ΣE), if it has a region.
    """
    priors, stated = pooled_rate * history.pace_shares.clip(TINY), history.stated_rates
    names, region = history.region_codes
    own = (1 + np.bincount(region, counts)[region]) / (
        1 / priors + np.bincount(region, exposure)[region]
    )
    priors = np.where(np.isfinite(history.due) & (names != "")[region], own, priors)
    given, models = np.isfinite(stated), history.models
    borne_out = (_STATED_WEIGHT + counts[given].sum()) / (
        _STATED_WEIGHT + stated[given] @ exposure[given]
    )
    # A site that enrolls has shown that a stated rate of nearly nothing is wrong.
    priors[given] = np.maximum(stated * borne_out, (counts > 0) * pooled_rate / 4)[given]
    rates = (1 + counts) / (1 / priors + exposure)
    return np.where((models >= 0) & ~given, rates[models], priors)


def adaptive(history: History, tuning: Tuning = TUNING) -> tuple[Accrual, float]:
    """Return the mixture, and its steady part's weight: 0.9 × P(steady | counts by period)."""
    calendar = history.steady_calendar
    now, recent = history.elapsed, recent_rates(history, tuning)
    sizes = recent.sizes[:, None]
    chances, backlog = history.delay.weights, history.steady_backlog.mean.by_site()[:, None]
    sites = SiteRates(history.by_site(), (sizes * (calendar.open_days(0, now) - backlog))[:, 0])
    edges = np.unique(np.linspace(0, len(history.weekly), _PERIODS + 1).round().astype(int))
    rates = sites.weights @ sites.rates * recent.sizes
    whole, lost = history.steady_backlog.mean.by_day(rates)
    expected = np.diff(np.append(0, (whole - lost).cumsum())[now % 7 + 7 * edges])
    observed = np.diff(np.concatenate([[0], history.weekly.cumsum()])[edges])
    steady_weight = _MAX_STEADY_WEIGHT * _posterior_steady(observed, expected, tuning.drift)
    changing = _changing(history, tuning)
    if steady_weight < 1e-6:
        return changing, 0.0
    unreported = history.steady_backlog.by_site() @ rates
    variance = chances @ (unreported - chances @ unreported) ** 2

    def moments(days: Array) -> tuple[Array, Array]:
        mean, cv_squared = sites.moments(sizes * (history.open_ahead(days) + backlog))
        return mean, cv_squared + variance / np.maximum(mean**2, TINY)

    return mix(Accrual(sites.weights, moments), steady_weight, changing), steady_weight


def _changing(history: History, tuning: Tuning) -> Accrual:
    """Return the forecast at the recent rates r, over each site's open days D to come.

    mean = Σ r D, and cv² = recent cv² + ((φ − 1) mean + Σ_unopened (r D)²) / mean², before drift.
    There is one such forecast for each curve of the delay in entry. Its D includes the days whose
    records are not yet in, which have no drift. Its rates are older, and so have drifted already.
    """
    recents = [recent_rates(history, tuning, one) for one in np.eye(len(history.delay.weights))]
    staleness = np.array([[recent.staleness] for recent in recents])
    since = (tuning.stale_drift * tuning.drift**2 * staleness).clip(0, tuning.most_cv_squared)
    growth = _growth(history, tuning)[:, None] if since.any() else 0
    rates = np.array([recent.rates for recent in recents]) * np.exp(growth + since / 2)
    known = np.array([[recent.cv_squared] for recent in recents]) + since
    unreported = (rates * history.backlog.by_site()).sum(axis=1, keepdims=True)
    # The rate of a site that has yet to open is a guess, as uncertain as it is large.
    unopened_rates = rates * (history.calendar.opened >= history.elapsed)

    def moments(days: Array) -> tuple[Array, Array]:
        open_days = history.open_ahead(days)
        future = rates @ open_days
        mean = future + unreported
        variance = (history.dispersion - 1) * mean + unopened_rates**2 @ open_days**2
        return with_drift(
            future, known + variance / np.maximum(mean**2, TINY), tuning.drift, unreported
        )

    return Accrual(history.delay.weights, moments)


def _growth(history: History, tuning: Tuning) -> Array:
    """Return the log rate's change over the time by which late entry sets it back, (curves,).

    Time t is a share of that elapsed. The weighted days on record have mean m and variance v, and
    would have mean m′ if all were in. The change is b (m′ − m). The slope b is one scoring step of
    a Poisson regression on t, under a normal prior:

        b = (b₀/s² + k Σ w (t − m)) / (1/s² + k v Σ w)      over enrollments; k = Σ wE / (φ Σ w²E)
    """
    weights, time = day_weights(history, tuning), np.arange(history.elapsed) / history.elapsed
    whole, seen = (weights * exposure + TINY for exposure in history.daily_exposure)
    shares = seen / seen.sum(axis=1, keepdims=True)
    mean = shares @ time
    variance = shares @ time**2 - mean**2
    counts = weights * history.daily
    worth = 1 / (history.dispersion * shares @ weights)
    score = _SLOPE / _SLOPE_SD**2 + worth * (counts @ time - counts.sum() * mean)
    slope = score / (1 / _SLOPE_SD**2 + worth * counts.sum() * variance)
    return np.clip(slope * (np.average(time, weights=whole) - mean), -_MOST_GROWTH, _MOST_GROWTH)


def with_drift(
    mean: Array, cv_squared: Array, drift: float, past: Array | float = 0.0
) -> tuple[Array, Array]:
    """Allow for a lognormal change of rate with median 1: mean × exp(δ²/2), and cv² + δ².

    Those enrolled in the `past`, but not yet on record, are added with no such change.
    """
    # A rate as likely to double as to halve has a mean above its present value.
    total = np.atleast_2d(mean * np.exp(drift**2 / 2) + past)
    return total, cv_squared + (drift * (1 - past / np.maximum(total, TINY))) ** 2


def _posterior_steady(observed: Array, expected: Array, drift: float) -> float:
    """Return P(steady) from the `observed` counts x in J periods, both arguments being (J,).

    With p ∝ `expected`, the Bayes factor for a steady rate is
    Multinomial(x | p) / DirichletMultinomial(x | J p / δ²).
    """
    log_odds = np.log(_STEADY_PRIOR_ODDS)
    observed, expected = observed[expected > 0], expected[expected > 0]
    if len(observed) > 1:
        people = np.array([len(observed) / drift**2])
        log_odds -= log_factor(observed[None], expected[None] / expected.sum(), people)
    return float(expit(log_odds))
