"""One reminder, with the same plan, to whoever has not answered a letter."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from monitor.base.text_columns import among, places_in
from monitor.facts.person_ids import id_keys
from monitor.facts.records import Snapshot
from monitor.outreach.campaign import Campaign
from monitor.outreach.caps import closed_caps
from monitor.outreach.eligibility import Pool, build_pool
from monitor.outreach.letters import Letters
from monitor.outreach.lists import StoredList, too_many_withheld, with_addresses
from monitor.outreach.results import NO_COHORT

# A reminder that is this many days overdue would no longer recall its letter.
_MOST_OVERDUE = 60
# A draft is made anew once it is this old.
_OLDEST_DRAFT = 28


@dataclass(frozen=True, repr=False)
class Remindable:
    """`letters` has each person's last letter, the days that its reminder is `overdue`, and in
    `barred` the reason against one.
    """

    letters: pd.DataFrame

    @classmethod
    def of(
        cls, snapshot: Snapshot, letters: Letters, pool: Pool, after_days: int | None, on: date
    ) -> "Remindable":
        last = letters.ledger.drop_duplicates("candidate_id", keep="last").reset_index(drop=True)
        ids, postings = last["candidate_id"], letters.postings
        people = pool.people.reindex(places_in(ids, pool.people["candidate_id"]))
        people = people.reset_index(drop=True)
        # This also knows the reminders that have left their source, or follow the cut-off.
        ever = snapshot.ever_mailed
        newest = ever["mailed_on"].groupby(id_keys(ever["candidate_id"])).max()
        newest = newest.reindex(id_keys(ids)).reset_index(drop=True)
        overdue = (pd.Timestamp(on) - last["mailed_on"]).dt.days - (after_days or np.nan)
        barred = people["silenced"].astype("str").fillna("not on the list of candidates")
        for reason, applies in {
            "reminded already": last["reminded_on"].notna() | (newest > last["mailed_on"]),
            "written to again": among(ids, postings.held["candidate_id"]),
            "the letter is not known to be posted": len(ever) > 0 and newest.isna(),
            "not an open plan": ~last["plan"].isin(pool.offered),
            "cannot receive that channel": ~pool.channels.reaches(people["reach"], last["plan"]),
            "no reminder is due": ~overdue.ge(0),
        }.items():
            barred = barred.mask(barred.eq("") & applies, reason)
        return cls(last.assign(plan=last["plan"].astype("str"), overdue=overdue, barred=barred))

    def objections(self, rows: pd.DataFrame) -> pd.Series:
        """The reason against each of a list's reminders (candidate_id, plan, contact), or ""."""
        places = places_in(rows["candidate_id"], self.letters["candidate_id"])
        letters = self.letters.reindex(places).set_axis(rows.index)
        reason = letters["barred"].fillna("has had no letter")
        for text, applies in (
            ("written to again", letters["contact"] != rows["contact"]),
            ("not the plan of the letter", letters["plan"] != rows["plan"]),
            ("listed twice", rows["candidate_id"].duplicated()),
        ):
            reason = reason.mask(reason.eq("") & applies, text)
        return reason

    def rows_for(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give reminders (candidate_id, plan) their letters' contact, cohort and reply code."""
        theirs = self.letters.set_index("candidate_id")[["contact", "cohort", "reply_code"]]
        rows = rows[["candidate_id", "plan"]].join(theirs, on="candidate_id")
        return rows.assign(selection_probability=None, plan_probability=None)


def less_reminders(campaign: Campaign, letters: int) -> int:
    """How many of so many messages can be letters, since those and the letters out are reminded."""
    if not (after_days := campaign.mailing.remind_after_days):
        return letters
    ledger = campaign.letters.ledger
    silent = ledger["responded_on"].isna() & ~ledger["undelivered"]
    recent = pd.Timestamp(campaign.snapshot.as_of) - pd.Timedelta(days=after_days)
    to_come = (silent & ledger["reminded_on"].isna() & (ledger["mailed_on"] > recent)).sum()
    reminded = silent.mean() if len(ledger) else 1
    # Should that leave no letter at all, the cohort comes before the reminders.
    return int(max(0, letters - to_come) / (1 + reminded)) or letters


def next_reminders(
    campaign: Campaign, draft: StoredList | None, ended: str | None, wanted: float
) -> tuple[StoredList | None, dict[int, str]]:
    """Return the reminders that wait to go out, and the reason to drop an older list of them.

    The cohort's `draft` has first call on the budget. `ended` is why no more replies are wanted,
    and a new list has at most the `wanted` reminders.
    """
    letters, settings, as_of = campaign.letters, campaign.mailing, campaign.snapshot.as_of
    waiting, outdated = letters.reminder_draft, dict[int, str]()
    if not (settings.remind_after_days or waiting):
        return None, outdated
    closed = closed_caps(campaign.caps, campaign.snapshot)
    pool = build_pool(campaign.snapshot, letters.postings, letters.plans, settings, as_of, closed)
    state = Remindable.of(campaign.snapshot, letters, pool, settings.remind_after_days, as_of)
    budget = letters.budget.less(draft.rows["plan"]) if draft else letters.budget
    drafted = draft.rows["candidate_id"] if draft else pd.Series(dtype="str")
    if waiting:
        why = ended or budget.objection(waiting.rows["plan"], settings.batch_limit)
        if not why and (as_of - waiting.summary.drafted_on).days > _OLDEST_DRAFT:
            why = "It waited for too long."
        if not (why := why or too_many_withheld(state.objections(waiting.rows))):
            return waiting, outdated
        outdated[waiting.summary.id] = why
    if ended or campaign.look_back:
        return None, outdated
    id = max(letters.next_list, draft.summary.id + 1 if draft else 0)
    due = state.letters[state.letters["barred"].eq("") & state.letters["overdue"].le(_MOST_OVERDUE)]
    # The oldest letters first. Within a day the order is random, so a limit favors no plan or ID.
    due = due[~among(due["candidate_id"], drafted)].sample(
        frac=1, random_state=np.random.default_rng([campaign.trial.seed, id])
    )
    due = due.sort_values("mailed_on", kind="stable")
    most = int(min(budget.left, settings.batch_limit or len(due), wanted))
    if not budget.covers(due["plan"].iloc[:most]):  # money is short, so it goes furthest this way
        due = due.sort_values("plan", key=lambda plans: plans.map(budget.costs), kind="stable")
    due = due.iloc[: min(most, budget.most_of(due["plan"]))].sort_values(["plan", "candidate_id"])
    if due.empty:
        return None, outdated
    rows = with_addresses(state.rows_for(due), campaign.snapshot.candidates, reminder=True)
    return StoredList.draft(id, NO_COHORT, rows, as_of), outdated
