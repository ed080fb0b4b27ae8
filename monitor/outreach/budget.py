"""The one count of what a trial has spent on letters, and of what it has left."""

from dataclasses import dataclass

from monitor.config.allocation import AllocationSettings
from monitor.outreach.ledger import Postings


@dataclass(frozen=True)
class Budget:
    """`spent` counts every letter that was ever posted or released."""

    letters: int
    spent: int

    @classmethod
    def of(cls, settings: AllocationSettings, postings: Postings) -> "Budget":
        spent = len(postings.ledger) + len(postings.held) + postings.vanished.nunique()
        return cls(settings.letters, spent)

    @property
    def left(self) -> int:
        return max(0, self.letters - self.spent)
