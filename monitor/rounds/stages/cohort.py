"""Stage: propose the next cohort's list, and any reminders that are due."""

from monitor.allocation.results import Allocation
from monitor.base.values import Unavailable
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.next_cohort import CohortProposal
from monitor.outreach.proposal import propose_mail
from monitor.outreach.results import MailingOutlook
from monitor.rounds.inputs import Inputs


def propose_cohort(
    inputs: Inputs,
    allocation: Allocation | Unavailable | None,
    replan: EnrollmentPlan | Unavailable | None,
) -> CohortProposal:
    """Draft the next cohort's list."""
    if not (campaign := inputs.campaign):
        return CohortProposal(None)
    before = inputs.previous.mailing if inputs.previous else None
    previous = before if isinstance(before, MailingOutlook) else None
    return propose_mail(campaign, allocation, replan, previous, inputs.config.forecast.level)
