"""From a trial's history to its forecast."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from monitor.accrual.breakdown import by_sites, region_forecasts, subgroup_forecasts
from monitor.accrual.caps import Screening, bar_the_target, cap_forecasts, cap_notes
from monitor.accrual.distribution import Accrual, interval
from monitor.accrual.goal import Goal
from monitor.accrual.history import History
from monitor.accrual.milestones import Measures, judge_milestone, target_is_provisional
from monitor.accrual.projection import Projection
from monitor.accrual.remedies import LIKELY, find_remedy
from monitor.accrual.reporting import reporting_of
from monitor.accrual.results import AtDeadline, DateInterval, FanPoint, Forecast
from monitor.accrual.signals import pace
from monitor.accrual.silence import RESUMES
from monitor.base.wording import day
from monitor.facts.site_months import MONTH

_FAN_POINTS = 25


def forecast_of(
    projection: Projection, screening: Screening | None = None, losses: Measures | None = None
) -> Forecast:
    """Read a forecast off a projection."""
    premises, fit, accrual = projection.premises, projection.fit, projection.accrual
    history, goal, settings = premises.history, premises.goal, premises.settings
    level, deadline = settings.level, goal.deadline
    needed = goal.target - history.enrolled
    finish = completion(history, accrual, goal.target, level)
    at_deadline = remedy = progress = None
    if deadline:
        at_deadline = total_at(history, accrual, goal.target, deadline, level)
        # To close early is a decision: no slowing, and nothing to remedy.
        progress, cut_short = (
            pace(projection.left_open),
            premises.days_open < history.ahead(deadline),
        )
        if needed > 0 and at_deadline.probability < LIKELY and not (projection.stall or cut_short):
            remedy = find_remedy(projection)
    ends = [day for day in (deadline, finish.median) if day and day > history.origin]
    breakdown_on = ends[0] if ends and needed > 0 else None
    days = history.ahead(breakdown_on) if breakdown_on else None
    fan = np.linspace(0, _fan_length(history, goal, finish), _FAN_POINTS).round()
    parts, caps = by_sites(projection, days), cap_forecasts(projection, screening or Screening())
    notes = [*cap_notes(projection, caps), *_notes(projection, finish)] if needed > 0 else []
    return Forecast(
        model=settings.model,
        level=level,
        as_of=history.as_of,
        enrolled=history.enrolled,
        target=goal.target,
        deadline=deadline,
        basis=fit.basis,
        rests_on_plan=fit.rests_on_plan,
        notes=[*notes, *history.notes],
        completion=finish,
        at_deadline=at_deadline,
        per_month=round(accrual.summary(MONTH)[0] - accrual.summary(0)[0], 1),
        fan=_totals(history, accrual, np.unique(fan).tolist(), level),
        check=_totals(history, accrual, [max(7, goal.duration // 10)], level)[0],
        plan=goal.points,
        pace=progress,
        remedy=remedy,
        breakdown_on=breakdown_on,
        sites=parts.sites,
        regions=region_forecasts(projection, days),
        expected=parts.expected,
        future_sites=parts.future_sites,
        expected_without_site=parts.without_site,
        subgroups=subgroup_forecasts(projection, days) if days else [],
        milestones=[judge_milestone(m, projection, losses) for m in settings.milestones],
        caps=caps,
        stall=projection.stall,
        mail=fit.mail.basis if fit.mail else None,
        reporting=reporting_of(projection),
        provisional=target_is_provisional(projection),
    )


def completion(history: History, accrual: Accrual, target: int, level: float) -> DateInterval:
    if history.enrolled >= target:
        reached = history.reached_on(target)
        return DateInterval(lower=reached, median=reached, upper=reached)
    days = accrual.days(target - history.enrolled, interval(level))
    lower, median, upper = (history.date_after(day) for day in days)
    return DateInterval(lower=lower, median=median, upper=upper)


def total_at(
    history: History, accrual: Accrual, target: int, deadline: date, level: float
) -> AtDeadline:
    left = history.ahead(deadline)
    if left <= 0:
        total = history.total_by(deadline)
        return AtDeadline(lower=total, median=total, upper=total, probability=total >= target)
    lower, median, upper = (history.enrolled + accrual.count(left, interval(level))).tolist()
    chance = accrual.chance(target - history.enrolled, left).item()
    return AtDeadline(lower=lower, median=median, upper=upper, probability=chance)


def _totals(history: History, accrual: Accrual, days: list[int], level: float) -> list[FanPoint]:
    totals = history.enrolled + accrual.count(np.array(days)[:, None], interval(level))
    return [
        FanPoint(on=history.date_after(day) or date.max, lower=lower, median=median, upper=upper)
        for day, (lower, median, upper) in zip(days, totals.reshape(-1, 3).tolist(), strict=True)
    ]


def _fan_length(history: History, goal: Goal, finish: DateInterval) -> int:
    """To the latest likely finish, unless that would dwarf the rest of a chart."""
    room = max(history.elapsed, goal.duration)
    latest = min(history.ahead(finish.upper), room * 3 // 2) if finish.upper else room // 2
    if finish.median and history.ahead(finish.median) <= 10 * room:
        latest = max(latest, history.ahead(finish.median))
    return max(0, latest, history.ahead(goal.deadline or history.origin))


def _notes(projection: Projection, finish: DateInterval) -> Iterator[str]:
    history, goal, fit = projection.premises.history, projection.premises.goal, projection.fit
    has_rates = np.isfinite([history.stated_rates, history.targets]).any()
    if fit.rests_on_plan and projection.follows_sites and len(history.site_list) and not has_rates:
        yield "The sites only share out the plan. To test it, give each a per_month or a target."
    unrated = history.pace_shares == 0
    if projection.premises.settings.model == "adaptive":
        unrated &= np.isnan(history.stated_rates) & (history.models < 0)
    if projection.follows_sites and unrated.any():
        yield (
            f"Sites still to open add nobody here if nothing tells their pace: {unrated.sum():,} "
            "of them. Map the enrollments' site, list the open sites too or, under the adaptive "
            "model, give each a per_month."
        )
    room = history.room[history.calendar.closed > history.elapsed].sum()
    if projection.follows_sites and 0 < room < goal.target - history.enrolled:
        yield f"The sites' caps leave room for only {room:,.0f} more."
    if goal.deadline and goal.deadline < history.as_of and not target_is_provisional(projection):
        yield "The deadline has passed without the target being reached."
    if projection.stall:
        yield (
            f"{projection.stall.sentence} Unless the list of sites dates this pause and its end, "
            "the forecast cannot know whether recruitment will resume."
        )
        if projection.premises.settings.model == "adaptive":
            yield f"Its figures rest on a guess: a chance of {RESUMES:.0%} that it does."
    elif finish.upper is None and (closes_on := projection.premises.closes_on):
        yield f"The forecast ends with the close of recruitment, on {day(closes_on)}."
    elif finish.upper is None and not bar_the_target(projection):
        verb = "will probably not" if finish.lower else "will almost surely not"
        verb = "may not" if finish.median else verb
        if fit.mail:
            yield f"The letters that are out or can still be sent {verb} bring in the target."
        else:
            yield f"As things stand, the trial {verb} reach its target within a century."
