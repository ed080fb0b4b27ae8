"""Stage: propose the next cohort's list, and any reminders that are due."""

from dataclasses import replace

from monitor.allocation.results import Allocation
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.campaign import Campaign
from monitor.outreach.next_cohort import CohortProposal, next_cohort
from monitor.outreach.proposal import propose_mail
from monitor.outreach.results import STOP_REASONS, MailingOutlook
from monitor.outreach.spending import spending_of
from monitor.rounds.inputs import Inputs

_SO_FAR = (
    "letters_sent",
    "letters_held",
    "letters_left",
    "candidates_left",
    "responses",
    "uncredited_responses",
    "cohorts",
)


@step("Drafting the next list")
def propose_cohort(
    inputs: Inputs,
    allocation: Allocation | Unavailable | None,
    replan: EnrollmentPlan | Unavailable | None,
) -> CohortProposal:
    """Draft the next cohort's list."""
    if not (campaign := inputs.campaign):
        return CohortProposal(None)
    if inputs.closed:
        return _after_the_close(campaign, allocation)
    before = inputs.previous.mailing if inputs.previous else None
    previous = before if isinstance(before, MailingOutlook) else None
    return propose_mail(campaign, allocation, replan, previous, inputs.config.forecast.level)


def _after_the_close(
    campaign: Campaign, allocation: Allocation | Unavailable | None
) -> CohortProposal:
    """Discard the lists that wait, and keep of the outlook only what has happened."""
    letters = campaign.letters
    waiting = filter(None, (letters.draft, letters.reminder_draft))
    outdated = {stored.summary.id: STOP_REASONS["closed"] for stored in waiting}
    outlook = next_cohort(replace(campaign, look_back=True), allocation, None).outlook
    if isinstance(outlook, MailingOutlook):
        outlook = MailingOutlook(
            **{name: getattr(outlook, name) for name in _SO_FAR},
            reminders_sent=len(letters.postings.reminders),
            spending=spending_of(campaign, None),
            next_cohort_on=campaign.snapshot.as_of,
            next_cohort_due=False,
            stop="closed",
            draft=None,
            draft_by_site={},
            steering=None,
            upcoming=[],
        )
    return CohortProposal(outlook, outdated=outdated)
