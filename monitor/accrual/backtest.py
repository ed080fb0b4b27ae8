"""Replay a trial: what would each model have said along the way, and was it right?"""

from collections.abc import Sequence
from datetime import date
from statistics import fmean

import pandas as pd

from monitor.accrual.distribution import HORIZON_DAYS
from monitor.accrual.forecast import completion
from monitor.accrual.goal import Goal
from monitor.accrual.history import History, build_history
from monitor.accrual.models import fit_model
from monitor.accrual.periods import periods_of
from monitor.accrual.results import DateInterval
from monitor.base.progress import counted
from monitor.base.values import Frozen, Unavailable
from monitor.config.forecast import ForecastSettings
from monitor.facts.records import is_misdated


class Replayed(Frozen):
    as_of: date
    enrolled: int
    completion: DateInterval
    held: bool
    score: float


class ModelRecord(Frozen):
    """`score` is the mean interval score (lower is better); `relative` is over Poisson-gamma's."""

    model: str
    coverage: float
    score: float
    relative: float | None = None
    forecasts: list[Replayed]


class Backtest(Frozen):
    target: int
    reached_on: date
    level: float
    models: list[ModelRecord]
    notes: list[str] = []


def backtest(
    enrollments: pd.DataFrame,
    sites: pd.DataFrame,
    goal: Goal,
    candidates: Sequence[ForecastSettings],
    cuts: int,
) -> Backtest | Unavailable:
    reached_on, days = cut_offs(enrollments, goal, cuts)
    if not days:
        return Unavailable(unavailable="the target was reached too quickly to forecast it")
    replayed: list[list[Replayed]] = [[] for _ in candidates]
    for day in counted(days, "Cut-offs"):
        history = build_history(enrollments, sites, goal.start, day)
        for settings, forecasts in zip(candidates, replayed, strict=True):
            fit = fit_model(history, goal, settings)
            if isinstance(fit, Unavailable):
                return fit
            finish = completion(history, fit.accrual, goal.target, settings.level)
            forecasts.append(judge(history, finish, goal.target, reached_on, settings.level))
    records = [
        ModelRecord(
            model=settings.model,
            coverage=fmean(forecast.held for forecast in forecasts),
            score=fmean(forecast.score for forecast in forecasts),
            forecasts=forecasts,
        )
        for settings, forecasts in zip(candidates, replayed, strict=True)
    ]
    if textbook := next((r.score for r in records if r.model == "poisson-gamma"), None):
        records = [record.replace(relative=record.score / textbook) for record in records]
    return Backtest(
        target=goal.target, reached_on=reached_on, level=candidates[0].level, models=records
    )


def cut_offs(enrollments: pd.DataFrame, goal: Goal, cuts: int) -> tuple[date, list[date]]:
    """The day that the target was reached, and the days of evenly spaced totals before it."""
    dated = enrollments[~is_misdated(enrollments)]
    dates, needed = (
        dated["enrolled_on"].sort_values(),
        goal.target - (len(enrollments) - len(dated)),
    )
    if needed < 1:
        return goal.start, []
    reached_on = dates.iloc[needed - 1].date()
    totals = {-(-needed * cut // (cuts + 1)) for cut in range(1, cuts + 1)}
    if (periods := periods_of(dated)) is not None:
        dates = periods["last"].sort_values()  # a period's count is known only at its end
    days = sorted({day for total in totals if (day := dates.iloc[total - 1].date()) < reached_on})
    return reached_on, days


def judge(
    history: History, finish: DateInterval, target: int, reached_on: date, level: float
) -> Replayed:
    """Winkler's score, in units of the days that the average rate so far says are left."""
    lower, upper = (history.ahead(d) if d else HORIZON_DAYS for d in (finish.lower, finish.upper))
    actual = history.ahead(reached_on)
    miss = max(0, lower - actual, actual - upper)
    linear = (target - history.enrolled) * history.elapsed / history.dated
    return Replayed(
        as_of=history.as_of,
        enrolled=history.enrolled,
        completion=finish,
        held=miss == 0,
        score=(upper - lower + 2 / (1 - level) * miss) / linear,
    )
