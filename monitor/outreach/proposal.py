"""What a round proposes to mail: the next cohort's list, and any reminders that are due."""

from dataclasses import replace

import pandas as pd

from monitor.allocation.results import Allocation
from monitor.base.values import Unavailable
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.campaign import Campaign
from monitor.outreach.draft_effect import chance_over, effect_of
from monitor.outreach.next_cohort import CohortProposal, next_cohort
from monitor.outreach.reminders import next_reminders
from monitor.outreach.results import MailingOutlook
from monitor.outreach.spending import spending_of

# Whatever else ends the cohorts, the replies to the last of them are still wanted.
_ENDS_REMINDERS = ("target_met", "target_expected", "too_late")


def propose_mail(
    campaign: Campaign,
    allocation: Allocation | Unavailable | None,
    replan: EnrollmentPlan | Unavailable | None,
    previous: MailingOutlook | None,
    level: float,
) -> CohortProposal:
    proposal = next_cohort(campaign, allocation, replan, previous)
    if not isinstance(outlook := proposal.outlook, MailingOutlook):
        return proposal
    ended = outlook.stop_reason if outlook.stop in _ENDS_REMINDERS else None
    if campaign.snapshot.as_of > campaign.trial.deadline:  # another stop may hide `too_late`
        ended = "The deadline has passed."
    future, draft = proposal.future, proposal.draft
    assert future
    reminders, outdated = next_reminders(campaign, draft, ended, future.most_reminders)
    plans = draft.rows["plan"] if draft else pd.Series(dtype="str")
    if draft:
        outlook = outlook.replace(effect=effect_of(campaign, future, plans, level))
    if outlook.stop is None and future.due and (larger := future.larger):
        outlook = outlook.replace(larger=effect_of(campaign, larger, plans, level))
    if reminders:
        brought = effect_of(campaign, future, reminders.rows["plan"], level, reminders=True)
        outlook = outlook.replace(reminder_effect=brought)
    outlook = outlook.replace(
        reminders_sent=len(campaign.letters.postings.reminders),
        reminder_draft=reminders.summary.replace(steps=[]) if reminders else None,
        spending=spending_of(campaign, draft),
        over=chance_over(future),
    )
    outdated |= proposal.outdated
    return replace(proposal, outlook=outlook, reminders=reminders, outdated=outdated)
