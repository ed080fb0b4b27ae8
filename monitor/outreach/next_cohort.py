"""The next cohort's list, and where the mailings stand."""

from dataclasses import dataclass, field
from datetime import timedelta

import pandas as pd

from monitor.allocation.results import Allocation
from monitor.base.rounding import apportion
from monitor.base.text_columns import among
from monitor.base.values import Unavailable
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.campaign import Campaign
from monitor.outreach.caps import closed_caps, expected_from_letters
from monitor.outreach.draft import draw_list
from monitor.outreach.eligibility import WAITING, Pool, build_pool
from monitor.outreach.lists import StoredList, too_many_withheld
from monitor.outreach.pipeline.future import MATERIAL, Future
from monitor.outreach.pipeline.strata import Strata
from monitor.outreach.results import (
    STOP_REASONS,
    MailingOutlook,
    MailingStop,
    PostedCohort,
    UpcomingCohort,
)
from monitor.outreach.sizing import Sizing, list_growth
from monitor.outreach.steering.plan import MailPlan

# A draft gives way to a larger one if it costs this much of the chance.
_CHANCE_LOST = 0.1


@dataclass(frozen=True, repr=False)
class CohortProposal:
    """`draft` is the list that waits to go out; `outdated` gives the reason to drop an older.

    `future` is where the mailings will lead, by the `strata`.
    """

    outlook: MailingOutlook | Unavailable | None
    draft: StoredList | None = None
    outdated: dict[int, str] = field(default_factory=dict)
    future: Future | None = None
    strata: Strata | None = None
    reminders: StoredList | None = None


def next_cohort(
    campaign: Campaign,
    allocation: Allocation | Unavailable | None,
    replan: EnrollmentPlan | Unavailable | None,
    previous: MailingOutlook | None = None,
) -> CohortProposal:
    letters, snapshot = campaign.letters, campaign.snapshot
    allocation = allocation if isinstance(allocation, Allocation) else None
    sizing = Sizing.of(campaign, allocation)
    schedule, strata = sizing.schedule, sizing.strata
    if not allocation or "candidates" not in campaign.sources:
        missing = Unavailable(unavailable="no candidates source is configured")
        future = sizing.without_a_list()
        return CohortProposal(missing if allocation else None, future=future, strata=strata)

    on_the_way = sizing.pipeline.on_the_way.mean(axis=0)
    coming = expected_from_letters(
        campaign.caps, snapshot, letters.ledger, strata.mailed, on_the_way
    )
    closed = closed_caps(campaign.caps, snapshot, coming)
    pool = build_pool(
        snapshot, letters.postings, letters.plans, campaign.mailing, schedule.due_on, closed
    )
    all_at_once = allocation.policy == "paper" and allocation.stop
    if not isinstance(replan, EnrollmentPlan) or not campaign.mailing.steering or all_at_once:
        replan = None
    before = previous.list_growth if previous else None
    growth = list_growth(before, len(snapshot.candidates), snapshot.as_of)
    plan, mix, shares = sizing.plan(pool.people, replan, growth)
    stop, due = _stop(campaign, pool, plan), plan.future.due

    draft, outdated = letters.draft, dict[int, str]()
    if draft and (reason := _outdated(campaign, draft, pool, plan, stop) or _outgrown(draft, plan)):
        outdated[draft.summary.id] = reason
        draft = None
    if not draft and not stop and due and plan.size and not campaign.look_back:
        draft = draw_list(campaign, pool.people, allocation, plan, mix)
    future = plan.future.under(drafted=len(draft.rows)) if draft else plan.future
    upcoming = [
        UpcomingCohort(on=snapshot.as_of + timedelta(day), letters=size)
        for day, size in ([] if stop else future.course.usual_cohorts())
    ]
    held = due and not draft and not plan.size and bool(upcoming)
    drafted = draft.rows["candidate_id"] if draft else pd.Series()
    sites = pool.people["site"][among(pool.people["candidate_id"], drafted)].astype("str")
    outlook = MailingOutlook(
        letters_sent=len(letters.ledger),
        letters_held=letters.budget.spent - len(letters.ledger) - len(letters.postings.reminders),
        letters_left=letters.budget.left,
        candidates_left=pool.people["barred"].eq("").sum(),
        responses=len(sizing.flow.replies),
        uncredited_responses=len(sizing.flow.replies) - letters.ledger["responded_on"].count(),
        cohorts=_posted(letters.ledger, shares),
        next_cohort_on=upcoming[0].on if held else snapshot.as_of if due else schedule.due_on,
        next_cohort_due=due and not held,
        stop=stop,
        draft=draft.summary.replace(steps=[]) if draft else None,
        draft_by_site=sites.value_counts().sort_index().to_dict(),
        steering=plan.aim.steering if plan.aim and replan else None,
        upcoming=upcoming,
        assurance=sizing.assurance(plan, future, previous.assurance if previous else None),
        screening=sizing.screening(plan),
        list_growth=growth,
        held_back=held and not plan.future.course.ask,
        last_draft_on=None if stop else snapshot.as_of + timedelta(future.last_days[1]),
    )
    return CohortProposal(outlook, draft, outdated, future, strata)


def as_drafted(allocation: Allocation, proposal: CohortProposal) -> Allocation:
    """The allocation with the letters that the next cohort really has."""
    outlook, names = proposal.outlook, [plan.plan for plan in allocation.plans]
    if not isinstance(outlook, MailingOutlook):
        return allocation
    if proposal.draft:
        counts = proposal.draft.rows["plan"].value_counts().reindex(names, fill_value=0).to_numpy()
    elif outlook.stop or outlook.steering or outlook.upcoming:
        size = outlook.upcoming[0].letters if outlook.upcoming else 0
        counts = apportion(size, [plan.share for plan in allocation.plans])
    else:
        return allocation
    plans = [plan.replace(letters=int(n)) for plan, n in zip(allocation.plans, counts, strict=True)]
    return allocation.replace(letters=int(counts.sum()), plans=plans)


def _stop(campaign: Campaign, pool: Pool, plan: MailPlan) -> MailingStop | None:
    terms, course = plan.future.terms, plan.future.course
    late = max(0, terms.first - terms.hurry) > plan.future.last_days[1]
    anyone = pool.people["barred"].isin(["", WAITING]).any()
    if plan.aim and course.need:
        anyone = plan.aim.steering.letters_needed > 0
    reasons: dict[MailingStop, bool] = {
        "target_met": campaign.enrolled >= terms.target,
        "target_expected": not course.need,
        "budget_spent": not terms.budget,
        "too_late": late,
        "cohorts_done": not terms.cohorts,
        "list_exhausted": not anyone,
    }
    return next((stop for stop, applies in reasons.items() if applies), None)


def _outdated(
    campaign: Campaign, draft: StoredList, pool: Pool, plan: MailPlan, stop: MailingStop | None
) -> str | None:
    """A draft stays as it is from round to round, so that it can be approved, unless..."""
    age = campaign.snapshot.as_of - draft.summary.drafted_on
    if stop:
        return STOP_REASONS[stop]
    if plan.future.terms.first > plan.future.terms.hurry:
        return "Other letters have gone out since it was drafted."
    if why := campaign.letters.budget.objection(draft.rows["plan"], campaign.mailing.batch_limit):
        return why
    if age.days > max(campaign.allocation.response_window_days, campaign.mailing.every_days or 0):
        return "It waited for longer than a response window."
    if not draft.rows["plan"].isin(pool.offered).all():
        return "One of its plans has been withdrawn."
    return too_many_withheld(pool.objections(draft.rows))


def _outgrown(draft: StoredList, plan: MailPlan) -> str | None:
    """...or it holds the chance down, as after a limit is raised. A person's own list stays."""
    drawn = draft.rows["selection_probability"].notna().any()
    if not drawn or plan.size <= len(draft.rows):
        return None
    loss = plan.future.chance - plan.future.under(drafted=len(draft.rows)).chance
    allowed = MATERIAL if plan.future.terms.allow_overshoot else _CHANCE_LOST
    return "A larger list is needed, and can now be sent." if loss > allowed else None


def _posted(ledger: pd.DataFrame, shares: dict[int, list[float]]) -> list[PostedCohort]:
    return [
        PostedCohort(
            cohort=cohort,
            posted_on=letters["mailed_on"].min().date(),
            letters=len(letters),
            repeats=letters["contact"].gt(1).sum(),
            undelivered=letters["undelivered"].sum(),
            responses=letters["responded_on"].count(),
            enrolled=letters["enrolled_on"].count(),
            shares=shares.get(cohort, []),
        )
        for cohort, letters in ledger.drop(columns=["candidate_id", "reply_code"]).groupby("cohort")
    ]
