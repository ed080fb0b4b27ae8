"""A miss that records not yet entered may undo is watched, and asks for no decision."""

from monitor.accrual.results import Forecast
from monitor.findings import MILESTONE, Finding, Met, milestone_subject


def unless_provisional(miss: Finding, provisional: bool) -> Finding:
    if not provisional:
        return miss
    # It names no miss, or its end would read as good news when the miss is confirmed.
    headline = "The target awaits late records (provisional)"
    if miss.topic == MILESTONE:
        name = miss.subject.removeprefix(milestone_subject(""))
        headline = f"Milestone awaits late records (provisional): {name}"
    return miss.replace(
        kind="milestone" if miss.kind == "stopping_rule" else miss.kind,
        severity="watch",
        headline=headline,
        facts=[],
        provisional=True,
        explanation="Records that are not yet entered may change this.",
        advice="Have the sites bring their records up to date before anything is decided.",
    )


def goals_met(forecast: Forecast) -> dict[str, Met]:
    """Word the target and the milestones that the records meet, by subject."""
    met = {
        milestone_subject(each.name): Met(
            headline=f"Milestone now met: {each.name}",
            figures=each.figures,
        )
        for each in forecast.milestones
        if each.status == "green"
    }
    if forecast.enrolled >= forecast.target:
        figures = f"{forecast.enrolled:,} of {forecast.target:,} have enrolled."
        met["trial"] = Met(headline="The target is now met", figures=figures)
    return met
