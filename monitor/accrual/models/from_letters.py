"""What a forecast needs of a trial that mails. Outreach's pipeline provides it."""

from datetime import date
from typing import Protocol

from monitor.accrual.distribution import Accrual
from monitor.accrual.results import MailBasis


class Mail(Protocol):
    @property
    def basis(self) -> MailBasis: ...

    @property
    def next_posting(self) -> date: ...

    def accrual(self, origin: date) -> Accrual:
        """Enrollments from letters out, letters to come and walk-ins, in days from `origin`."""
        ...

    def chance_with(self, letters: float = 0, days: float = 0) -> float:
        """The chance of finishing on time with more letters to send, or a later deadline."""
        ...
