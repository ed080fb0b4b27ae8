"""Rules about the quality of the data."""

from monitor.findings import Finding, Review
from monitor.results import Assessment


def review(assessment: Assessment) -> list[Review]:
    rejected = Finding(
        kind="data_quality",
        subject="rejected_rows",
        severity="watch",
        headline="Some rows could not be read",
        detail=f"Rows left out of the counts: {assessment.rejected_rows:,}.",
        action="Run `enrollwatch check` to list them, and correct the source.",
    )
    return [Review(kind="data_quality", findings=[rejected] if assessment.rejected_rows else [])]
