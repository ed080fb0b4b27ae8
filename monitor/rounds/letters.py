"""The letters that a trial has sent, as the later stages see them."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from sqlmodel import Session

from monitor.allocation.plans import Plans
from monitor.allocation.steering.ledger import Postings, build_postings
from monitor.allocation.steering.lists import StoredList
from monitor.config.file import Config
from monitor.records import Snapshot
from monitor.store import mailings


@dataclass(frozen=True, repr=False)
class Letters:
    """`lists` leaves out the discarded. `window_closes` is None before the first cohort."""

    plans: Plans
    lists: list[StoredList]
    postings: Postings
    window_closes: date | None
    cohort_due: bool
    next_list: int
    # Changes when a person decides something about a list, so that the next round is a new one.
    fingerprint: str

    @property
    def ledger(self) -> pd.DataFrame:
        return self.postings.ledger

    @property
    def draft(self) -> StoredList | None:
        """The list that has yet to go out, approved or not."""
        waiting = (s for s in self.lists if s.summary.waiting)
        return next((s for s in waiting if s.summary.id not in self.postings.read_back), None)


def load_letters(
    session: Session, config: Config, snapshot: Snapshot, round: int
) -> Letters | None:
    """The letters as they were known when round number `round` began."""
    if not config.allocation:
        return None
    plans, as_of = Plans.of(config.allocation), snapshot.as_of
    summaries = mailings.summaries(session, round, until=as_of)
    lists = [mailings.load_list(session, s) for s in summaries if s.state != "discarded"]
    postings = build_postings(snapshot, plans, lists)
    days = [
        s.released_on for s in lists if s.released_on and s.summary.id not in postings.read_back
    ]
    if len(postings.ledger):
        days.append(postings.ledger["mailed_on"].max().date())
    closes = max(days) + timedelta(config.allocation.response_window_days) if days else None
    return Letters(
        plans=plans,
        lists=lists,
        postings=postings,
        window_closes=closes,
        cohort_due=closes is None or as_of >= closes,
        next_list=mailings.next_id(session, round),
        fingerprint=str(mailings.decisions(session, round, until=as_of)),
    )
