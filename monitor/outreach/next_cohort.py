"""The next cohort's list, and where the mailings stand."""

from dataclasses import dataclass, field
from datetime import timedelta

import pandas as pd

from monitor.allocation.results import Allocation
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.campaign import Campaign
from monitor.outreach.draft import draw_list
from monitor.outreach.eligibility import WAITING, Pool, build_pool
from monitor.outreach.lists import StoredList
from monitor.outreach.results import (
    STOP_REASONS,
    MailingOutlook,
    MailingStop,
    PostedCohort,
    Steering,
    UpcomingCohort,
)
from monitor.outreach.steering.steer import part_to_ask
from monitor.outreach.steering.strata import steer_cohort
from monitor.rounding import apportion
from monitor.text_columns import among
from monitor.values import Unavailable

# A draft is made anew once a release would withhold this share of it.
_MOST_WITHHELD = 0.1


@dataclass(frozen=True, repr=False)
class CohortProposal:
    """`draft` is the list that waits to go out; `outdated` gives the reason to drop an older."""

    outlook: MailingOutlook | Unavailable | None
    draft: StoredList | None = None
    outdated: dict[int, str] = field(default_factory=dict)


def next_cohort(
    campaign: Campaign,
    allocation: Allocation | Unavailable | None,
    replan: EnrollmentPlan | Unavailable | None,
) -> CohortProposal:
    letters, snapshot = campaign.letters, campaign.snapshot
    if not isinstance(allocation, Allocation):
        return CohortProposal(None)
    if "candidates" not in campaign.sources:
        return CohortProposal(Unavailable(unavailable="no candidates source is configured"))
    next_on = max(snapshot.as_of, letters.window_closes or snapshot.as_of)
    pool = build_pool(snapshot, letters.postings, letters.plans, campaign.mailing, next_on)
    budget = letters.budget.left
    done = letters.ledger["cohort"].nunique()
    window = timedelta(campaign.allocation.response_window_days)
    in_time = max(1, (campaign.trial.deadline - next_on) // window)
    left = min(campaign.allocation.cohorts - done, in_time)
    steered = None
    all_at_once = allocation.policy == "paper" and allocation.stop
    if campaign.mailing.steering and isinstance(replan, EnrollmentPlan) and not all_at_once:
        steered = steer_cohort(campaign, pool.people, allocation, replan, budget, left)
    steering = steered.aim.steering if steered else None
    stop = _stop(campaign, pool, budget, left, steering)

    draft, outdated = letters.draft, dict[int, str]()
    if draft and (reason := _outdated(campaign, draft, pool, budget, stop)):
        outdated[draft.summary.id] = reason
        draft = None
    if not draft and not stop and letters.cohort_due and not campaign.look_back:
        size = min(allocation.letters, budget)
        draft = draw_list(campaign, pool.people, allocation, steered, size, done + 1)
    free = pool.people["barred"].eq("")
    drafted = draft.rows["candidate_id"] if draft else pd.Series()
    sites = pool.people["site"][among(pool.people["candidate_id"], drafted)].astype("str")
    upcoming = []
    if not stop:
        total = steering.letters_needed if steering else min(budget, int(free.sum()))
        left = left if steering else campaign.allocation.cohorts - done
        sizes = _sizes(total, len(draft.rows) if draft else None, left, campaign.allocation.cohorts)
        relative = steered.relative_yield if steered else 1.0
        upcoming = [
            UpcomingCohort(on=next_on + n * window, letters=size, relative_yield=relative)
            for n, size in enumerate(sizes)
            if size
        ]
    outlook = MailingOutlook(
        letters_sent=len(letters.ledger),
        letters_held=letters.budget.spent - len(letters.ledger),
        letters_left=budget,
        candidates_left=free.sum(),
        responses=len(snapshot.responses),
        uncredited_responses=len(snapshot.responses) - letters.ledger["responded_on"].count(),
        cohorts=_posted(letters.ledger, steered.shares if steered else {}),
        next_cohort_on=next_on,
        next_cohort_due=letters.cohort_due,
        stop=stop,
        draft=draft.summary.replace(steps=[]) if draft else None,
        draft_by_site=sites.value_counts().sort_index().to_dict(),
        steering=steering,
        upcoming=upcoming,
    )
    return CohortProposal(outlook, draft, outdated)


def as_drafted(allocation: Allocation, proposal: CohortProposal) -> Allocation:
    """The allocation with the letters that the next cohort really has."""
    outlook, names = proposal.outlook, [plan.plan for plan in allocation.plans]
    if not isinstance(outlook, MailingOutlook):
        return allocation
    if proposal.draft:
        counts = proposal.draft.rows["plan"].value_counts().reindex(names, fill_value=0).to_numpy()
    elif outlook.stop or outlook.steering:
        size = outlook.upcoming[0].letters if outlook.upcoming else 0
        counts = apportion(size, [plan.share for plan in allocation.plans])
    else:
        return allocation
    plans = [plan.replace(letters=int(n)) for plan, n in zip(allocation.plans, counts, strict=True)]
    return allocation.replace(letters=int(counts.sum()), plans=plans)


def _stop(
    campaign: Campaign, pool: Pool, budget: int, cohorts_left: int, steering: Steering | None
) -> MailingStop | None:
    places = campaign.trial.target - campaign.enrolled
    reasons: dict[MailingStop, bool] = {
        "target_met": places <= 0,
        "target_expected": steering is not None and places - steering.on_the_way < 0.5,
        "budget_spent": not budget,
        "cohorts_done": cohorts_left <= 0,
        "list_exhausted": not (
            steering.letters_needed if steering else pool.people["barred"].isin(["", WAITING]).any()
        ),
    }
    return next((stop for stop, applies in reasons.items() if applies), None)


def _outdated(
    campaign: Campaign, draft: StoredList, pool: Pool, budget: int, stop: MailingStop | None
) -> str | None:
    """A draft stays as it is from round to round, so that it can be approved, unless..."""
    age = campaign.snapshot.as_of - draft.summary.drafted_on
    if stop:
        return STOP_REASONS[stop]
    if not campaign.letters.cohort_due:
        return "Other letters have gone out since it was drafted."
    if len(draft.rows) > budget:
        return "It no longer fits the budget."
    if age.days > campaign.allocation.response_window_days:
        return "It waited for longer than a response window."
    if not draft.rows["plan"].isin(pool.offered).all():
        return "One of its plans has been withdrawn."
    if pool.objections(draft.rows).ne("").mean() > _MOST_WITHHELD:
        return "Too many of its letters may no longer be sent."
    return None


def _sizes(total: int, drafted: int | None, left: int, cohorts: int) -> list[int]:
    sizes = [] if drafted is None else [drafted]
    for remaining in range(left - len(sizes), 0, -1):
        sizes.append(round(part_to_ask(remaining, cohorts) * max(0, total - sum(sizes))))
    return sizes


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
