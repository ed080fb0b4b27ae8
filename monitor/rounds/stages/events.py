"""Stage: forecast the events of an event-driven trial."""

from monitor.events.forecast import forecast_events
from monitor.events.results import EventForecast
from monitor.outreach.next_cohort import CohortProposal
from monitor.rounds.inputs import Inputs
from monitor.rounds.stages.forecast import project_trial
from monitor.values import Unavailable


def assess_events(inputs: Inputs, proposal: CohortProposal) -> EventForecast | Unavailable | None:
    if not (settings := inputs.config.events):
        return None
    projection = project_trial(inputs, proposal)
    if isinstance(projection, Unavailable):
        return projection
    result = forecast_events(projection, settings)
    if isinstance(result, Unavailable):
        return result
    return result.replace(queries=inputs.event_doubts)
