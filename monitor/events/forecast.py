"""From follow-up so far and the projection of enrollment to a forecast of events."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from scipy.special import pdtr

from monitor.accrual.distribution import HORIZON_DAYS, Array, interval
from monitor.accrual.projection import Projection
from monitor.accrual.results import CountInterval, DateInterval, FanPoint, Reporting
from monitor.base.values import Unavailable
from monitor.base.wording import plural
from monitor.config.events import EventSettings
from monitor.entry.days_seen import without_prior
from monitor.entry.delay import Delay
from monitor.events.follow_up import FollowUp, follow_up
from monitor.events.futures import Risks, event_days, fit_risks
from monitor.events.results import NO_DATES, EventForecast, EventMilestone, EventsByDate
from monitor.events.unreported import ReportedFollowUp

# With fewer events than this, a forecast is little more than a guess, and raises no alert.
ENOUGH_EVENTS = 10
_MOST_PEOPLE = 500_000
_FAN_POINTS = 25
# The spans, in days, in which too few events suggest late reports, and how rarely chance may.
_RECENT, _RARE = (30, 60, 90, 180), 0.005


def forecast_events(projection: Projection, settings: EventSettings) -> EventForecast | Unavailable:
    """Forecast the day of the target's event and of each milestone's, and the events by date."""
    premises, delay = projection.premises, projection.premises.history.entry.event
    history, level = premises.history, premises.settings.level
    if max(premises.goal.target, history.enrolled) > _MOST_PEOPLE:
        return Unavailable(unavailable=f"events are forecast for at most {_MOST_PEOPLE:,} people")
    people = follow_up(history.people, history.as_of)
    seen, to_enroll = people.event_days, max(0, premises.goal.target - history.enrolled)
    end = settings.follow_up_days or people.apparent_end()
    risks, futures = None, None
    reports = ReportedFollowUp(people, delay)
    if people.event.any():
        risks = fit_risks(reports, end, to_enroll, premises.seed)
        delay = delay.given(risks.hazard.evidence)
        draws = event_days(reports, risks, to_enroll, projection.enrollment_days, premises.seed)
        futures = _Futures(people.as_of, level, [days.astype(np.int32) for days in draws])

    def milestone(name: str, count: int) -> EventMilestone:
        reached, chance = futures.reaching(count) if futures else (NO_DATES, None)
        if passed := count <= len(seen):
            on = people.as_of + timedelta(seen[count - 1])
            reached, chance = DateInterval(lower=on, median=on, upper=on), 1.0
        return EventMilestone(
            name=name, count=count, passed=passed, reached=reached, probability=chance
        )

    final = milestone("", settings.target)
    unreported = futures.count(0, less=len(seen)) if futures else None
    days, counts = np.unique(seen, return_counts=True)
    result = EventForecast(
        level=level,
        as_of=people.as_of,
        target=settings.target,
        observed=len(seen),
        at_risk=int(people.at_risk.sum()) + people.untimed_at_risk,
        to_enroll=to_enroll,
        reached=final.reached,
        probability=final.probability,
        milestones=[milestone(name, count) for name, count in settings.analyses],
        cumulative=[
            (people.as_of + timedelta(on), total)
            for on, total in zip(days.tolist(), counts.cumsum().tolist(), strict=True)
        ],
        notes=[] if final.passed else list(_notes(people, delay, risks, settings)),
        reporting_lag_days=settings.reporting_lag_days or 0,
        unreported=None if delay.prompt else unreported,
        reporting=Reporting(
            median_days=delay.days_until(0.5),
            unreported=unreported,
            basis=delay.basis,
            slow_sites=delay.slow_sites,
        ),
        follow_up_days=round(end) if end else None,
    )
    if not (risks and futures):
        return result
    fan = np.unique(np.linspace(0, _fan_length(people, final, settings), _FAN_POINTS).round())
    return result.replace(
        basis=_basis(risks, to_enroll),
        by_date=settings.deadline and futures.by_date(settings.deadline, settings.target),
        eventual=futures.count(HORIZON_DAYS),
        fan=[
            FanPoint(on=people.as_of + timedelta(on), **dict(futures.count(on)))
            for on in fan.tolist()
        ],
    )


class _Futures:
    """Each draw's days of events in order, counted from the cut-off, and their quantiles."""

    def __init__(self, as_of: date, level: float, draws: list[np.ndarray]) -> None:
        self._as_of, self._level, self._draws = as_of, level, draws

    def reaching(self, count: int) -> tuple[DateInterval, float]:
        days = np.array([draw[count - 1] if len(draw) >= count else np.inf for draw in self._draws])
        lower, median, upper = (
            self._as_of + timedelta(on) if np.isfinite(on) else None for on in self._ends(days)
        )
        return DateInterval(lower=lower, median=median, upper=upper), np.isfinite(days).mean()

    def count(self, days: float, less: int = 0) -> CountInterval:
        lower, median, upper = self._ends(self._totals(days) - less)
        return CountInterval(lower=lower, median=median, upper=upper)

    def by_date(self, on: date, target: int) -> EventsByDate:
        days = (on - self._as_of).days
        chance = (self._totals(days) >= target).mean()
        return EventsByDate(on=on, probability=chance, **dict(self.count(days)))

    def _totals(self, days: float) -> Array:
        last = np.array(days, np.int32)
        return np.array([draw.searchsorted(last, "right") for draw in self._draws])

    def _ends(self, values: Array) -> list[int]:
        return list(np.quantile(values, interval(self._level), method="inverted_cdf").tolist())


def _fan_length(people: FollowUp, final: EventMilestone, settings: EventSettings) -> int:
    """To the latest likely date, unless that would dwarf the rest of a chart."""
    room = int(people.elapsed.max())
    if final.passed:
        return 0
    median, upper, deadline = (
        on and (on - people.as_of).days
        for on in (final.reached.median, final.reached.upper, settings.deadline)
    )
    latest = min(upper or HORIZON_DAYS, 2 * max(median or 0, room))
    return min(HORIZON_DAYS, max(latest, deadline or 0, 7))


def _basis(risks: Risks, to_enroll: int) -> str:
    shape = "The hazard looks constant, and the forecast allows that it may change."
    if risks.hazard.fading > 0.5:
        shape = "The hazard fades with time on study, as if some will never have the event."
    elif risks.hazard.constant < 0.5:
        shape = "The hazard seems to change with time on study, and the forecast follows it."
    entry = "Enrollment follows its forecast to the target." * (to_enroll > 0)
    return f"The arms are pooled. {shape} {entry}".strip()


def _notes(
    people: FollowUp, delay: Delay, risks: Risks | None, settings: EventSettings
) -> Iterator[str]:
    if people.untimed_events or people.untimed_at_risk:
        yield "Events of those with no usable date of enrollment count, but none is forecast."
    if not risks:
        yield "There is no event on record, so there is no hazard to forecast from."
        return
    if people.event.sum() < ENOUGH_EVENTS:
        yield "There are few events yet, so the forecast is little more than a guess."
    if risks.end is None:
        yield "It assumes that everyone is followed until the target is reached, or they drop out."
    else:
        source = "" if settings.follow_up_days else ", as the completions so far suggest"
        yield f"Each person is followed for {plural(round(risks.end), 'day')}{source}."
    if silence := people.silence(without_prior(delay).days_until(0.9)):
        yield (
            f"No enrollment, event or exit is on record in the last {plural(silence, 'day')}. If "
            "the export is that old, give its day as the cut-off, and if events are reported that "
            "late, give the reporting lag. The forecast may otherwise be far too late."
        )
    elif delay.basis == "prior" and not delay.prompt:
        yield (
            "How late events are reported is not known, so it is judged from the latest events "
            "alone. Rounds learn it, or you can give the reporting lag."
        )
    elif _recent_shortfall(people, delay, risks):
        yield (
            "Recent events are fewer than the earlier ones would suggest. If the export is old, or "
            "reports come later than is allowed for, give a longer reporting lag: the forecast "
            "reads them as a lower hazard."
        )


def _recent_shortfall(people: FollowUp, delay: Delay, risks: Risks) -> bool:
    """Say whether the latest days have too few events for a Poisson count at the hazard."""
    edges, cumulative = risks.hazard.edges, np.median(risks.hazard.cumulative, axis=0)
    ages = np.arange(0, max(_RECENT) + 1, 10)
    had = [
        np.interp(np.minimum(people.time, people.elapsed - a), edges, cumulative).sum()
        for a in ages
    ]
    expected = np.cumsum(-np.diff(had) * delay.share(ages[:-1] + 5))
    return any(
        pdtr((people.event_days > -span).sum(), expected[span // 10 - 1]) < _RARE
        for span in _RECENT
    )
