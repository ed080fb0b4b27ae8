"""Forecasts of events from a plain file."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from enrollwatch.api.accrual import project_file
from enrollwatch.api.charts import ChartOption
from enrollwatch.api.frames import Data, as_file
from monitor.base.errors import InputError
from monitor.base.values import Unavailable
from monitor.config.events import EventSettings
from monitor.events.forecast import forecast_events
from monitor.events.results import EventForecast
from monitor.facts.records import EVENT_DATE, FOLLOW_UP_DATES
from monitor.setup.enrollments import trial_of


def events(
    file: Data,
    *,
    events: int | None = None,
    target: int | None = None,
    as_of: date | str | None = None,
    level: float = 0.9,
    on: date | str | None = None,
    milestones: Sequence[int] = (),
    lag: int | None = None,
    follow_up: int | None = None,
    start: date | str | None = None,
    deadline: date | str | None = None,
    sites: Data | None = None,
    chart: str | Path | None = None,
    mapping: Mapping[str, Any] | None = None,
) -> EventForecast | Unavailable:
    """When a trial that enrolls `target` will have its `events`, and how many it will have `on`.

    `lag` and `follow_up` are in days. `file` may be a trial's folder, if that has [events].
    """
    source, output = as_file(file), ChartOption.at(chart)
    config = trial_of(source)
    if config and not config.events:
        raise InputError(
            f"{source.name} has no [events], so its {EVENT_DATE} is never read.",
            "Add [events] with a target to its trial.toml.",
        )
    if events is None and not config:
        raise InputError("A forecast of events needs their number.", "Give --events.")
    given = {
        "target": events,
        "deadline": on,
        "milestones": [{"count": count} for count in milestones] or None,
        "reporting_lag_days": lag,
        "follow_up_days": follow_up,
    }
    known = config.events.model_dump() if config and config.events else {}
    known |= {key: value for key, value in given.items() if value is not None}
    settings = EventSettings.parse(known, "The events")
    plan = {"target": target, "as_of": as_of, "start": start, "deadline": deadline}
    dates = ["withdrawn_on", *FOLLOW_UP_DATES]
    read = project_file(
        source,
        plan,
        level,
        sites,
        mapping,
        dates=dates,
        event_lag=settings.reporting_lag_days,
        for_follow_up=True,
    )
    if isinstance(read, Unavailable):
        return read
    projection, enrollments = read
    if EVENT_DATE not in enrollments.columns:
        raise InputError(
            f"{source.name} has no column {EVENT_DATE}.",
            f"Name the date of each person's event, as in --column {EVENT_DATE}=COLUMN.",
        )
    result = forecast_events(projection, settings)
    if isinstance(result, Unavailable):
        return result
    return output.drawn(result.replace(notes=[*result.notes, *enrollments.notes]))
