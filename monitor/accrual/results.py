"""What a forecast says."""

from datetime import date

from monitor.values import Frozen


class DateInterval(Frozen):
    """A date is None when it lies too far off to state."""

    lower: date | None
    median: date | None
    upper: date | None


class CountInterval(Frozen):
    lower: int
    median: int
    upper: int


class AtDeadline(CountInterval):
    probability: float


class FanPoint(CountInterval):
    on: date


class Forecast(Frozen):
    model: str
    level: float
    as_of: date
    enrolled: int
    target: int
    basis: str
    completion: DateInterval
    at_deadline: AtDeadline | None
    fan: list[FanPoint]
