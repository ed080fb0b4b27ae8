"""What the rules find, the next step that each finding asks for, and the alerts they become."""

from monitor.findings.alert import MONITOR, Alert, AlertEvent, Change, Notice, Reason, TrackedAlert
from monitor.findings.finding import WORDING, Eased, Finding, Met, PlanChange, Review, Severity
from monitor.findings.kinds import ALERT_KINDS, MILESTONE, Kind, RoundProblem, milestone_subject
from monitor.findings.steps import Step

__all__ = [
    "ALERT_KINDS",
    "MILESTONE",
    "MONITOR",
    "WORDING",
    "Alert",
    "AlertEvent",
    "Change",
    "Eased",
    "Finding",
    "Kind",
    "Met",
    "Notice",
    "PlanChange",
    "Reason",
    "Review",
    "RoundProblem",
    "Severity",
    "Step",
    "TrackedAlert",
    "milestone_subject",
]
