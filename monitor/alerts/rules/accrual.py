"""Rules about the count enrolled."""

from monitor.findings import Finding, Review
from monitor.results import Assessment


def review(assessment: Assessment) -> list[Review]:
    met = Finding(
        kind="stopping_rule",
        subject="target_met",
        severity="alert",
        headline="The enrollment target is met",
        detail=f"{assessment.enrolled:,} have enrolled, against a target of "
        f"{assessment.trial.target:,}.",
        action="Decide whether to close recruitment.",
    )
    findings = [met] if assessment.enrolled >= assessment.trial.target else []
    return [Review(kind="stopping_rule", findings=findings, subjects=[met.subject])]
