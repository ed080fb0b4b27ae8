"""The end of recruitment: when to suggest it, and which alerts end with it."""

from monitor.alerts.rules.accrual import misses
from monitor.base.wording import day, joined
from monitor.facts.tally import CheckCount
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
    """Each site is asked about its own. Reopening does not undo it."""

    def found(queries: list[CheckCount]) -> int:
        return sum(query.count for query in queries if query.code is Code.ENROLLED_AFTER_CLOSE)

    counts = {site.site: found(site.queries) for site in assessment.sites}
    counts[""] = found(assessment.queries) - sum(counts.values())
    now, spans = assessment.recruitment, assessment.protocol.closed_spans
    explanation = joined(
        spans and f"It was closed {spans}. If it reopened sooner, give that day in the settings.",
        f"It closed on {day(now.closed_on)}. If it went on, correct that day in the settings."
        * now.is_closed,
        "They still count as enrolled.",
    )
    return [
        Finding(
            kind="data_quality",
            topic="after_close" if site else "",
            subject=f"after_close:{site}" if site else "after_close",
            sites=[site] if site else [],
            severity="watch",
            headline=joined(
                "Someone enrolled", site and f"at site {site}", "while recruitment was closed"
            ),
            facts=[f"person {n}" for n in range(count)],
            explanation=explanation,
            advice="Enroll nobody more. " * now.is_closed
            + "Check the date of enrollment, and if it is right, treat it as the protocol says.",
        )
        for site, count in counts.items()
        if count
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
