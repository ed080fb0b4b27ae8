"""Where the mailings stand."""

from datetime import date

from monitor.values import Frozen


class UpcomingCohort(Frozen):
    """`relative_yield` compares its enrollments per letter with those of the letters so far."""

    on: date
    letters: int
    relative_yield: float = 1.0


class MailingOutlook(Frozen):
    letters_sent: int
    letters_left: int
    candidates_left: int
    responses: int
    uncredited_responses: int
    next_cohort_on: date | None
    cohort: int
    proposed: int
    upcoming: list[UpcomingCohort]
