"""Draws of how the future divides among the sites, and sites not yet seen.

See docs/methods.md, "The projection".
"""

from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import TINY, Array
from monitor.accrual.history import Goal, History
from monitor.accrual.models.adaptive import ENOUGH, day_weights, recent_rates
from monitor.accrual.models.from_plan import SITE_CV_SQUARED, planned_calendar, planned_rates
from monitor.accrual.silence import RESUMES, stopping
from monitor.facts.site_calendar import SiteCalendar

# The cv² by which a site's rate may stray from the trial's, and that of the unseen sites' sum.
_SITE_DRIFT, _UNSEEN_DRIFT = 0.05, 1.0
# The part of its rate that a stopped site keeps.
_AFTER_STOPPING = 0.002
# The total does not grow as sites arrive, so their part levels off at this times the others'.
_MOST_UNSEEN = 1.0


@dataclass(frozen=True, repr=False)
class SiteDraws:
    """`rates`, the open days until each `stops` and `resumes`, and standard normal `noise` are
    (sites, draws).

    Sites not yet seen keep arriving, and so bring `growth` × days² at first, times the factor
    `unseen` (draws,). Those that are listed with no date and no enrollment are `waiting`, and get
    the share `listed` of that.
    """

    history: History
    calendar: SiteCalendar
    rates: Array
    stops: Array
    resumes: Array
    noise: Array
    growth: float
    unseen: Array
    waiting: np.ndarray
    listed: float

    def weights(self, days: float) -> Array:
        """Return each site's expected enrollments, and last the unseen's: (sites + 1, draws)."""
        open_days = self.history.open_ahead(days, self.calendar)
        working = np.clip(self.stops, 0, open_days) + (open_days - self.resumes).clip(0)
        weights = self.rates * np.maximum(working, _AFTER_STOPPING * open_days)
        arriving, most = self.growth * days**2, _MOST_UNSEEN * weights.sum(axis=0).mean()
        unseen = self.unseen * (arriving / (1 + arriving / most) if most else arriving)
        if self.waiting.any():
            shares = self.rates[self.waiting] / self.rates[self.waiting].sum(axis=0)
            weights[self.waiting] = self.listed * unseen * shares
        return np.vstack([weights, (1 - self.listed) * unseen])


def draw_sites(history: History, goal: Goal, draws: int, seed: int) -> SiteDraws:
    """Draw each site's rate from a gamma with cv² = √φ / (1 + 2K) + drift, K its recent count.

    A count with exponential weights varies as an unweighted one of twice its size.
    """
    calendar, growth, growth_cv_squared, listed = history.calendar, 0.0, 1.0, 0.0
    stopped, silent, hazard = np.zeros(len(calendar.names)), np.zeros(len(calendar.names)), TINY
    if not history.dated or (goal.deadline and history.dated < ENOUGH):
        calendar, planned = planned_calendar(history), planned_rates(history, goal)[0] + TINY
        shape = 1 / SITE_CV_SQUARED + history.by_site()
        past = calendar.open_days(0, history.elapsed)[:, 0]
        rates, cv_squared = shape / (1 / (SITE_CV_SQUARED * planned) + past), 1 / shape
    else:
        recent = recent_rates(history)
        # Bursts at one site are a part of the trial's, and an untried site has had none.
        dispersion = np.where(recent.counts > 0, np.sqrt(history.dispersion), 1)
        rates, cv_squared = recent.rates, dispersion / (1 + 2 * recent.counts) + _SITE_DRIFT
        stops = stopping(history, goal.target)
        stopped, silent, hazard = stops.chance, stops.days, stops.hazard
        growth, growth_cv_squared, listed = _arrivals(history, recent.pooled)
    # Sites draw in an order that ignores their names and puts the latest last. So adding a site
    # leaves the others' random numbers as they were, whatever it is called.
    order = np.lexsort((history.room, rates, calendar.opened))
    places, shapes, size = np.argsort(order), 1 / cv_squared[order, None], (len(order), draws)
    streams = np.random.default_rng([seed, 0]).spawn(5)
    factors = (streams[0].standard_gamma(shapes, size) / shapes)[places]
    # An exponential draw below -log(1 - p) has chance p, and what is over is exponential again.
    lives = streams[1].standard_exponential(size)[places] + np.log1p(-stopped)[:, None]
    # One that resumes is as likely as not to do so within the time that it has been silent.
    luck = streams[4].random(size)[places] / RESUMES
    waits = silent[:, None] * luck / (1 - luck).clip(TINY)
    return SiteDraws(
        history,
        calendar,
        rates=rates[:, None] * factors + TINY**2,
        stops=lives / hazard,
        resumes=np.where((lives < 0) & (luck < 1), waits, np.inf),
        noise=streams[2].standard_normal(size)[places],
        growth=growth,
        unseen=streams[3].gamma(1 / growth_cv_squared, growth_cv_squared, draws),
        waiting=np.isinf(calendar.opened) & (calendar.closed > history.elapsed),
        listed=listed,
    )


def _arrivals(history: History, pooled_rate: float) -> tuple[float, float, float]:
    """Return ν μ / 2, its cv², and the share of recent arrivals that the list of sites had named.

    Sites with no opening date have lately arrived at ν a day, and enrolled μ a day each. Those
    that arrive in the next t days will bring ν μ t² / 2.
    """
    calendar, weights = history.calendar, day_weights(history)
    arrived = history.openers & (history.days > history.days[0])
    arrived &= np.not_equal(calendar.names, "")[history.sites]
    if not arrived.any():
        return 0.0, 1.0, 0.0
    sites, recency = history.sites[arrived], weights[history.days[arrived]]
    open_days = calendar.open_days(0, history.elapsed)[sites, 0]
    rate = (1 + recency @ history.by_site()[sites]) / (1 / pooled_rate + recency @ open_days)
    named = np.isin(calendar.names, history.site_list["site"])[sites]
    return (
        float(recency.sum() / weights.sum() * rate / 2),
        float(_UNSEEN_DRIFT + 1 / (recency.sum() + 0.5)),
        float(np.average(named, weights=recency)),  # at most 1, which a dot product may pass
    )
