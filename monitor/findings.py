"""Findings, and the alerts that they become."""

from datetime import date
from typing import Literal

from monitor.values import Frozen

Severity = Literal["watch", "alert"]
AlertState = Literal["open", "acknowledged", "snoozed", "resolved"]


class Finding(Frozen):
    """What a rule sees in one round. `kind` and `subject` identify it across rounds."""

    kind: str
    subject: str
    severity: Severity
    headline: str
    detail: str
    action: str
    site: str | None = None


class Review(Frozen):
    """A rule's verdict. A rule without the data to judge gives none, and so resolves nothing."""

    kind: str
    findings: list[Finding]
    # The subjects that were judged, where other rules raise the same kind. None means all.
    subjects: list[str] | None = None
    # Subjects that would not open an alert today, but are not clear enough to resolve one.
    undecided: list[str] = []


class Alert(Finding):
    """A finding's life across rounds."""

    id: int
    state: AlertState
    opened_on: date
    resolved_on: date | None = None
    changed: bool = False
