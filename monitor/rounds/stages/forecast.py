"""Stage: forecast the finish."""

from monitor.accrual.caps import Screening
from monitor.accrual.forecast import forecast_of
from monitor.accrual.projection import Projection
from monitor.accrual.results import Forecast
from monitor.accrual.track_record import track_record
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.counts.caps import expected_from_screening
from monitor.counts.screening import usual_wait
from monitor.equity.prospects import ending_of
from monitor.rounds.inputs import Inputs
from monitor.rounds.loss_measures import loss_measures


@step("Forecasting")
def forecast_accrual(
    inputs: Inputs, projection: Projection | Unavailable
) -> Forecast | Unavailable:
    """Forecast the finish."""
    if closed := inputs.closed:
        return closed
    if isinstance(projection, Unavailable):
        return projection
    result = forecast_of(projection, _screening(inputs), loss_measures(inputs))
    if inputs.population and inputs.config.equity:
        ending = ending_of(projection, inputs.population, inputs.config.equity)
        result = result.replace(**ending._asdict())
    if previous := inputs.last_forecasts:
        record = track_record(previous, projection.premises.history, inputs.cutoffs)
        return result.replace(track_record=record)
    return result


def _screening(inputs: Inputs) -> Screening:
    caps, snapshot = inputs.config.forecast.caps, inputs.snapshot
    days = usual_wait(snapshot.people, snapshot.as_of, 0.5)
    return Screening(expected_from_screening(caps, snapshot), days)
