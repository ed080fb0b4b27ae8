"""Findings, and the alerts that they become."""

from datetime import date, datetime
from typing import Literal, get_args

from pydantic import Field

from monitor.values import Frozen, Guarded, Plain

Severity = Literal["watch", "alert"]
AlertState = Literal["open", "acknowledged", "snoozed", "resolved"]
Change = Literal["opened", "acknowledged", "snoozed", "escalated", "resolved", "reopened"]
Reason = Change | Literal["reminder"]

# Alerts about the monitor itself. A round that succeeds resolves the first four.
RoundProblem = Literal["failed_round", "missed_round", "blocked_source", "broken_config"]
PROBLEMS = (*get_args(RoundProblem), "undeliverable_mail", "held_mail")
KINDS = (
    "underrepresentation",
    "stopping_rule",
    "behind_plan",
    "milestone",
    "quiet_site",
    "data_quality",
    "mailing",
    *PROBLEMS,
)


class Finding(Frozen):
    """What a rule sees in one round. `kind` and `subject` identify it across rounds."""

    kind: Plain[str]
    subject: Plain[str]
    severity: Plain[Severity]
    headline: Plain[str]
    detail: Guarded[str]
    action: Plain[str]
    site: Plain[str | None] = None
    # It prompts a step. Its end is no news, since whoever took the step knows.
    prompt: Plain[bool] = False


class Review(Frozen):
    """A rule's verdict. A rule without the data to judge gives none, and so resolves nothing."""

    kind: str
    findings: list[Finding]
    # How the subjects that were judged begin, where other rules raise the same kind.
    prefix: str = ""
    # Subjects that would not open an alert today, but are not clear enough to resolve one.
    undecided: list[str] = []


class AlertEvent(Frozen):
    """One change. A round's has its number and cut-off; any other has the time, in `at`."""

    change: Plain[Change]
    actor: Plain[str]
    on: Plain[date]
    at: Plain[datetime | None] = None
    round: Plain[int | None] = None
    note: Plain[str] = ""


class Alert(Finding):
    """A finding's life across rounds. `changed` says that this round changed its state."""

    id: Plain[int]
    state: Plain[AlertState]
    opened_on: Plain[date]
    resolved_on: Plain[date | None] = None
    snoozed_until: Plain[date | None] = None
    # By a person, or for want of an answer. Every role then hears of it.
    escalated: Plain[bool] = False
    history: Plain[list[AlertEvent]] = []
    changed: Plain[bool] = False

    @property
    def is_problem(self) -> bool:
        return self.kind in PROBLEMS


class TrackedAlert(Alert):
    """An alert, with what decides when it is next mailed."""

    open_since: datetime
    reminded_at: datetime
    # The addresses that have been told that it is open.
    told: list[str] = []
    # Resolved by a person while its finding stands.
    dismissed: bool = False
    # It came back soon after it was resolved, so its end is announced only once that has lasted.
    wavering: bool = False
    announce_on: date | None = None
    # Why it must be mailed. Queued in the transaction that sets it, so never stored.
    news: Reason | None = Field(default=None, exclude=True)

    def public(self) -> Alert:
        return Alert(**{name: getattr(self, name) for name in Alert.model_fields})


class Notice(Frozen):
    """One item of a message. `first` says that its recipient has not heard of the alert."""

    alert: Alert
    reason: Reason
    first: bool = False
