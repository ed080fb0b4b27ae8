"""How one round's findings change the alerts."""

from datetime import date

from monitor.findings import Alert, Review


def advance(alerts: list[Alert], reviews: list[Review], today: date) -> list[Alert]:
    """Every alert after the reviews, marked as changed if it opened, escalated or resolved."""
    found = {(f.kind, f.subject): f for review in reviews for f in review.findings}
    after = []
    for alert in alerts:
        if alert.state != "resolved":
            if finding := found.pop((alert.kind, alert.subject), None):
                escalated = (alert.severity, finding.severity) == ("watch", "alert")
                severity = "alert" if escalated else alert.severity
                alert = alert.replace(**dict(finding) | {"severity": severity}, changed=escalated)
            elif any(_clears(review, alert) for review in reviews):
                alert = alert.replace(state="resolved", resolved_on=today, changed=True)
        after.append(alert)
    for finding in found.values():
        after.append(
            Alert(**dict(finding), id=len(after) + 1, state="open", opened_on=today, changed=True)
        )
    return after


def _clears(review: Review, alert: Alert) -> bool:
    judged = review.subjects is None or alert.subject in review.subjects
    return review.kind == alert.kind and judged and alert.subject not in review.undecided
