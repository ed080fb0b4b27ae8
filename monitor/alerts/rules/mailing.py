"""Rules about the mailing list."""

from monitor.allocation.steering.results import MailingOutlook
from monitor.findings import Finding, Review
from monitor.results import Assessment


def review(assessment: Assessment) -> list[Review]:
    outlook = assessment.mailing
    if not isinstance(outlook, MailingOutlook):
        return []
    empty = Finding(
        kind="list_exhausted",
        subject="candidates",
        severity="watch",
        headline="The mailing list has run out",
        detail=f"The budget still allows {outlook.letters_left:,} letters.",
        action="Add addresses to the candidates source.",
    )
    exhausted = outlook.letters_left and not outlook.candidates_left
    return [Review(kind="list_exhausted", findings=[empty] if exhausted else [])]
