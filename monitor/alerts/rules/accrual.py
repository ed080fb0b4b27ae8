"""Rules about the count enrolled: the target, the pace, quiet sites and milestones."""

from monitor.accrual.results import (
    ASK_WHY,
    NO_FINISH,
    Forecast,
    MilestoneStatus,
    Pace,
    SiteForecast,
)
from monitor.alerts.provisional import goals_met, unless_provisional
from monitor.findings import MILESTONE, Eased, Finding, Review, Step, milestone_subject
from monitor.results.round import Assessment

_REVIEW_THE_PLAN = "Review the recruitment plan."


def review(assessment: Assessment) -> list[Review]:
    forecast = assessment.forecast
    if not isinstance(forecast, Forecast):
        return [_target(assessment)]
    return [_target(assessment), *_pace(forecast), _sites(forecast), *_milestones(forecast)]


def _target(assessment: Assessment) -> Review:
    met = Finding(
        kind="stopping_rule",
        topic="target",
        subject="target_met",
        severity="alert",
        headline="The enrollment target is met",
        facts=[f"met {assessment.trial.target}"],
        figures=f"{assessment.enrolled:,} have enrolled, against a target of "
        f"{assessment.trial.target:,}.",
        advice="Decide whether to close recruitment.",
        step=Step(job="close"),
    )
    findings = [met] if assessment.enrolled >= assessment.trial.target else []
    return Review(kind="stopping_rule", findings=findings, topic=met.topic)


def _pace(forecast: Forecast) -> list[Review]:
    if not (pace := forecast.pace):
        return []
    findings = [_behind(forecast, pace)] if pace.signal in ("watch", "alert") else []
    if forecast.deadline and forecast.deadline < forecast.as_of:
        findings = [_overdue(forecast)] if forecast.enrolled < forecast.target else []
    findings = [unless_provisional(each, forecast.provisional) for each in findings]
    eased = {}
    if pace.signal == "undecided":
        figures = f"{forecast.enrolled:,} of {forecast.target:,} have enrolled."
        if not forecast.mail:
            figures = (
                f"{forecast.enrolled:,} have enrolled where the plan called for {pace.planned:,}."
            )
        eased["trial"] = Eased(figures=figures, advice=_advice(forecast) or _REVIEW_THE_PLAN)
    return [Review(kind="behind_plan", findings=findings, eased=eased, met=goals_met(forecast))]


def _advice(forecast: Forecast) -> str:
    if forecast.stall:
        return ASK_WHY
    return forecast.remedy.advice if forecast.remedy else ""


def _overdue(forecast: Forecast) -> Finding:
    return Finding(
        kind="behind_plan",
        subject="trial",
        severity="alert",
        headline="The deadline has passed short of the target",
        facts=[f"missed {forecast.deadline}"],
        figures=f"{forecast.enrolled:,} of {forecast.target:,} have enrolled, and the deadline was "
        f"{forecast.deadline}.",
        advice=f"Decide whether to extend recruitment or to close it. {_advice(forecast)}".strip(),
    )


def _behind(forecast: Forecast, pace: Pace) -> Finding:
    if forecast.mail:
        headline = "The letters will not bring in the target on time"
        figures = f"{forecast.enrolled:,} of {forecast.target:,} have enrolled."
    else:
        ahead = forecast.enrolled >= pace.planned
        headline = "Enrollment has slowed too much" if ahead else "Enrollment is behind plan"
        figures = (
            f"{forecast.enrolled:,} have enrolled where the plan called for {pace.planned:,} "
            f"({pace.share:.0%})."
        )
    if forecast.remedy and forecast.remedy.blames_caps:
        headline = "The caps put the target at risk"
    explanation = ""
    if stall := forecast.stall:
        headline, figures, explanation = stall.headline, f"{stall.sentence} {figures}", NO_FINISH
    elif (total := forecast.at_deadline) and not forecast.deadline_passed:
        figures += (
            f" About {total.median:,} are expected by the deadline, and the chance of finishing "
            f"on time is {total.chance}."
        )
    else:
        explanation = "The deadline has come."
    if not explanation and any(cap.probability >= 0.5 for cap in forecast.caps):
        explanation = "The forecast allows for the groups that caps will stop, or have stopped."
    return Finding(
        kind="behind_plan",
        subject="trial",
        severity="alert" if pace.signal == "alert" else "watch",
        headline=headline,
        figures=figures,
        explanation=explanation,
        advice=_advice(forecast) or _REVIEW_THE_PLAN,
    )


def _sites(forecast: Forecast) -> Review:
    eased = {
        site.site: Eased(
            figures=f"It has enrolled nobody in its last {site.silent_days:,} open days."
        )
        for site in forecast.sites
        if site.signal == "undecided"
    }
    findings = [_quiet(site) for site in forecast.sites if site.signal == "watch"]
    return Review(kind="quiet_site", findings=findings, eased=eased)


def _quiet(site: SiteForecast) -> Finding:
    whose = "its earlier pace" if site.enrolled > 1 else "the pace of the other sites"
    question = "whether it has stopped recruiting" if site.enrolled else "what is holding it up"
    other = "paused or closed" if site.enrolled else "paused, closed or not yet opened"
    return Finding(
        kind="quiet_site",
        subject=site.site,
        sites=[site.site],
        severity="watch",
        headline=f"Site {site.site} has {'gone quiet' if site.enrolled else 'not started'}",
        figures=f"It has enrolled nobody in its {'last ' if site.enrolled else ''}"
        f"{site.silent_days:,} open days, while other sites went on.",
        comparison=f"At {whose} it would have enrolled about {site.usual_in_silence:,.0f}.",
        advice=f"Ask the site {question}, or whether it is late entering its records. "
        f"If it has {other}, enter the date in the list of sites.",
    )


def _milestones(forecast: Forecast) -> list[Review]:
    milestones = forecast.milestones
    missed = misses(milestones)
    unknown = [
        milestone_subject(m.name)
        for m in milestones
        if m.status == "unknown" or (m.status == "green" and m.provisional)
    ]
    return [
        Review(
            kind=kind,
            findings=[finding for finding in missed if finding.kind == kind],
            topic=MILESTONE,
            undecided=unknown,
            met=goals_met(forecast),
        )
        for kind in ("milestone", "stopping_rule")
    ]


def misses(milestones: list[MilestoneStatus]) -> list[Finding]:
    missed = [m for m in milestones if m.status in ("amber", "red")]
    return [unless_provisional(_missed(m), m.provisional) for m in missed]


def _missed(milestone: MilestoneStatus) -> Finding:
    red = milestone.status == "red"
    stops = red and milestone.stop
    figures = milestone.figures
    if milestone.red_below < milestone.goal:
        less = "Fewer" if milestone.measure in ("enrolled", "sites_open") else "Less"
        figures += f" {less} than {milestone.amount(milestone.red_below)} is red."
    return Finding(
        kind="stopping_rule" if stops else "milestone",
        topic=MILESTONE,
        subject=milestone_subject(milestone.name),
        severity="alert" if red else "watch",
        headline=f"Milestone missed ({milestone.status}): {milestone.name}",
        figures=figures,
        advice="This milestone is an agreed stopping rule: decide whether the trial goes on."
        if stops
        else "Take the steps that were agreed for this milestone.",
    )
