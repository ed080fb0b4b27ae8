"""Rules about the quality of the data."""

from monitor.findings import Finding, Review
from monitor.results import Assessment

_KIND = "data_quality"


def review(assessment: Assessment) -> list[Review]:
    findings = [
        Finding(
            kind=_KIND,
            subject=f"stale:{source.source}",
            severity="watch",
            headline=f"The {source.source} source may be stale",
            detail=f"{source.warning} Either nothing happened, or the counts are out of date.",
            action="Check that the export still runs, and that the monitor reads the new one.",
        )
        for source in assessment.sources
        if source.warning
    ]
    if assessment.rejected_rows:
        where = ", ".join(f"{s.rejected:,} in {s.source}" for s in assessment.sources if s.rejected)
        findings.append(
            Finding(
                kind=_KIND,
                subject="rejected_rows",
                severity="watch",
                headline="Some rows could not be read",
                detail=f"Rows left out of the counts: {where}.",
                action="Run `enrollwatch check` to list them, and correct the source.",
            )
        )
    return [Review(kind=_KIND, findings=findings)]
