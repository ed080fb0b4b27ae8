"""The letters that a forecast counts on: those that are out, and when the rest will follow."""

from datetime import date, timedelta

import pandas as pd

from monitor.accrual.models.adaptive import ENOUGH
from monitor.accrual.models.from_letters import Mail, Posting
from monitor.outreach.campaign import Campaign
from monitor.outreach.results import MailingOutlook
from monitor.values import Unavailable


def expected_mail(campaign: Campaign, mailing: MailingOutlook | Unavailable | None) -> Mail | None:
    letters, settings, snapshot = campaign.letters, campaign.allocation, campaign.snapshot
    # A trial that has been enrolling without letters is forecast as one until its first cohort.
    if letters.ledger.empty and campaign.enrolled >= ENOUGH:
        return None
    ledger, window = _as_posted(campaign, letters.ledger), timedelta(settings.response_window_days)
    gap = max(window, _usual_gap(ledger))
    due = max(snapshot.as_of, campaign.trial.start)
    if len(ledger):
        due = max(due, ledger["mailed_on"].max().date() + gap)
    steered = False
    if isinstance(mailing, MailingOutlook):
        planned = [(cohort.letters, cohort.relative_yield) for cohort in mailing.upcoming]
        available = min(mailing.letters_left, mailing.candidates_left)
        # Once a follow-up could have been drafted and was not, it is no longer counted on.
        may_follow = mailing.stop == "cohorts_done" and not mailing.next_cohort_due
        steered = bool(mailing.steering) and (
            may_follow or mailing.stop in (None, "target_expected")
        )
    else:
        available = letters.budget.left
        cohorts = settings.cohorts - ledger["cohort"].nunique()
        planned = [(available // cohorts, 1.0) for _ in range(cohorts)]
    days = [due + n * gap for n in range(len(planned))]
    if steered:
        days = _hurried(days, campaign.trial.deadline - 2 * window + (gap - window))
    upcoming = [Posting(day, *cohort) for day, cohort in zip(days, planned, strict=True)]
    last = upcoming[-1] if upcoming else Posting(due - gap, 0)
    spare = max(0, available - sum(posting.letters for posting in upcoming))
    reserve = Posting(last.on + gap, spare, last.relative_yield)
    return Mail(ledger, _replies(snapshot.responses), upcoming, reserve, steered, gap)


def _as_posted(campaign: Campaign, ledger: pd.DataFrame) -> pd.DataFrame:
    """A released list that is not in the letters source, and has no reply, is at the mail house.

    Taken as posted, its silence would read as a collapse.
    """
    snapshot, replied = campaign.snapshot, ledger["responded_on"]
    traced = replied.count() >= len(snapshot.responses) / 2
    if "letters" not in campaign.sources or not traced or ledger.empty:
        return ledger
    newest = ledger["cohort"].eq(ledger["cohort"].max())
    shown = snapshot.letters["mailed_on"].ge(ledger.loc[newest, "mailed_on"].min()).any()
    if shown or ledger.loc[newest, ["responded_on", "enrolled_on"]].notna().any(axis=None):
        return ledger
    return ledger.assign(mailed_on=ledger["mailed_on"].mask(newest, pd.Timestamp(snapshot.as_of)))


def _usual_gap(ledger: pd.DataFrame) -> timedelta:
    """From one cohort to the next: the response window, and then approval and printing."""
    days = ledger.groupby("cohort")["mailed_on"].agg(["min", "max"])
    gaps = (days["min"] - days["max"].shift()).dropna()
    return timedelta(gaps.median().days if len(gaps) else 0)


def _hurried(days: list[date], last_chance: date) -> list[date]:
    """Steering puts all that is left into the first cohort that leaves no time for another."""
    last = next((day for day in days if day > last_chance), date.max)
    return [min(day, last) for day in days]


def _replies(responses: pd.DataFrame) -> pd.Series:
    """A person who replies twice can still enroll only once."""
    responses = responses.sort_values("responded_on")
    who = responses["candidate_id"].where(responses["candidate_id"].ne(""), responses["reply_code"])
    return responses.loc[who.eq("") | ~who.duplicated(), "responded_on"]
