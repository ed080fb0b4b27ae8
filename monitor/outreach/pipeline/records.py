"""From a trial's ledger to the flow that the pipeline is fitted to."""

import numpy as np
import pandas as pd

from monitor.allocation.results import Allocation
from monitor.base.text_columns import among
from monitor.counts.screening import patience
from monitor.facts.site_calendar import day_numbers
from monitor.outreach.campaign import Campaign
from monitor.outreach.ledger import first_replies
from monitor.outreach.pipeline.flow import STAGES, Flow
from monitor.outreach.pipeline.step import cross_tab
from monitor.outreach.pipeline.strata import Strata

# What is not posted this many days after its list was released never will be.
_POSTED_WITHIN = 21


def flow_of(
    campaign: Campaign, strata: Strata, allocation: Allocation | None, unposted: dict[int, int]
) -> Flow:
    """`unposted` gives the day on which each cohort at the mail house should go out."""
    snapshot, ledger = campaign.snapshot, campaign.letters.ledger
    later = snapshot.later_lists

    def days(dates: pd.Series) -> np.ndarray:
        """What lies past the cut-off has not happened."""
        numbers = day_numbers(dates, snapshot.as_of)
        return np.where(numbers <= 0, numbers, np.nan)

    def lists(people: pd.DataFrame) -> np.ndarray:
        marks = (n * among(people["candidate_id"], ids) for n, ids in enumerate(later, 1))
        return sum(marks, np.zeros(len(people), int))

    plans = allocation.plans if allocation else []
    rates = np.array([plan.shrunken_rate or np.nan for plan in plans], dtype=float)
    replies = np.nan_to_num(rates, nan=1e-9) * [plan.share for plan in plans]
    # The last place is for letters whose plan is not known.
    places = pd.Index([plan.plan for plan in plans]).get_indexer(ledger["plan"].cat.categories)
    plan = np.append(places, -1)[ledger["plan"].cat.codes] % (len(plans) + 1)
    # A letter counts for less when its plan draws fewer replies than the next cohort's will.
    weights = np.nan_to_num(np.append(rates / max(replies.sum(), 1e-9), 1), nan=1)
    # So does one that is yet to be posted, since it may never be.
    weights = weights[plan] / np.where(ledger["cohort"].isin(unposted), 1, _share_posted(campaign))
    mailed = day_numbers(ledger["mailed_on"], snapshot.as_of)
    for cohort, day in unposted.items():
        mailed = np.where(ledger["cohort"].eq(cohort), day, mailed)
    keys = {"stratum": strata.mailed, "cohort": ledger["cohort"], "repeat": ledger["contact"] > 1}
    keys["list"], shape = lists(ledger), (len(strata.index), len(later) + 1)
    unmailed = cross_tab(strata.listed, lists(snapshot.candidates), None, shape)
    unmailed -= cross_tab(
        strata.mailed, keys["list"], ledger["contact"].eq(1).to_numpy(float), shape
    )
    sent = pd.DataFrame(keys).assign(mailed=mailed.astype(int), letters=weights)
    # A reminder is a repeat, and has the replies that follow it. So only those sent are counted on.
    reminded = days(ledger["reminded_on"])
    told_apart = np.isfinite(reminded) & ("responses" in campaign.sources)
    reminders = sent[told_apart].assign(repeat=True, mailed=reminded[told_apart].astype(int))
    recalled = told_apart & (days(ledger["responded_on"]) > reminded)
    answered = ledger[[f"{stage}_on" for stage in STAGES]].notna().any(axis=1)
    causes = pd.concat([sent[answered & ~recalled], reminders[recalled[told_apart]]]).sort_index()
    people = causes.drop(columns="letters").assign(
        plan=plan[answered],
        lost=ledger["lost"][answered],
        **{stage: days(ledger[f"{stage}_on"][answered]) for stage in STAGES},
    )
    return Flow(
        letters=pd.concat([sent, reminders]).groupby([*keys, "mailed"], as_index=False).sum(),
        people=people,
        replies=days(first_replies(snapshot, ledger)),
        enrollments=days(snapshot.enrollments["enrolled_on"]),
        enrolled_strata=strata.enrolled,
        groups=strata.groups,
        sites=strata.sites,
        first_day=int(min((campaign.trial.start - snapshot.as_of).days, mailed.min(initial=0))),
        plan_shares=np.append(replies / max(replies.sum(), 1e-12), 0),
        patience=patience(snapshot.people, snapshot.as_of),
        entry=campaign.entry,
        site_names=list(strata.labels["site"].unique()),
        unmailed=unmailed.clip(0),
    )


def _share_posted(campaign: Campaign) -> float:
    """The share of a released list that goes out: the median of the lists so far, and of 1."""
    postings, as_of = campaign.letters.postings, campaign.snapshot.as_of
    shares = [
        1 - among(stored.rows["reply_code"], postings.held["reply_code"]).mean()
        for stored in campaign.letters.lists
        if stored.summary.id in postings.read_back
        and (as_of - (stored.released_on or as_of)).days >= _POSTED_WITHIN
    ]
    return float(np.median([1, *shares]))
