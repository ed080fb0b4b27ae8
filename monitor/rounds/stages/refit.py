"""Stage: refit the ensemble and prune the letter plans."""

from monitor.allocation.results import Allocation
from monitor.allocation.summary import in_retrospect
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.outreach.refit import refit_allocation
from monitor.rounds.inputs import Inputs


@step("Refitting the letter plans")
def refit_plans(inputs: Inputs) -> Allocation | Unavailable | None:
    """Refit the ensemble and prune the letter plans."""
    if not (campaign := inputs.campaign):
        return None
    before = inputs.previous.allocation if inputs.previous else None
    previous = before if isinstance(before, Allocation) else None
    result = refit_allocation(campaign, inputs.config.sources.enrollments, previous, inputs.seed)
    if inputs.closed and isinstance(result, Allocation):
        return result.replace(summary=in_retrospect(result))
    return result
