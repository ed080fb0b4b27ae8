"""Stage: forecast the events of an event-driven trial."""

from monitor.accrual.at_rest import complete
from monitor.accrual.projection import Projection
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.events.forecast import forecast_events
from monitor.events.results import EventForecast
from monitor.rounds.inputs import Inputs


@step("Forecasting events")
def assess_events(
    inputs: Inputs, projection: Projection | Unavailable
) -> EventForecast | Unavailable | None:
    """Forecast the events of an event-driven trial."""
    if not (settings := inputs.config.events):
        return None
    if isinstance(projection, Unavailable):
        return projection
    if inputs.closed:
        projection = complete(projection.premises)
    result = forecast_events(projection, settings)
    if isinstance(result, Unavailable):
        return result
    return result.replace(queries=inputs.event_queries)
