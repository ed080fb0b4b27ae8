"""Where the mailings stand."""

from datetime import date

from monitor.values import Frozen


class MailingOutlook(Frozen):
    letters_sent: int
    letters_left: int
    candidates_left: int
    responses: int
    uncredited_responses: int
    next_cohort_on: date | None
    cohort: int
    proposed: int
