"""Rules about the mailings: a list to approve, and what stands between the trial and its plan."""

from collections.abc import Iterator

from monitor.findings import Eased, Finding, Review
from monitor.outreach.results import MailingOutlook, SteeredGroup, Steering
from monitor.results import Assessment

# A shortfall is worth telling once it is this share of a group's plan, or of the letters left.
_MATERIAL = 0.1
# Yields swing while replies are coming in, so shortfalls are judged once no more than this share
# of those enrolled is still on the way, or the response window has closed.
_SETTLED = 0.1
_TO_GO_ON = {
    "cohorts_done": "raise cohorts under [allocation], and the next round drafts a follow-up",
    "budget_spent": "raise letters under [allocation]",
    "list_exhausted": "add addresses to the candidates source",
    "too_late": "move the deadline under [trial]",
}


def review(assessment: Assessment) -> list[Review]:
    outlook = assessment.mailing
    if not isinstance(outlook, MailingOutlook):
        return []
    findings = list(_findings(outlook, assessment.trial.target - assessment.enrolled))
    undecided = []
    eased = {}
    if (steering := outlook.steering) and outlook.stop in (None, "list_exhausted"):
        answered = any(cohort.responses or cohort.enrolled for cohort in outlook.cohorts[-1:])
        settled = answered and steering.on_the_way <= _SETTLED * assessment.enrolled
        if outlook.next_cohort_due or settled:
            findings += _shortfalls(steering, outlook.letters_left)
            undecided += ["addresses"] * any(group.addresses_needed for group in steering.groups)
            undecided += ["budget"] * bool(steering.letters_over_budget)
            today = {"addresses": _addresses(steering.groups), "budget": _budget(steering)}
            eased = {subject: Eased(figures=today[subject]) for subject in undecided}
        else:
            undecided = ["addresses", "budget"]
    return [Review(kind="mailing", findings=findings, undecided=undecided, eased=eased)]


def _findings(outlook: MailingOutlook, places: int) -> Iterator[Finding]:
    for draft in filter(None, (outlook.draft, outlook.reminder_draft)):
        yield _watch(
            f"list {draft.id}",
            f"The list for {draft.purpose} is waiting to go out",
            f"List {draft.id} has {draft.letters:,} letters"
            + (", and is approved." if draft.state == "approved" else "."),
            f"Release it with `enrollwatch mailing DIR release {draft.id}`."
            if draft.state == "approved"
            else f"Look at {draft.file}, then approve and release it with `enrollwatch mailing`.",
            prompt=True,
        )
    if outlook.stop == "target_expected":
        if outlook.next_cohort_due:  # until then, no cohort would go out anyway
            reason = str(outlook.stop_reason)
            yield _watch("stop", "Stop mailing", reason, "Send no further cohort.", prompt=True)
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
            f"{outlook.stop_reason} Enrollment is {places:,} short of the target.",
            f"To go on, {_TO_GO_ON[outlook.stop]}.",
            prompt=True,
        )


def _shortfalls(steering: Steering, letters_left: int) -> Iterator[Finding]:
    short = [
        group
        for group in steering.groups
        if group.addresses_needed * group.enrollments_per_letter >= _MATERIAL * group.planned > 0
    ]
    if short:
        basis = "" if steering.measured else " This rests on expected_yield, as no replies are in."
        yield _watch(
            "addresses",
            "The mailing list will run out before the plan is met",
            _addresses(short) + basis,
            "Add those addresses to the candidates source, or recruit these groups by other means.",
        )
    if steering.measured and steering.letters_over_budget > _MATERIAL * letters_left:
        yield _watch(
            "budget",
            "The budget of letters will not reach the target",
            _budget(steering),
            "Raise letters under [allocation], or plan for a smaller trial.",
        )


def _addresses(groups: list[SteeredGroup]) -> str:
    needs = "; ".join(
        f"{g.label}: about {g.addresses_needed:,}" for g in groups if g.addresses_needed
    )
    return f"More addresses are needed. {needs}."


def _budget(steering: Steering) -> str:
    return f"Reaching it in balance takes about {steering.letters_over_budget:,} more letters."


def _watch(subject: str, headline: str, detail: str, action: str, prompt: bool = False) -> Finding:
    return Finding(
        kind="mailing",
        subject=subject,
        severity="watch",
        headline=headline,
        detail=detail,
        action=action,
        prompt=prompt,
    )
