"""Rules about the mailings: a list to approve, and what stands between the trial and its plan."""

from collections.abc import Iterator
from typing import Any

from monitor.accrual.results import Forecast, Remedy
from monitor.base.wording import chance_text, joined
from monitor.findings import Eased, Finding, Review, Step
from monitor.outreach.lists import withdrawn_file
from monitor.outreach.results import (
    FOR_THE_LARGER_LIST,
    OVERSHOOT,
    UNMEASURED,
    Assurance,
    Limit,
    MailingList,
    MailingOutlook,
    Mailings,
    MailingStop,
    SiteScreening,
    SteeredGroup,
)
from monitor.outreach.steering.slots import LONGEST_QUEUE_WEEKS
from monitor.results.round import Assessment

# A group's shortfall is worth telling once it is this share of its plan.
_MATERIAL = 0.1
# Yields swing while replies are coming in, so shortfalls are judged once no more than this share
# of those enrolled is still on the way, or the response window has closed.
_SETTLED = 0.1
# For each limit: its alert's subject, what the headline calls it, and how to lift it.
_LIMITS: dict[Limit, tuple[str, str, str]] = {
    "letters": ("budget", "The budget of letters", "raise letters under [allocation]"),
    "money": ("money", "The money in the budget", "raise budget under [mailing]"),
    "list": ("addresses", "The mailing list", "add addresses to the candidates source"),
    "sites": ("sites", "The room at the sites", "raise a site's max, or open another site"),
    "slots": ("slots", "The number of screening slots", "give the sites more screenings_per_week"),
    "cohorts": ("cohorts", "The number of cohorts", "raise cohorts under [allocation]"),
    "batch_limit": ("batch", "The limit on a batch", "raise batch_limit under [mailing]"),
    "steering": ("schedule", "The policy's set schedule", "turn on steering, with [equity]"),
    "deadline": ("deadline", "The time that is left", "move the deadline under [trial]"),
}
_ENDED_BY: dict[MailingStop | None, Limit] = {
    "cohorts_done": "cohorts",
    "budget_spent": "letters",
    "list_exhausted": "list",
    "too_late": "deadline",
}
# An overshoot is announced above the first chance, and its alert clears below the second.
_LIKELY, _UNLIKELY = 0.5, 0.35
# A queue of fewer than this is no backlog, and one clears at this part of the longest queue.
_FEWEST_WAITING, _CLEARED = 10, 0.75
_IF_THE_GUESS_HOLDS = "Check expected_yield under [mailing]. If it is right"
_ADD_ADDRESSES = "Add those addresses to the candidates source, or recruit them by other means."


def review(assessment: Assessment) -> list[Review]:
    outlook = assessment.mailing
    if not isinstance(outlook, MailingOutlook):
        return []
    findings, eased = list(_next_steps(outlook)), dict[str, Eased]()
    if (assurance := outlook.assurance) and outlook.stop != "target_met":
        forecast = assessment.forecast
        remedy = forecast.remedy if isinstance(forecast, Forecast) else None
        findings += _limits(outlook, assurance, remedy)
        eased = {_LIMITS[limit][0]: Eased(figures=assurance.summary) for limit in assurance.binds}
    if (steering := outlook.steering) and outlook.stop in (None, "list_exhausted"):
        if any(group.addresses_needed for group in steering.groups):
            eased["addresses"] = Eased(figures=_addresses(steering.groups), advice=_ADD_ADDRESSES)
        findings = _with_shortfall(findings, outlook, assessment.enrolled)
    if (outlook.over or 0) > _UNLIKELY and (overshoot := _overshoot(assessment, outlook)):
        eased[overshoot.subject] = Eased(figures=overshoot.figures)
        findings += [overshoot] * ((outlook.over or 0) > _LIKELY)
    for site in outlook.screening:
        longest = max(LONGEST_QUEUE_WEEKS * site.per_week, _FEWEST_WAITING - 1)
        if site.waiting > longest:
            findings.append(_backlog(site))
        elif site.waiting > _CLEARED * longest:
            eased[f"backlog:{site.site}"] = Eased(figures=_queue(site))
    return [Review(kind="mailing", findings=findings, eased=eased)]


def review_lists(lists: Mailings) -> Review:
    """Judge only the alerts that ask for a list to go out, after a decision between rounds."""
    findings = [_waiting(s, lists.said_of(s)) for s in lists.mailings if s.waiting]
    return Review(kind="mailing", topic="list", findings=findings)


def letters_to_stop(summary: MailingList, withdrawn: int, erased: int) -> Finding:
    """Return the alert about a released list that has people who may no longer be written to."""
    said = []
    if withdrawn:
        said.append(f"Withdrawn letters: {withdrawn:,}.")
    if erased:
        said.append(
            f"Letters to people who have been erased: {erased:,}. No file names them, so only a "
            "new copy of the list is safe."
        )
    return Finding(
        kind="withdrawn_letters",
        subject=f"list {summary.id}",
        severity="alert",
        headline=f"List {summary.id} has letters that must not be posted",
        figures=joined("Since its release, someone on it may no longer be written to.", *said),
        advice="If the mail house has the list and has not posted it, have them drop those "
        "letters, or replace their copy. The list's own files, and any new copy, are "
        "without them. A copy that was downloaded, moved or saved elsewhere may still have them.",
        step=Step(job="replace_list", number=summary.id, file=str(withdrawn_file(summary.id))),
        prompt=True,
        # One more letter is news, whatever answer the alert was given.
        facts=[f"letter {n}" for n in range(withdrawn + erased)],
    )


def list_to_stop(summary: MailingList) -> Finding:
    """Return the alert about a released list that may not have gone when recruitment closed."""
    return Finding(
        kind="withdrawn_letters",
        subject=f"list {summary.id}",
        severity="alert",
        headline=f"List {summary.id} must not be posted, since recruitment has closed",
        explanation="It was released, and the records do not show that it has all gone.",
        advice="Have the mail house drop whatever of it they have not posted. Then resolve this.",
        prompt=True,
        facts=["closed"],
    )


def _limits(
    outlook: MailingOutlook, assurance: Assurance, remedy: Remedy | None
) -> Iterator[Finding]:
    """Name what holds the chance down. Only the chance says whether the target is at risk."""
    ended_by, binds = _ENDED_BY.get(outlook.stop), assurance.binds
    if ended_by and outlook.next_cohort_due and assurance.chance < _LIKELY:
        first: Limit = "money" if ended_by == "letters" and "money" in binds else ended_by
        remedies = ", and ".join(_LIMITS[limit][2] for limit in dict.fromkeys([first, *binds]))
        yield _watch(
            "ended",
            "Mailing has ended short of the target",
            assurance.summary,
            f"To go on, {remedies}.",
            topic="ended",
            explanation=outlook.stop_reason,
            prompt=True,
        )
    elif outlook.stop != "too_late":
        aim = "To raise the chance" if assurance.measured else _IF_THE_GUESS_HOLDS
        for limit in binds:
            subject, name, lift = _LIMITS[limit]
            if limit != "deadline" or assurance.chance < _LIKELY:
                headline = f"{name} puts the target at risk"
                advice = joined(f"{aim}, {lift}.", _what_it_takes(limit, assurance, remedy))
                yield _watch(subject, headline, assurance.summary, advice)


def _what_it_takes(limit: Limit, assurance: Assurance, remedy: Remedy | None) -> str:
    """Give the amount for a budget, and for the deadline what could stand in for more time."""
    if limit in ("letters", "money") and remedy and remedy.extra_letters:
        more = f"about {remedy.extra_letters:,} more letters{remedy.at_a_cost}"
        return f"A chance of {remedy.chance:.0%} takes {more}."
    if limit == "deadline" and assurance.with_overshoot:
        return (
            "Lists are kept small so as not to overshoot. With allow_overshoot = true under "
            f"[mailing] the chance would be {chance_text(assurance.with_overshoot)}, but the trial "
            "could go well over its target."
        )
    return ""


def _with_shortfall(
    findings: list[Finding], outlook: MailingOutlook, enrolled: int
) -> list[Finding]:
    """Say which groups the list lacks: in the finding that it is too short, or in their own."""
    steering = outlook.steering
    assert steering
    answered = any(cohort.responses or cohort.enrolled for cohort in outlook.cohorts[-1:])
    settled = answered and steering.on_the_way <= _SETTLED * enrolled
    short = [
        group
        for group in steering.groups
        if group.addresses_needed * group.enrollments_per_letter >= _MATERIAL * group.planned > 0
    ]
    if not (short and (outlook.next_cohort_due or settled)):
        return findings
    found = {finding.subject: finding for finding in findings}
    if limit := found.get("addresses"):
        found["addresses"] = limit.replace(figures=joined(limit.figures, _addresses(short)))
    else:
        found["addresses"] = _watch(
            "addresses",
            "The mailing list has too few people of some groups",
            _addresses(short),
            _ADD_ADDRESSES,
            explanation="" if steering.measured else UNMEASURED.strip(),
        )
    return list(found.values())


def _overshoot(assessment: Assessment, outlook: MailingOutlook) -> Finding | None:
    """Return the warning, while there is still something to be done about it."""
    trial, forecast = assessment.trial, assessment.forecast
    if assessment.as_of >= trial.deadline or assessment.enrolled > OVERSHOOT * trial.target:
        return None
    figures = f"The chance of passing {OVERSHOOT:.0%} of it is {chance_text(outlook.over or 0)}."
    if isinstance(forecast, Forecast) and (total := forecast.at_deadline):
        expected = f"About {total.median:,} are expected by the deadline"
        figures = f"{expected}, against a target of {trial.target:,}. {figures}"
    advice = (
        "Check how many the protocol allows. If that is fewer, agree with the sites when to stop "
        "booking screening visits, and what to tell those who reply after that."
    )
    if outlook.draft:
        advice = f"Weigh that before releasing list {outlook.draft.id}. {advice}"
    return _watch(
        "overshoot", "The trial may go well over its target", figures, advice, prompt=True
    )


def _backlog(site: SiteScreening) -> Finding:
    return Finding(
        kind="mailing",
        topic="backlog",
        subject=f"backlog:{site.site}",
        sites=[site.site],
        severity="watch",
        headline=f"Site {site.site} has a screening backlog",
        figures=_queue(site),
        advice="Add screening visits there, or refer people to another site. Until the queue is "
        "shorter, new lists leave the site out.",
    )


def _queue(site: SiteScreening) -> str:
    return f"{site.waiting:,} people are waiting, and it can screen {site.per_week:g} a week."


def _waiting(draft: MailingList, effect: str) -> Finding:
    approved = draft.state == "approved"
    job = "release_list" if approved else "approve_list"
    return _watch(
        f"list {draft.id}",
        f"The list for {draft.purpose} is waiting to go out",
        joined(f"List {draft.id} has {draft.letters:,} letters.", effect),
        "Release it." if approved else "Look at it, then approve and release it.",
        topic="list",
        step=Step(job=job, number=draft.id, file=str(draft.file)),
        prompt=True,
    )


def _next_steps(outlook: MailingOutlook) -> Iterator[Finding]:
    drafts = list(filter(None, (outlook.draft, outlook.reminder_draft)))
    yield from review_lists(Mailings(mailings=drafts, effects=outlook.effects)).findings
    if outlook.larger:
        yield _watch(
            "trade-off",
            "Choose between a risk of falling short and a likely overshoot",
            outlook.trade_off,
            f"{FOR_THE_LARGER_LIST} Otherwise, change nothing.",
            prompt=True,
        )
    if outlook.stop == "target_expected" and outlook.next_cohort_due:
        reason, advice = outlook.stop_reason, "Send no further cohort unless a round drafts one."
        yield _watch("stop", "Stop mailing", "", advice, explanation=reason, prompt=True)


def _addresses(groups: list[SteeredGroup]) -> str:
    needs = "; ".join(
        f"{g.label}: about {g.addresses_needed:,}" for g in groups if g.addresses_needed
    )
    return f"More addresses are needed. {needs}."


def _watch(subject: str, headline: str, figures: str, advice: str, **others: Any) -> Finding:
    return Finding(
        kind="mailing",
        subject=subject,
        severity="watch",
        headline=headline,
        figures=figures,
        advice=advice,
        **others,
    )
