"""Where the mailings stand."""

from datetime import date, datetime
from typing import Literal

from monitor.values import Frozen

MailingState = Literal["draft", "approved", "released", "posted", "discarded"]
MailingStop = Literal[
    "target_met", "target_expected", "budget_spent", "list_exhausted", "cohorts_done"
]
STOP_REASONS: dict[MailingStop, str] = {
    "target_met": "The target has been met.",
    "target_expected": "The replies still on their way are expected to meet the target.",
    "budget_spent": "The budget of letters is spent.",
    "list_exhausted": "Nobody whom the trial needs is left to write to at an open site.",
    "cohorts_done": "Every planned cohort has gone out.",
}


class MailingStep(Frozen):
    """`withheld` counts, by reason, the letters that a release took off the list."""

    state: MailingState
    by: str
    at: datetime
    reason: str = ""
    withheld: dict[str, int] = {}


class MailingList(Frozen):
    """One exact list. `file` is relative to the trial's folder."""

    id: int
    cohort: int
    state: MailingState
    letters: int
    drafted_on: date
    file: str | None
    steps: list[MailingStep] = []

    @property
    def waiting(self) -> bool:
        return self.state in ("draft", "approved")


class Mailings(Frozen):
    mailings: list[MailingList]


class SteeredGroup(Frozen):
    """`letters` is for the next cohort, and `letters_needed` for all that are left."""

    group: dict[str, str]
    planned: int
    enrolled: int
    on_the_way: float
    enrollments_per_letter: float
    candidates: int
    letters: int
    letters_needed: int
    addresses_needed: int

    @property
    def label(self) -> str:
        return ", ".join(self.group.values()) or "Everyone"


class Steering(Frozen):
    """`measured` is false while the yields are only the configured guess."""

    attributes: list[str]
    measured: bool
    groups: list[SteeredGroup]
    on_the_way: float
    expected_enrolled: float
    letters_needed: int
    letters_unsteered: int
    extra_letters: int
    extra_cost: float | None
    letters_over_budget: int

    @property
    def letters_by_group(self) -> dict[str, int]:
        return {group.label: group.letters for group in self.groups}


class UpcomingCohort(Frozen):
    """`relative_yield` compares its enrollments per letter with those of the letters so far."""

    on: date
    letters: int
    relative_yield: float = 1.0


class PostedCohort(Frozen):
    """`shares` splits its letters among the steering's groups, in their order."""

    cohort: int
    posted_on: date
    letters: int
    repeats: int
    undelivered: int
    responses: int
    enrolled: int
    shares: list[float] = []


class MailingOutlook(Frozen):
    """`letters_held` were released but are not known to be posted. They still use up budget."""

    letters_sent: int
    letters_held: int
    letters_left: int
    candidates_left: int
    responses: int
    uncredited_responses: int
    cohorts: list[PostedCohort]
    next_cohort_on: date
    next_cohort_due: bool
    stop: MailingStop | None
    draft: MailingList | None
    draft_by_site: dict[str, int]
    steering: Steering | None
    upcoming: list[UpcomingCohort]

    @property
    def stop_reason(self) -> str | None:
        return self.stop and STOP_REASONS[self.stop]
