"""What the mailings have cost, in all and by channel."""

import numpy as np
import pandas as pd

from monitor.outreach.campaign import Campaign
from monitor.outreach.channels import Channels
from monitor.outreach.lists import StoredList
from monitor.outreach.results import ChannelSpending, Spending

# Whoever has one of these dates has had a screening visit.
_SEEN = ["screened_on", "eligible_on", "consented_on", "enrolled_on"]


def spending_of(campaign: Campaign, draft: StoredList | None) -> Spending | None:
    """None for a trial with neither costs nor channels."""
    letters, settings, budget = campaign.letters, campaign.mailing, campaign.letters.budget
    if not (budget.costs or settings.channels):
        return None

    def money(amount: float, among: int = 1) -> float | None:
        return round(amount / among, 2) if budget.costs and among else None

    postings, rows = letters.postings, []
    enrolled = letters.ledger["plan"][letters.ledger["enrolled_on"].notna()]
    drafted = draft.rows["plan"] if draft else pd.Series(dtype="str")
    if settings.channels:
        channels = Channels.of(letters.plans, settings)
        joined = campaign.snapshot.enrollments["candidate_id"]
        untraced = len(joined) > 0 and joined.eq("").all()
        reach = channels.reach(campaign.snapshot.candidates)
        for number, name in enumerate(channels.names):
            own = np.array(letters.plans.names)[channels.channel == number]
            sent = [plans[plans.isin(own)] for plans in postings.plans]
            spent, brought = sum(map(budget.cost_of, sent)), int(enrolled.isin(own).sum())
            rows.append(
                ChannelSpending(
                    channel=name,
                    reachable=(reach >> number & 1).sum(),
                    letters=sum(map(len, sent)),
                    drafted=drafted.isin(own).sum(),
                    spent=money(spent),
                    enrolled=None if untraced else brought,
                    cost_per_participant=money(spent, brought),
                )
            )
    snapshot = campaign.snapshot
    visits = int(snapshot.people[_SEEN].le(pd.Timestamp(snapshot.as_of)).any(axis=1).sum())
    visits_spent = visits * (settings.visit_cost or 0)
    return Spending(
        currency=settings.currency,
        spent=money(budget.money_spent),
        budget=budget.money,
        left=money(budget.money_left) if budget.money else None,
        draft_cost=money(budget.cost_of(drafted)) if draft else None,
        cost_per_participant=money(budget.money_spent, len(enrolled)),
        channels=rows,
        visits=visits,
        visit_cost=settings.visit_cost,
        visit_cost_assumed=not settings.cost_per_visit,
        visits_spent=money(visits_spent),
        total=money(budget.money_spent + visits_spent),
    )
