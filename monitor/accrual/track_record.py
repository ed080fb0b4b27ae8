"""How this trial's earlier forecasts have fared. Each round hands a bounded sample to the next."""

from datetime import date

import numpy as np

from monitor.accrual.history import History
from monitor.accrual.results import CountInterval, EarlierForecast, Forecast, TrackRecord

_KEPT = 12
# A forecast is checked once this share of the records of its day have been entered.
_ALL_IN = 0.8


def track_record(
    previous: Forecast | TrackRecord,
    history: History,
    cutoffs: list[date],
    closed_on: date = date.max,
) -> TrackRecord:
    """`cutoffs` are those of the sound rounds, which may be fewer than `previous` knew.

    No forecast is checked by a day after the close, which it could not foresee.
    """
    record = previous.track_record if isinstance(previous, Forecast) else previous
    handed = record.forecasts if record else []
    earlier = [forecast for forecast in handed if forecast.as_of in cutoffs]
    if isinstance(previous, Forecast) and previous.enrolled < previous.target:
        names = ("as_of", "target", "level", "completion", "check", "too_early")
        earlier.append(EarlierForecast(**{name: getattr(previous, name) for name in names}))
    if len(earlier) > _KEPT:
        # Dropped by date alone, so that the sample cannot flatter the forecasts.
        del earlier[min(range(1, _KEPT), key=lambda n: earlier[n + 1].as_of - earlier[n - 1].as_of)]
    forecasts = [_checked(forecast, history, closed_on) for forecast in earlier]
    verdicts = [forecast.held for forecast in forecasts if forecast.held is not None]
    return TrackRecord(forecasts=forecasts, checked=len(verdicts), held=sum(verdicts))


def _checked(forecast: EarlierForecast, history: History, closed_on: date) -> EarlierForecast:
    """Against today's records, since late entries and corrections change what happened."""
    check = forecast.check
    is_due = check.on <= min(history.as_of, closed_on)
    if not is_due or history.delay.share((history.cutoff - check.on).days) < _ALL_IN:
        return forecast.replace(actual=None, held=None)
    actual = history.total_by(check.on)
    return forecast.replace(actual=actual, held=has_held(check, forecast.target, actual))


def has_held(total: CountInterval, target: int, actual: int) -> bool:
    """Say whether a forecast total held. Recruitment may close at the target, short of it."""
    return min(total.lower, target) <= actual <= total.upper


def total_on(forecast: Forecast, day: date) -> CountInterval | None:
    """Return the total that a stored forecast gave for a day, or None beyond its fan.

    Each bound is interpolated linearly between the two dated totals on either side of the day.
    """
    dated = {point.on: point for point in (*forecast.fan, forecast.check)}
    days = sorted(dated)
    if not days[0] <= day <= days[-1]:
        return None
    bounds = [(dated[on].lower, dated[on].median, dated[on].upper) for on in days]
    ahead = [(on - day).days for on in days]
    lower, median, upper = (round(np.interp(0, ahead, bound)) for bound in np.transpose(bounds))
    return CountInterval(lower=lower, median=median, upper=upper)
