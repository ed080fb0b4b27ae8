"""The letters that a trial has sent, as the later stages see them."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from monitor.allocation.plans import Plans
from monitor.outreach.budget import Budget
from monitor.outreach.ledger import Postings
from monitor.outreach.lists import StoredList


@dataclass(frozen=True, repr=False)
class Letters:
    """`lists` are the cohorts', apart from the `reminder_lists`. Both leave out the discarded.

    `window_closes` is None before the first cohort.
    """

    plans: Plans
    lists: list[StoredList]
    reminder_lists: list[StoredList]
    postings: Postings
    budget: Budget
    window_closes: date | None
    next_list: int
    # Changes when a person decides something about a list, so that the next round is a new one.
    fingerprint: str

    @property
    def ledger(self) -> pd.DataFrame:
        return self.postings.ledger

    @property
    def draft(self) -> StoredList | None:
        """The list that has yet to go out, approved or not."""
        return self._waiting(self.lists)

    @property
    def reminder_draft(self) -> StoredList | None:
        return self._waiting(self.reminder_lists)

    def _waiting(self, lists: list[StoredList]) -> StoredList | None:
        waiting = (s for s in lists if s.summary.waiting)
        return next((s for s in waiting if s.summary.id not in self.postings.read_back), None)
