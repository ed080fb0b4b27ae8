"""Forecasts, backtests and design calculations from plain files."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd
from pydantic import Field

from enrollwatch.api.charts import ChartFile, save_chart
from monitor.accrual import backtest as replays
from monitor.accrual import forecast as method
from monitor.accrual.design import AccrualDesign, DesignQuestion, design
from monitor.accrual.history import Goal, build_history
from monitor.accrual.models import MODELS
from monitor.accrual.results import Forecast
from monitor.config.forecast import ForecastSettings
from monitor.config.sources import SourceSettings
from monitor.errors import InputError
from monitor.records import KINDS
from monitor.sources.records import read_records
from monitor.values import Settings, Unavailable, canonical


class _Options(Settings):
    target: int | None = Field(default=None, gt=0, le=10_000_000)
    as_of: date = Field(default_factory=date.today, ge=date(1900, 1, 1), lt=date(2300, 1, 1))
    start: date | None = Field(default=None, ge=date(1900, 1, 1), lt=date(2300, 1, 1))
    deadline: date | None = None
    cuts: int = Field(default=9, ge=1, le=99)
    chart: ChartFile | None = None


def forecast(
    file: str | Path,
    *,
    target: int,
    as_of: date | str | None = None,
    start: date | str | None = None,
    deadline: date | str | None = None,
    level: float = 0.9,
    model: str | None = None,
    confidence: float | None = None,
    sites: str | Path | None = None,
    by: Sequence[str] = (),
    chart: str | Path | None = None,
) -> Forecast | Unavailable:
    """When `target` will be reached, and how many will have enrolled by `deadline`."""
    options = _Options.parse(
        {"target": target, "as_of": as_of, "start": start, "deadline": deadline, "chart": chart}
    )
    settings = _settings(model, level, confidence, options)
    attributes = list(dict.fromkeys(map(canonical, [by] if isinstance(by, str) else by)))
    enrollments, listed = _read(file, sites, attributes)
    goal = _goal(enrollments, options)
    history = build_history(enrollments, listed, goal.start, options.as_of)
    result = method.forecast(history, goal, settings, attributes)
    if isinstance(result, Unavailable):
        return result
    if (first := history.people["enrolled_on"].min()) < pd.Timestamp(goal.start):
        note = f"Enrollment began on {first.date()}, before the start, so rates count from then."
        result = result.replace(notes=[*result.notes, note])
    if options.chart:
        from monitor.reports.charts.accrual import forecast_chart  # matplotlib is slow to import

        totals = history.people["enrolled_on"].dt.date.value_counts().sort_index().cumsum()
        save_chart(options.chart, forecast_chart(result, list(totals.items())))
    return result


def backtest(
    file: str | Path,
    *,
    target: int | None = None,
    start: date | str | None = None,
    deadline: date | str | None = None,
    level: float = 0.9,
    models: Sequence[str] = (),
    confidence: float | None = None,
    sites: str | Path | None = None,
    cuts: int = 9,
    chart: str | Path | None = None,
) -> replays.Backtest | Unavailable:
    """How well each model would have forecast the day that the file reaches `target`."""
    options = _Options.parse(
        {"target": target, "start": start, "deadline": deadline, "cuts": cuts, "chart": chart}
    )
    names = models or [name for name, model in MODELS.items() if deadline or not model.needs_plan]
    candidates = [_settings(name, level, confidence, options) for name in dict.fromkeys(names)]
    enrollments, listed = _read(file, sites)
    if enrollments.empty:
        return Unavailable(unavailable="nobody has enrolled, so there is nothing to replay")
    goal = _goal(enrollments, options)
    if goal.target > len(enrollments):
        raise InputError(
            f"{Path(file).name} has {len(enrollments):,} enrollments, so the day that it reaches "
            f"{goal.target:,} is not known.",
            "Lower the target, or leave it out to use them all.",
        )
    result = replays.backtest(enrollments, listed, goal, candidates, options.cuts)
    if options.chart and isinstance(result, replays.Backtest):
        from monitor.reports.charts.accrual import backtest_chart

        save_chart(options.chart, backtest_chart(result))
    return result


def design_accrual(
    *,
    target: int,
    time: float | None = None,
    rate: float | None = None,
    certainty: float = 0.9,
    rate_cv: float = 0.2,
    eligible: float = 1,
    enrolled: float = 1,
    randomized: float = 1,
    analyzed: float = 1,
    chart: str | Path | None = None,
) -> AccrualDesign:
    """The rate needed to reach `target` in `time`, and the time needed at `rate`."""
    given = {"target": target, "time": time, "rate": rate, "certainty": certainty}
    kept = {"eligible": eligible, "enrolled": enrolled, "randomized": randomized}
    result = design(DesignQuestion.parse(given | kept | {"analyzed": analyzed, "rate_cv": rate_cv}))
    if path := _Options.parse({"chart": chart}).chart:
        from monitor.reports.charts.accrual import design_chart

        save_chart(path, design_chart(result))
    return result


def _settings(
    model: str | None, level: float, confidence: float | None, options: _Options
) -> ForecastSettings:
    name = model and canonical(model).replace("_", "-")
    settings = ForecastSettings.parse({"model": name, "level": level, "confidence": confidence})
    if MODELS[settings.model].needs_plan and not options.deadline:
        raise InputError(f"The {settings.model} model starts from the plan.", "Give a deadline.")
    return settings


def _read(
    file: str | Path, sites: str | Path | None, attributes: Sequence[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    listed = _read_plain("sites", Path(sites)) if sites else KINDS["sites"].empty()
    people = _read_plain("enrollments", Path(file), [*attributes, "count"], list(listed["site"]))
    if "count" in people and people["count"].ne("1").any():
        raise InputError(
            f"{Path(file).name} has a column count, but each row is taken as one person.",
            "Give a row for each participant, without that column.",
        )
    for name in attributes:
        if name not in people or name in KINDS["enrollments"].dates:
            raise InputError(
                f"{Path(file).name} has no column {name} to make subgroups from.",
                "Name a column of categories, such as sex.",
            )
    return people[people["enrolled_on"].notna()], listed


def _read_plain(
    source: str, path: Path, attributes: Sequence[str] = (), sites: Sequence[str] = ()
) -> pd.DataFrame:
    """A file under our own column names. With no report to list a bad row in, it is an error."""
    settings = SourceSettings.parse({"file": path.name})
    records = read_records(source, settings, path.parent, attributes, sites)
    for bad in records.rejections:
        raise InputError(
            f"{path.name}, row {bad.row}, column {bad.column}: {bad.reason}.",
            "Correct it and run again.",
        )
    return records.frame


def _goal(enrollments: pd.DataFrame, options: _Options) -> Goal:
    firsts = [day.date() for day in enrollments["enrolled_on"].nsmallest(1)]
    start = options.start or min([options.as_of, *firsts])
    if options.deadline and options.deadline <= start:
        raise InputError(
            f"The deadline, {options.deadline}, is not after the start, {start}.",
            "Give a later deadline or an earlier start.",
        )
    return Goal(options.target or len(enrollments), start, options.deadline)
