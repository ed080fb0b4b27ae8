"""Forecasts, backtests and design calculations from plain files."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field

from enrollwatch.api.charts import ChartOption
from enrollwatch.api.frames import Data, as_file, optional_file
from monitor.accrual import backtest as replays
from monitor.accrual import forecast as method
from monitor.accrual.at_rest import complete
from monitor.accrual.design import AccrualDesign, DesignQuestion, design
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.lifted_caps import LiftedCap
from monitor.accrual.models import MODELS
from monitor.accrual.periods import first_day
from monitor.accrual.projection import Premises, Projection, project
from monitor.accrual.results import Course, Forecast
from monitor.base.errors import InputError
from monitor.base.values import Document, Settings, Unavailable, canonical
from monitor.config.forecast import ForecastSettings
from monitor.counts.sites import running_totals
from monitor.entry.estimate import estimate_entry
from monitor.entry.sightings import Versions
from monitor.facts.caps import check_groups
from monitor.facts.plan import Closure
from monitor.facts.records import KINDS
from monitor.facts.recruitment import closed_by
from monitor.facts.regions import with_regions
from monitor.facts.site_calendar import closed_spell
from monitor.quality.query import reason_not_to_forecast
from monitor.setup.enrollments import Enrollments, read_enrollments, trial_of


class _Options(Settings):
    target: int | None = Field(default=None, gt=0, le=10_000_000)
    as_of: date = Field(default_factory=date.today, ge=date(1900, 1, 1), lt=date(2300, 1, 1))
    start: date | None = Field(default=None, ge=date(1900, 1, 1), lt=date(2300, 1, 1))
    deadline: date | None = None
    cuts: int = Field(default=9, ge=1, le=99)


def forecast(
    file: Data,
    *,
    target: int | None = None,
    as_of: date | str | None = None,
    start: date | str | None = None,
    deadline: date | str | None = None,
    level: float = 0.9,
    model: str | None = None,
    confidence: float | None = None,
    sites: Data | None = None,
    by: Sequence[str] = (),
    lag: int | None = None,
    chart: str | Path | None = None,
    mapping: Mapping[str, Any] | None = None,
) -> Forecast | Unavailable:
    """When `target` will be reached, and how many will have enrolled by `deadline`.

    `file` may be a trial's folder. `mapping` has keys of [sources.enrollments], such as `columns`.
    `lag` is the days within which nearly all enrollments are entered, in place of an estimate.
    """
    output = ChartOption.at(chart)
    plan = {"target": target, "as_of": as_of, "start": start, "deadline": deadline}
    given = plan | {"model": model, "confidence": confidence, "lag_days": lag}
    attributes = list(dict.fromkeys(map(canonical, [by] if isinstance(by, str) else by)))
    source = as_file(file)
    projected = project_file(source, given, level, sites, mapping, attributes)
    if isinstance(projected, Unavailable):
        return projected
    projection, read = projected
    history, goal = projection.premises.history, projection.premises.goal
    result = method.forecast_of(projection)
    if (first := history.people["enrolled_on"].min()) < pd.Timestamp(goal.start):
        note = f"Enrollment began on {first.date()}, before the start, so rates count from then."
        result = result.replace(notes=[*result.notes, note])
    result = result.replace(notes=[*result.notes, *_left_to_a_round(source), *read.notes])
    return output.drawn(result.after(Course(running_totals(history.people, history.as_of))))


def backtest(
    file: Data,
    *,
    target: int | None = None,
    start: date | str | None = None,
    deadline: date | str | None = None,
    level: float = 0.9,
    models: Sequence[str] = (),
    confidence: float | None = None,
    sites: Data | None = None,
    cuts: int = 9,
    chart: str | Path | None = None,
    mapping: Mapping[str, Any] | None = None,
) -> replays.Backtest | Unavailable:
    """How well each model would have forecast the day that the file reaches `target`."""
    source, output = as_file(file), ChartOption.at(chart)
    given = _with_trial(source, start=start, deadline=deadline)
    options = _Options.parse(given | {"target": target, "cuts": cuts})
    names = models or [n for n, model in MODELS.items() if options.deadline or not model.needs_plan]
    candidates = [_settings(name, level, confidence, options) for name in dict.fromkeys(names)]
    if isinstance(read := _read(source, mapping, sites, options), Unavailable):
        return read
    if (enrollments := read.people).empty:
        return Unavailable(unavailable="nobody has enrolled, so there is nothing to replay")
    goal = _goal(enrollments, options)
    if goal.target > len(enrollments):
        raise InputError(
            f"{source.name} has {len(enrollments):,} enrollments, so the day that it reaches "
            f"{goal.target:,} is not known.",
            "Lower the target, or leave it out to use them all.",
        )
    result = replays.backtest(enrollments, read.sites, goal, candidates, options.cuts)
    if isinstance(result, Unavailable):
        return result
    return output.drawn(result.replace(notes=read.notes))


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
    return ChartOption.at(chart).drawn(result)


def project_file(
    file: Path | Document,
    given: Mapping[str, Any],
    level: float,
    sites: Data | None,
    mapping: Mapping[str, Any] | None,
    attributes: Sequence[str] = (),
    dates: Sequence[str] = (),
    event_lag: int | None = None,
    for_follow_up: bool = False,
) -> tuple[Projection, Enrollments] | Unavailable:
    """Read a file, with any further `dates`, and project it under the plan and model `given`.

    A closed trial has a projection only `for_follow_up`.
    """
    known = _with_trial(file, **{"model": None, "confidence": None, "lag_days": None, **given})
    model, confidence = known.pop("model"), known.pop("confidence")
    lag = ForecastSettings.parse({"lag_days": known.pop("lag_days")}).lag_days
    options = _Options.parse(known)
    if not options.target:
        raise InputError("A forecast needs a target.", "Give --target, or a trial's folder.")
    config = trial_of(file)
    closed = closed_by(options.as_of, config.trial) if config else None
    if closed and not for_follow_up:
        return closed
    settings = _settings(model, level, confidence, options)
    if isinstance(read := _read(file, mapping, sites, options, attributes, dates), Unavailable):
        return read
    if config:
        settings = settings.replace(caps=config.forecast.caps)
        check_groups(settings.caps, read.people, read.sites, {})
    goal = _goal(read.people, options)
    lags = {"enrollment": lag, "event": event_lag}
    versions, closures, lifted = _from_rounds(file, options.as_of)
    entry = estimate_entry({"enrollments": read.people}, options.as_of, lags, versions)
    pause = closed_spell(closures)
    history = build_history(read.people, read.sites, goal.start, options.as_of, entry, pause)
    closes_on = config.trial.closed_on if config else None
    premises = Premises(
        history, goal, settings, attributes, closes_on=closes_on, lifted_caps=lifted
    )
    projection = (complete if closed else project)(premises)
    return projection if isinstance(projection, Unavailable) else (projection, read)


def _settings(
    model: str | None, level: float, confidence: float | None, options: _Options
) -> ForecastSettings:
    name = model and canonical(model).replace("_", "-")
    settings = ForecastSettings.parse({"model": name, "level": level, "confidence": confidence})
    if MODELS[settings.model].needs_plan and not options.deadline:
        raise InputError(f"The {settings.model} model starts from the plan.", "Give a deadline.")
    return settings


def _with_trial(file: Path | Document, **given: Any) -> dict[str, Any]:
    """Fill what is not given from trial.toml, if the file is a trial's folder."""
    if config := trial_of(file):
        known = dict(config.trial) | dict(config.forecast) | {"as_of": config.schedule.today()}
        return {key: known.get(key) if value is None else value for key, value in given.items()}
    return given


def _from_rounds(
    file: Path | Document, as_of: date
) -> tuple[dict[str, Versions], list[Closure], list[LiftedCap]]:
    if not (isinstance(file, Path) and (config := trial_of(file))):
        return {}, [], []
    from monitor.setup.entry import closures_in, lifted_caps_in, versions_in  # imports the store

    return (
        versions_in(file, config, as_of),
        closures_in(file, config, as_of),
        lifted_caps_in(file, config),
    )


def _left_to_a_round(file: Path | Document) -> list[str]:
    config = trial_of(file)
    unused = config and {"letters": config.allocation, "milestones": config.forecast.milestones}
    names = " and ".join(name for name, settings in (unused or {}).items() if settings)
    return [f"This leaves out the trial's {names}, which a round's forecast uses."] * bool(names)


def _read(
    file: Path | Document,
    mapping: Mapping[str, Any] | None,
    sites: Data | None,
    options: _Options,
    attributes: Sequence[str] = (),
    dates: Sequence[str] = (),
) -> Enrollments | Unavailable:
    listed = optional_file(sites, "sites")
    read = read_enrollments(file, mapping, [*attributes, *dates], listed, options.start)
    for name in attributes:
        if name not in with_regions(read.people, read.sites) or name in KINDS["enrollments"].dates:
            raise InputError(
                f"{file.name} has no column {name} to make subgroups from.",
                "Name a column of categories, such as sex.",
            )
    reason = reason_not_to_forecast(read.queries)
    return Unavailable(unavailable=reason) if reason else read


def _goal(enrollments: pd.DataFrame, options: _Options) -> Goal:
    start = options.start or min(options.as_of, first_day(enrollments) or options.as_of)
    if options.deadline and options.deadline <= start:
        raise InputError(
            f"The deadline, {options.deadline}, is not after the start, {start}.",
            "Give a later deadline or an earlier start.",
        )
    return Goal(options.target or len(enrollments), start, options.deadline)
