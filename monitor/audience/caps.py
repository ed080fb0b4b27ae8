"""A cap for a reader who may not know its group's count."""

from collections.abc import Callable

from monitor.accrual.results import CapForecast, Forecast
from monitor.audience.suppression import without
from monitor.facts.plan import EarlierVerdict
from monitor.results.round import RoundResult

_Hides = Callable[[CapForecast | EarlierVerdict], bool]


def hide_caps(result: RoundResult, hides: _Hides) -> RoundResult:
    """That a cap is full would give its count, and the day would date one of its participants."""

    def shown(caps: list[CapForecast]) -> list[CapForecast]:
        return [_without_count(cap, bool(result.closeout)) if hides(cap) else cap for cap in caps]

    kept = without_counts(result.protocol.verdicts, hides)
    result = result.replace(protocol=result.protocol.replace(verdicts=kept))
    if isinstance(forecast := result.forecast, Forecast):
        return result.replace(forecast=forecast.replace(caps=shown(forecast.caps)))
    final = result.closeout
    return result.replace(closeout=final and final.replace(caps=shown(final.caps)))


def without_counts(
    verdicts: list[EarlierVerdict], hides: _Hides = lambda _: True
) -> list[EarlierVerdict]:
    """Of a hidden cap's earlier verdicts, tell only that it was overrun."""
    return [
        each.replace(on=None) if each.status == "overrun" and hides(each) else each
        for each in verdicts
        if not (each.status == "full" and hides(each))
    ]


def _without_count(cap: CapForecast, closed: bool) -> CapForecast:
    cap = without(cap, "enrolled", "unknown", "on_the_way", "shut_on", "share_while_open")
    if not (closed or cap.stops_screening):
        return cap
    return cap.replace(
        status="overrun" if cap.status == "overrun" else "stopped",
        full=cap.full.replace(lower=None, median=None, upper=None),
        probability=1.0,
        stop_screening_on=None,
    )
