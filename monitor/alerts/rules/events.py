"""Rules about events. None words a count of events on record, or the date of one."""

from collections.abc import Iterator

from monitor.base.wording import chance_text, day
from monitor.config.events import EventSettings
from monitor.config.file import Config
from monitor.events.forecast import ENOUGH_EVENTS
from monitor.events.results import EventForecast, EventMilestone
from monitor.findings import Finding, Review, Step
from monitor.results.round import Assessment

_KIND = "events"
# A chance of reaching the target under the first opens an alert, and one over the second closes it.
_UNLIKELY, _LIKELY = 0.2, 0.5
# An analysis that was near stays so until it is this many times the notice away.
_RECEDED = 2
_FOLLOW_LONGER = "Consider longer follow-up."
_REMEDIES = "Consider longer follow-up, or more people."


def review(assessment: Assessment, config: Config) -> list[Review]:
    events, settings = assessment.events, config.events
    if not settings:  # which closes those of a table that was taken out
        return [Review(kind=_KIND, findings=[])]
    if not isinstance(events, EventForecast):
        return []
    reviews = [_analyses(events, settings), _queries(events)]
    if events.observed >= min(ENOUGH_EVENTS, events.target):
        risks = _risks(events)
        if assessment.recruitment.is_closed:
            advised = [f.replace(advice=_FOLLOW_LONGER, step=None) for f in risks.findings]
            risks = risks.replace(findings=advised)
        reviews.append(risks)
    return reviews


def _queries(events: EventForecast) -> Review:
    finding = Finding(
        kind=_KIND,
        topic="query",
        subject="query:dates",
        severity="watch",
        headline="Some dates of events are in doubt",
        facts=[query.key for query in events.queries],
        explanation=" ".join(events.query_sentences),
        advice="Correct the source.",
        step=Step(job="see_private_queries"),
    )
    return Review(kind=_KIND, topic="query", findings=[finding] if events.queries else [])


def _risks(events: EventForecast) -> Review:
    chances = {"never": events.probability, "late": events.by_date and events.by_date.probability}
    low = {name: c for name, c in chances.items() if isinstance(c, float) and c <= _LIKELY}
    findings = []
    if "never" in low:
        findings.append(
            Finding(
                kind=_KIND,
                topic="risk",
                subject="risk:never",
                severity="alert",
                headline="The trial may never have the events that it needs",
                figures=events.doubt_of_reaching,
                advice=_REMEDIES,
                step=Step(job="what_if"),
            )
        )
    elif events.by_date and low.get("late", 1) < _UNLIKELY:
        findings.append(
            Finding(
                kind=_KIND,
                topic="risk",
                subject="risk:late",
                severity="alert",
                headline="The events are likely to come late",
                facts=[str(events.by_date.on)],
                figures=f"The chance of {events.target:,} events by {day(events.by_date.on)} is "
                f"{chance_text(low['late'])}. They are expected on {events.final.when}.",
                advice=_REMEDIES,
                step=Step(job="what_if"),
            )
        )
    undecided = [f"risk:{name}" for name in low]
    if not (events.reached.upper or events.final.passed):
        undecided.append("risk:never")
    raised = {finding.subject for finding in findings}
    undecided = sorted(set(undecided) - raised)
    return Review(kind=_KIND, topic="risk", findings=findings, undecided=undecided)


def _analyses(events: EventForecast, settings: EventSettings) -> Review:
    goals = [*events.milestones, events.final.replace(name="The final analysis")]

    def within(days: int) -> Iterator[EventMilestone]:
        for goal in goals:
            if goal.passed or ((on := goal.reached.lower) and (on - events.as_of).days <= days):
                yield goal

    due = [g for g in within(settings.notice_days) if g.passed or events.observed >= ENOUGH_EVENTS]
    receding = [g for g in within(_RECEDED * settings.notice_days) if g not in due]
    return Review(
        kind=_KIND,
        topic="due",
        findings=[_due(goal) for goal in due],
        undecided=[f"due:{goal.count}" for goal in receding],
    )


def _due(goal: EventMilestone) -> Finding:
    forecast = f"The forecast for event {goal.count:,} is {goal.when}."
    return Finding(
        kind=_KIND,
        topic="due",
        subject=f"due:{goal.count}",
        severity="alert" if goal.passed else "watch",
        headline=f"{goal.name} {'has its events' if goal.passed else 'may soon have its events'}",
        facts=["passed"] * goal.passed,
        figures="" if goal.passed else forecast,
        explanation="The events that it needs are on record." * goal.passed,
        advice="Arrange the analysis, and then resolve this alert."
        if goal.passed
        else "Have the sites bring their records up to date, and plan the analysis.",
        prompt=True,
    )
