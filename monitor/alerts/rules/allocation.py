"""The rules that end learning about letter plans."""

from monitor.allocation.results import STOP_REASONS, Allocation
from monitor.findings import Finding, Review
from monitor.results.round import Assessment


def review(assessment: Assessment) -> list[Review]:
    allocation = assessment.allocation
    if not isinstance(allocation, Allocation):
        return []
    findings = []
    if allocation.stop:
        explanation = STOP_REASONS[allocation.stop]
        alike = allocation.plans_differ is False and not allocation.conversions_differ
        if alike and len(allocation.plans) > 1:
            explanation += " The plans do not detectably differ."
        together = " all at once," if allocation.policy == "paper" else ""
        again = " Adding a plan starts learning again." * (allocation.stop != "last_cohort")
        advice = (
            f"The remaining letters go out{together} with the present plan shares, and "
            f"recruitment goes on.{again}"
        )
        if assessment.enrolled >= assessment.trial.target:
            advice = "The target is met, so no more letters are needed."
        elif assessment.as_of >= assessment.trial.deadline:
            advice = "If recruitment is extended, further letters keep the present plan shares."
        elif not allocation.letters:
            advice = f"No further cohort is planned. Any would keep the present plan shares.{again}"
        findings.append(
            Finding(
                kind="stopping_rule",
                topic="learning",
                subject="learning",
                severity="alert",
                headline="Learning about letter plans has ended",
                facts=[allocation.stop],
                explanation=explanation,
                advice=advice,
            )
        )
    return [Review(kind="stopping_rule", findings=findings, topic="learning")]
