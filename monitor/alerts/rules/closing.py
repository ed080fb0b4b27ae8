"""The end of recruitment: when to suggest it, and which alerts end with it."""

from monitor.alerts.rules.accrual import misses
from monitor.findings import Finding, Review, Step
from monitor.findings.kinds import ALERT_KINDS, TOPICS
from monitor.quality.codes import Code
from monitor.results.round import Assessment


def review(assessment: Assessment) -> list[Review]:
    """A trial that has met its target is asked by that alert."""
    finding = Finding(
        kind="stopping_rule",
        topic="sites",
        subject="sites_closed",
        severity="alert",
        headline="Every site has closed",
        explanation="No site is left to enroll anyone.",
        advice="Decide whether to close recruitment, or to open sites.",
        step=Step(job="close"),
    )
    all_closed = {site.status for site in assessment.sites} == {"closed"}
    found = [finding] if all_closed and assessment.enrolled < assessment.trial.target else []
    return [Review(kind=finding.kind, topic=finding.topic, findings=found)]


def enrolled_after_close(assessment: Assessment) -> list[Finding]:
    """Reopening does not undo it."""
    now = assessment.recruitment
    days = [each.closed_on for each in assessment.protocol.closures]
    closes = " and ".join(map(str, [*days, now.closed_on] if now.is_closed else days))
    mend = (
        "correct `closed_on` in trial.toml"
        if now.is_closed
        else "void the rounds that had it closed"
    )
    return [
        Finding(
            kind="data_quality",
            subject="after_close",
            severity="watch",
            headline="Someone enrolled after recruitment closed",
            facts=[f"person {n}" for n in range(query.count)],
            explanation=f"It closed on {closes}. They still count as enrolled.",
            advice="Have the site check the date, and tell it to stop if the date is right. If "
            f"recruitment went on, {mend}.",
        )
        for query in assessment.queries
        if query.code is Code.ENROLLED_AFTER_CLOSE and query.count
    ]


def unless_closed(reviews: list[Review], assessment: Assessment) -> list[Review]:
    """Once recruitment has closed, put its end in place of every verdict on it."""
    if not (final := assessment.closeout):
        return reviews
    # A milestone of retention is about follow-up, which goes on.
    kept = misses([each for each in final.milestones if each.measure == "retained"])
    traits = {(kind, None): each for kind, each in ALERT_KINDS.items()} | TOPICS
    ends = [
        Review(
            kind=kind,
            topic=topic,
            findings=[f for f in kept if (f.kind, None) == (kind, topic)],
            closed_on=assessment.recruitment.closed_on,
        )
        for (kind, topic), each in traits.items()
        if each.of_recruitment
    ]
    others = [
        each
        for each in reviews
        if not TOPICS.get((each.kind, each.topic or ""), ALERT_KINDS[each.kind]).of_recruitment
    ]
    return others + ends
