"""Stage: forecast the finish."""

from monitor.accrual.forecast import forecast
from monitor.accrual.results import Forecast
from monitor.allocation.steering.results import MailingOutlook
from monitor.rounds.snapshot import Inputs
from monitor.values import Unavailable


def forecast_accrual(
    inputs: Inputs, mailing: MailingOutlook | Unavailable | None
) -> Forecast | Unavailable:
    trial, snapshot = inputs.config.trial, inputs.snapshot
    return forecast(
        snapshot.enrollments["enrolled_on"],
        trial.target,
        snapshot.as_of,
        trial.start,
        trial.deadline,
        inputs.config.forecast,
    )
