"""Stage: propose the next cohort's list."""

from monitor.allocation.results import Allocation
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.next_cohort import CohortProposal, next_cohort
from monitor.rounds.inputs import Inputs
from monitor.values import Unavailable


def propose_cohort(
    inputs: Inputs,
    allocation: Allocation | Unavailable | None,
    replan: EnrollmentPlan | Unavailable | None,
) -> CohortProposal:
    campaign = inputs.campaign
    return next_cohort(campaign, allocation, replan) if campaign else CohortProposal(None)
