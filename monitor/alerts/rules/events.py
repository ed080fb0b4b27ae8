"""Rules about events. None words a count of events on record, or the date of one."""

from collections.abc import Iterator

from monitor.alerts.private_queries import review_queries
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
        return [Review(kind=_KIND)]
    if not isinstance(events, EventForecast):
        return []
    queries = review_queries(_KIND, "dates", "Some dates of events are in doubt", events.queries)
    reviews = [_analyses(events, settings), queries]
    if events.observed >= min(ENOUGH_EVENTS, events.target):
        reviews.append(_risks(events, recruits=not assessment.recruitment.is_closed))
    return reviews


def _risks(events: EventForecast, recruits: bool) -> Review:
    def at_risk(name: str, headline: str, figures: str, *facts: str) -> Finding:
        return Finding(
            kind=_KIND,
            topic="risk",
            subject=f"risk:{name}",
            severity="alert",
            headline=headline,
            facts=list(facts),
            figures=figures,
            advice=_REMEDIES if recruits else _FOLLOW_LONGER,
            step=Step(job="what_if") if recruits else None,
        )

    findings, undecided, by_date = [], [], events.by_date
    if events.probability is not None and events.probability <= _LIKELY:
        headline = "The trial may never have the events that it needs"
        findings.append(at_risk("never", headline, events.doubt_of_reaching))
    elif not (events.reached.upper or events.final.passed):
        undecided.append("risk:never")
    if by_date and by_date.probability < _UNLIKELY and not findings:
        figures = (
            f"The chance of {events.target:,} events by {day(by_date.on)} is "
            f"{chance_text(by_date.probability)}. They are expected on {events.final.when}."
        )
        headline = "The events are likely to come late"
        findings.append(at_risk("late", headline, figures, str(by_date.on)))
    elif by_date and by_date.probability <= _LIKELY:
        undecided.append("risk:late")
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
