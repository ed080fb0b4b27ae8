"""Rules about the mailings: a list to approve, and what stands between the trial and its plan."""

from collections.abc import Iterator

from monitor.allocation.steering.results import MailingOutlook, Steering
from monitor.findings import Finding, Review
from monitor.results import Assessment

# A shortfall is worth telling once it is this share of a group's plan, or of the letters left.
_MATERIAL = 0.1


def review(assessment: Assessment) -> list[Review]:
    outlook = assessment.mailing
    if not isinstance(outlook, MailingOutlook):
        return []
    findings = list(_findings(outlook, assessment.trial.target - assessment.enrolled))
    undecided = []
    if outlook.steering and not outlook.stop:
        undecided += ["addresses"] * any(g.addresses_needed for g in outlook.steering.groups)
        undecided += ["budget"] * bool(outlook.steering.letters_over_budget)
    return [Review(kind="mailing", findings=findings, undecided=undecided)]


def _findings(outlook: MailingOutlook, places: int) -> Iterator[Finding]:
    if draft := outlook.draft:
        yield _watch(
            f"list {draft.id}",
            f"The list for cohort {draft.cohort} is waiting to go out",
            f"List {draft.id} has {draft.letters:,} letters.",
            f"Look at {draft.file}, then approve and release it with `enrollwatch mailing`.",
        )
    if outlook.stop == "target_expected":
        yield _watch("stop", "Stop mailing", str(outlook.stop_reason), "Send no further cohort.")
    elif outlook.stop == "list_exhausted" and not outlook.steering:
        yield _watch(
            "addresses",
            "The mailing list has run out",
            f"The budget still allows {outlook.letters_left:,} letters.",
            "Add addresses to the candidates source.",
        )
    elif outlook.stop and outlook.next_cohort_due and places > 0:
        yield _watch(
            "ended",
            "Mailing has ended short of the target",
            f"{outlook.stop_reason} {places:,} more participants are needed.",
            "To go on, add addresses, or raise letters or cohorts under [allocation].",
        )
    if outlook.steering and outlook.stop in (None, "list_exhausted"):
        yield from _shortfalls(outlook.steering, outlook.letters_left)


def _shortfalls(steering: Steering, letters_left: int) -> Iterator[Finding]:
    short = [
        group
        for group in steering.groups
        if group.addresses_needed * group.enrollments_per_letter >= _MATERIAL * group.planned > 0
    ]
    if short:
        needs = "; ".join(f"{g.label}: about {g.addresses_needed:,}" for g in short)
        basis = "" if steering.measured else " This rests on expected_yield, as no replies are in."
        yield _watch(
            "addresses",
            "The mailing list will run out before the plan is met",
            f"More addresses are needed. {needs}.{basis}",
            "Add those addresses to the candidates source, or recruit these groups by other means.",
        )
    if steering.measured and steering.letters_over_budget > _MATERIAL * letters_left:
        yield _watch(
            "budget",
            "The budget of letters will not reach the target",
            f"Reaching it in balance takes about {steering.letters_over_budget:,} more letters.",
            "Raise letters under [allocation], or plan for a smaller trial.",
        )


def _watch(subject: str, headline: str, detail: str, action: str) -> Finding:
    return Finding(
        kind="mailing",
        subject=subject,
        severity="watch",
        headline=headline,
        detail=detail,
        action=action,
    )
