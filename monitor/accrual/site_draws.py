"""Draws of how the future divides among the sites, and sites not yet seen.

See docs/methods.md, "The projection".
"""

from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import TINY, Array
from monitor.accrual.goal import Goal
from monitor.accrual.history import History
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


class CommonNumbers:
    """The random numbers of the first site, the second and so on, which a trial's options share.

    They are in single precision, whose error is far below that of the draws.
    """

    def __init__(self) -> None:
        self._sites: dict[int, tuple[tuple[int, int, float], np.ndarray]] = {}

    def of(self, seed: int, draws: int, places: np.ndarray, shapes: Array) -> np.ndarray:
        """Return gamma, exponential and normal numbers of unit scale: (3, sites, draws)."""
        numbers = np.empty((3, len(places), draws), np.float32)
        for site, (place, shape) in enumerate(zip(places.tolist(), shapes.tolist(), strict=True)):
            if place not in self._sites or self._sites[place][0] != (seed, draws, shape):
                random = np.random.default_rng([seed, 40, place])
                # The gamma is last, as its shape decides how many numbers it uses up.
                lives, noise = random.standard_exponential(draws), random.standard_normal(draws)
                own = np.array([random.standard_gamma(shape, draws), lives, noise], np.float32)
                self._sites[place] = (seed, draws, shape), own
            numbers[:, site] = self._sites[place][1]
        return numbers


@dataclass(frozen=True, repr=False)
class SiteDraws:
    """`rates`, the open days until each `stops`, and standard normal `noise` are (sites, draws).
    In the few draws in which a site has `stopped` already, given as flat places, `stops` is minus
    the open days until it resumes. Each site expects to have `unentered` enrollments, (sites,).

    Sites not yet seen keep arriving, and so bring `growth` × days² at first, times the factor
    `unseen` (draws,). Those that are listed with no date and no enrollment are `waiting`, and get
    the share `listed` of that.
    """

    history: History
    calendar: SiteCalendar
    rates: np.ndarray
    stops: np.ndarray
    stopped: np.ndarray
    noise: np.ndarray
    unentered: np.ndarray
    growth: float
    unseen: Array
    waiting: np.ndarray
    listed: float

    def weights(self, days: float) -> np.ndarray:
        """Return each site's expected enrollments, and last the unseen's: (sites + 1, draws).

        Those not yet entered are among them. Those whom no site can take fall to the unseen.
        """
        open_days = self.history.open_ahead(days, self.calendar).astype(np.float32)
        weights = np.empty((len(open_days) + 1, len(self.unseen)), np.float32)
        known = np.minimum(self.stops, open_days, out=weights[:-1])
        sites = self.stopped // len(self.unseen)
        known.ravel()[self.stopped] += open_days[sites, 0]
        np.maximum(known, _AFTER_STOPPING * open_days, out=known)
        known *= self.rates
        arriving = self.growth * days**2
        if arriving and (most := _MOST_UNSEEN * float(known.sum(axis=0).mean())):
            arriving /= 1 + arriving / most
        rates = self.rates[self.waiting]
        known[self.waiting] = self.listed * arriving * self.unseen * (rates / rates.sum(axis=0))
        idle = known.ravel()[self.stopped]
        known += self.unentered[:, None]
        known.ravel()[self.stopped] = idle + TINY * self.unentered[sites]
        weights[-1] = (1 - self.listed) * arriving * self.unseen + TINY**3
        return weights


def draw_sites(
    history: History, goal: Goal, draws: int, seed: int, numbers: CommonNumbers
) -> SiteDraws:
    """Draw each site's rate from a gamma with cv² = √φ / (1 + 2K) + drift, K its recent count.

    A count with exponential weights varies as an unweighted one of twice its size.
    """
    calendar, growth, unseen_cv_squared, listed = history.calendar, 0.0, 1.0, 0.0
    stopped, silent, hazard = np.zeros(len(calendar.names)), np.zeros(len(calendar.names)), TINY
    recent = recent_rates(history) if history.dated else None
    if not recent or (goal.deadline and history.dated < ENOUGH):
        calendar, planned = planned_calendar(history), planned_rates(history, goal)[0] + TINY
        shape = 1 / SITE_CV_SQUARED + history.by_site()
        past = calendar.open_days(0, history.elapsed)[:, 0]
        rates, cv_squared = shape / (1 / (SITE_CV_SQUARED * planned) + past), 1 / shape
    else:
        # Bursts at one site are a part of the trial's, and an untried site has had none.
        dispersion = np.where(recent.counts > 0, np.sqrt(history.dispersion), 1)
        rates, cv_squared = recent.rates, dispersion / (1 + 2 * recent.counts) + _SITE_DRIFT
        quiet = stopping(history, goal.target)
        stopped, silent, hazard = quiet.chance, quiet.days, quiet.hazard
        growth, unseen_cv_squared, listed = _arrivals(history, recent.pooled)
    # Sites draw in an order that ignores their names and puts the latest last. So adding a site
    # leaves the others' random numbers as they were, whatever it is called.
    places = np.lexsort((history.room, rates, calendar.opened)).argsort()
    factors, stops, noise = numbers.of(seed, draws, places, 1 / cv_squared)
    factors *= (rates * cv_squared).astype(np.float32)[:, None]
    factors += TINY**2
    # An exponential draw below -log(1 - p) has chance p, and what is over is exponential again.
    stops += np.log1p(-stopped).astype(np.float32)[:, None]
    ended = np.flatnonzero(stops < 0)
    site = ended // draws
    # Below it, the draw gives a uniform one. A site that resumes is as likely as not to do so
    # within the time that it has been silent.
    uniform = np.expm1(-stops.ravel()[ended]) * (1 / stopped[site] - 1)
    waits = silent[site] * uniform / (RESUMES - uniform).clip(TINY)
    stops /= hazard
    stops.ravel()[ended] = -np.where(uniform < RESUMES, waits, np.inf)
    return SiteDraws(
        history,
        calendar,
        rates=factors,
        stops=stops,
        stopped=ended,
        noise=noise,
        unentered=(history.unentered_days() * (recent.rates if recent else 1)).astype(np.float32),
        growth=growth,
        unseen=np.random.default_rng([seed, 4]).gamma(
            1 / unseen_cv_squared, unseen_cv_squared, draws
        ),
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
