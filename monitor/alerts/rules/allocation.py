"""The rules that end learning about letter plans."""

from monitor.allocation.results import Allocation
from monitor.findings import Finding, Review
from monitor.results import Assessment

_REASONS = {
    "single_plan": "One plan is left.",
    "small_gain": "Further learning is predicted to gain almost nothing.",
    "last_cohort": "The last cohort has been reached.",
    "n_min": "No cohort could be large enough to detect a further gain. This does not show that "
    "the best plan was found.",
}


def review(assessment: Assessment) -> list[Review]:
    if not isinstance(assessment.allocation, Allocation):
        return []
    findings = []
    if stop := assessment.allocation.stop:
        findings.append(
            Finding(
                kind="stopping_rule",
                subject="learning",
                severity="alert",
                headline="Learning about letter plans has ended",
                detail=_REASONS[stop],
                action="Note that the remaining letters go out with the present plan shares.",
            )
        )
    return [Review(kind="stopping_rule", findings=findings, subjects=["learning"])]
