"""What each rule sees in one round."""

from monitor.alerts.amended import with_plan_changes
from monitor.alerts.rules import (
    accrual,
    activation,
    allocation,
    caps,
    closing,
    data,
    equity,
    events,
    mailing,
    retention,
)
from monitor.base.wording import joined
from monitor.config.file import Config
from monitor.findings import Review
from monitor.results.round import Assessment


def apply_rules(assessment: Assessment, config: Config) -> list[Review]:
    """Return the verdict of every rule module in this package."""
    # The board gets no watches, so a doubt about the settings goes into the alerts that it taints.
    doubts = [doubt.explanation for doubt in data.doubts(assessment, config)]
    reviews = [
        *(_qualified(review, doubts) for review in accrual.review(assessment)),
        *activation.review(assessment),
        *allocation.review(assessment),
        *closing.review(assessment),
        *caps.review(assessment),
        *data.review(assessment, config),
        *equity.review(assessment),
        *events.review(assessment, config),
        *mailing.review(assessment),
        *retention.review(assessment),
    ]
    return closing.unless_closed(with_plan_changes(reviews, assessment, config), assessment)


def _qualified(review: Review, doubts: list[str]) -> Review:
    findings = [f.replace(explanation=joined(f.explanation, *doubts)) for f in review.findings]
    return review.replace(findings=findings)
