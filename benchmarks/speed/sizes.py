"""What the simulated inputs and the calls on them agree on.

It loads no library, since a child process would inherit the benchmark's own peak memory.
"""

from datetime import date, timedelta
from typing import NamedTuple

START, CUT_OFF, DEADLINE = date(2024, 1, 1), date(2025, 12, 29), date(2026, 12, 31)
EARLIER = CUT_OFF - timedelta(weeks=1)
STATISTICIAN = "statistician@example.org"


class Size(NamedTuple):
    """Of a trial. Of a wide export, they are its rows and columns."""

    people: int
    sites: int

    @property
    def target(self):
        return self.people * 9 // 5

    @property
    def letters(self):
        """So many went out in the trial that mails: 175,000 beside 6,000 people."""
        return self.people * 175 // 6
