"""What a forecast needs of a trial that mails. Outreach's pipeline provides it."""

from datetime import date
from typing import Protocol

import numpy as np
import pandas as pd

from monitor.accrual.distribution import Accrual
from monitor.accrual.goal import Goal
from monitor.accrual.results import MailBasis


class Mail(Protocol):
    @property
    def basis(self) -> MailBasis: ...

    @property
    def next_posting(self) -> date: ...

    @property
    def letters_budgeted(self) -> int | None:
        """The letters that the budgets still allow, or None if no cohort is left to take them."""
        ...

    @property
    def letter_cost(self) -> float: ...

    @property
    def currency(self) -> str: ...

    @property
    def chance(self) -> float:
        """The chance of reaching the target by the deadline, without drawing each day."""
        ...

    def accrual(self, origin: date) -> Accrual:
        """Enrollments from letters out, letters to come and walk-ins, in days from `origin`."""
        ...

    def by_stratum(self, on: date) -> tuple[pd.DataFrame, np.ndarray]:
        """The strata's site and attributes, and who enrolls in each by then: (draws, strata).

        The draws are those of `accrual`, in their order. A label is "" where it is unknown.
        """
        ...

    def under(self, goal: Goal, letters: int = 0, pace: float = 1) -> "Mail":
        """The same trial with another goal, more letters to send, or `pace` times the yield."""
        ...
