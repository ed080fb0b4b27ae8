"""The plans' shares of the next cohort, refitted to what came of a trial's letters."""

import logging

from monitor.allocation.cohort_size import CohortPosition
from monitor.allocation.results import Allocation
from monitor.base.errors import InputError
from monitor.config.sources import SourceSettings
from monitor.counts.screening import patience
from monitor.entry.days_seen import without_prior
from monitor.outreach.campaign import Campaign
from monitor.outreach.channel_contrast import compare_channels
from monitor.outreach.channels import Channels
from monitor.outreach.outcomes import count_outcomes

log = logging.getLogger("enrollwatch")
# So many people without a candidate_id are no longer just a few who came without a letter.
_UNTRACED = 30
# A cohort's replies are in once this share of those from its window's last day has been entered.
_ENTERED = 0.9


def refit_allocation(
    campaign: Campaign, enrollments: SourceSettings, previous: Allocation | None, seed: int
) -> Allocation:
    from monitor.allocation.allocate import allocate  # loads scikit-learn

    settings, letters, as_of = campaign.allocation, campaign.letters, campaign.snapshot.as_of
    ledger, attributes = letters.ledger, letters.postings.attributes
    if missing := [name for name in settings.by if name not in attributes]:
        raise InputError(
            f"[allocation] by names {missing[0]}, which the candidates source does not have.",
            "Add or map that column, or take it out of by.",
        )
    traced = _enrollments_are_traced(campaign, enrollments)
    notes = []
    if settings.goal == "enrollments" and not traced:
        notes.append("No participant has a candidate_id, so plans are chosen by responses for now.")
        log.warning(notes[0])
    traced &= settings.policy != "paper"
    days = patience(campaign.snapshot.people, as_of)
    counts, later = count_outcomes(ledger, attributes[settings.by], as_of, days, traced)
    stage = CohortPosition(
        cohort=ledger["cohort"].nunique() + 1,
        cohorts=settings.cohorts,
        budget=settings.letters,
        left=letters.budget.left,
    )
    closed_for = (as_of - (letters.window_closes or as_of)).days
    allocation = allocate(
        letters.plans,
        counts,
        settings,
        stage,
        seed,
        waiting=bool(letters.window_closes and as_of < letters.window_closes),
        entering=bool(without_prior(campaign.entry.reply).share(closed_for) < _ENTERED),
        previous=previous,
        later=later,
        goal=settings.goal or "enrollments",
    )
    if campaign.mailing.channels:
        by_cost = " and by cost" * (settings.policy not in ("uniform", "paper"))
        notes.append(
            f"The shares decide the message. Its channel goes by who can receive it{by_cost}."
        )
        channels = Channels.of(letters.plans, campaign.mailing)
        steered_by = campaign.population.attributes if campaign.population else []
        notes += compare_channels(channels, letters.postings, steered_by)
    return allocation.replace(summary=[*allocation.summary, *notes])


def _enrollments_are_traced(campaign: Campaign, source: SourceSettings) -> bool:
    """Whether participants can be tied to letters, or before there are any, are set up to be."""
    people = campaign.snapshot.people
    if people["candidate_id"].ne("").any():
        return True
    named = "candidate_id" in source.columns or "candidate_id" in (source.query or "")
    asked = campaign.allocation.goal == "enrollments"
    return (named and len(people) < _UNTRACED) or (asked and people.empty)
