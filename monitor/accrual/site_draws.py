"""Draws of how the future divides among the sites, and sites not yet seen.

See docs/methods.md, "The projection".
"""

from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import TINY, Array
from monitor.accrual.history import Goal, History
from monitor.accrual.models.adaptive import ENOUGH, day_weights, recent_rates
from monitor.accrual.models.from_plan import SITE_CV_SQUARED, planned_calendar, planned_rates
from monitor.site_calendar import SiteCalendar

# The cv² by which a site's rate may stray from the trial's, and that of the unseen sites' sum.
_SITE_DRIFT, _UNSEEN_DRIFT = 0.4, 1.0


@dataclass(frozen=True, repr=False)
class SiteDraws:
    """`rates` and standard normal `luck` are (sites, draws), and `unseen` is (draws,).

    Sites not yet seen keep arriving, and so bring `unseen` × days². Those that are listed with no
    date and no enrollment are `waiting`, and get the share `listed` of that.
    """

    history: History
    calendar: SiteCalendar
    rates: Array
    luck: Array
    unseen: Array
    waiting: np.ndarray
    listed: float

    def weights(self, days: float) -> Array:
        """Return each site's expected enrollments, and last the unseen's: (sites + 1, draws)."""
        weights = self.rates * self.history.open_ahead(days, self.calendar)
        unseen = self.unseen * days**2
        if self.waiting.any():
            shares = self.rates[self.waiting] / self.rates[self.waiting].sum(axis=0)
            weights[self.waiting] = self.listed * unseen * shares
        return np.vstack([weights, (1 - self.listed) * unseen])


def draw_sites(history: History, goal: Goal, draws: int, seed: int) -> SiteDraws:
    """Draw each site's rate from a gamma with cv² = φ / (1 + K) + drift, K its recent count."""
    calendar, growth, listed = history.calendar, 0.0, 0.0
    unseen_cv_squared = _UNSEEN_DRIFT
    if not history.enrolled or (goal.deadline and history.enrolled < ENOUGH):
        calendar, planned = planned_calendar(history), planned_rates(history, goal)[0] + TINY
        shape = 1 / SITE_CV_SQUARED + history.by_site()
        past = calendar.open_days(0, history.elapsed)[:, 0]
        rates, cv_squared = shape / (1 / (SITE_CV_SQUARED * planned) + past), 1 / shape
    else:
        recent, weights = recent_rates(history), day_weights(history)
        # Bursts at one site are a part of the trial's, and an untried site has had none.
        dispersion = np.where(recent.counts > 0, np.sqrt(history.dispersion), 1)
        rates, cv_squared = recent.rates, dispersion / (1 + recent.counts) + _SITE_DRIFT
        arrived = history.openers & (history.days > history.days[0])
        arrived &= np.not_equal(calendar.names, "")[history.sites]
        if arrived.any():
            recently = weights[history.days[arrived]]
            known = np.isin(calendar.names, history.site_list["site"])[history.sites[arrived]]
            growth = recently.sum() / weights.sum() * recent.pooled / 2
            listed = float(recently @ known / recently.sum())
            unseen_cv_squared += 1 / (recently.sum() + 0.5)
    # Sites draw in an order that ignores their names and puts the latest last. So adding a site
    # leaves the others' random numbers as they were, whatever it is called.
    order = np.lexsort((history.room, rates, calendar.opened))
    places, shapes = np.argsort(order), 1 / cv_squared[order, None]
    first, second, third = np.random.default_rng([seed, 0]).spawn(3)
    factors = first.standard_gamma(shapes, (len(order), draws)) / shapes
    return SiteDraws(
        history,
        calendar,
        rates=rates[:, None] * factors[places] + TINY**2,
        luck=second.standard_normal((len(order), draws))[places],
        unseen=growth * third.gamma(1 / unseen_cv_squared, unseen_cv_squared, draws),
        waiting=np.isinf(calendar.opened) & (calendar.closed > history.elapsed),
        listed=listed,
    )
