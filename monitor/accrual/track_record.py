"""How this trial's earlier forecasts have fared. Each round hands a bounded sample to the next."""

from monitor.accrual.history import History
from monitor.accrual.results import EarlierForecast, Forecast, TrackRecord

_KEPT = 12


def track_record(previous: Forecast, history: History) -> TrackRecord:
    earlier = list(previous.track_record.forecasts) if previous.track_record else []
    if previous.enrolled < previous.target:
        names = ("as_of", "target", "level", "completion", "check", "too_early")
        earlier.append(EarlierForecast(**{name: getattr(previous, name) for name in names}))
    if len(earlier) > _KEPT:
        # Dropped by date alone, so that the sample cannot flatter the forecasts.
        del earlier[min(range(1, _KEPT), key=lambda n: earlier[n + 1].as_of - earlier[n - 1].as_of)]
    forecasts = [_checked(forecast, history) for forecast in earlier]
    verdicts = [forecast.held for forecast in forecasts if forecast.held is not None]
    return TrackRecord(forecasts=forecasts, checked=len(verdicts), held=sum(verdicts))


def _checked(forecast: EarlierForecast, history: History) -> EarlierForecast:
    """Against today's records, since late entries and corrections change what happened."""
    check = forecast.check
    if check.on > history.as_of:
        return forecast.replace(actual=None, held=None)
    actual = history.total_by(check.on)
    # Recruitment may close at the target, so a count beyond it was never promised.
    held = min(check.lower, forecast.target) <= actual <= check.upper
    return forecast.replace(actual=actual, held=held)
