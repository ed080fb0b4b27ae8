"""Forecasts from plain files."""

from datetime import date
from pathlib import Path

from monitor.accrual import forecast as method
from monitor.accrual.results import Forecast
from monitor.config.forecast import ForecastSettings
from monitor.errors import InputError
from monitor.sources.records import read_plain_enrollments
from monitor.values import Unavailable


def forecast(
    file: str | Path,
    *,
    target: int,
    as_of: date | None = None,
    start: date | None = None,
    deadline: date | None = None,
    level: float = 0.9,
    model: str | None = None,
) -> Forecast | Unavailable:
    """When `target` will be reached, and how many will have enrolled by `deadline`."""
    settings = ForecastSettings.parse({"level": level, "model": model})
    enrolled_on = read_plain_enrollments(Path(file))["enrolled_on"]
    as_of = as_of or date.today()
    start = start or min([as_of, *enrolled_on.dt.date])
    if target < 1 or (deadline and deadline <= start):
        raise InputError("The target must be 1 or more, and the deadline after the start.")
    return method.forecast(enrolled_on, target, as_of, start, deadline, settings)
