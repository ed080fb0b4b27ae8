"""Under-representation."""

from monitor.equity.results import Equity
from monitor.findings import Finding, Review
from monitor.results import Assessment


def review(assessment: Assessment) -> list[Review]:
    if not isinstance(assessment.equity, Equity):
        return []
    findings = [
        Finding(
            kind="underrepresentation",
            subject=", ".join(f"{name}={value}" for name, value in subgroup.group.items()),
            severity=subgroup.signal,
            headline=f"Under-represented: {subgroup.label}",
            detail=f"{subgroup.enrolled:,} of {subgroup.known:,} participants "
            f"({subgroup.share:.1%}), against {subgroup.target_share:.1%} of the population. "
            "Chance is an unlikely cause, even allowing for repeated looks.",
            action="Direct outreach to this group, following the replan.",
        )
        for subgroup in assessment.equity.subgroups
        if subgroup.signal != "none"
    ]
    return [Review(kind="underrepresentation", findings=findings)]
