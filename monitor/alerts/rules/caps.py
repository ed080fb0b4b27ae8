"""Rules about caps: when to stop screening for a group, and a cap that may count nobody."""

from monitor.accrual.results import CapForecast, Forecast
from monitor.audience.crossings import crosses_place
from monitor.base.wording import day
from monitor.findings import Finding, Review, Step
from monitor.results.round import Assessment


def review(assessment: Assessment) -> list[Review]:
    if final := assessment.closeout:  # an excess outlasts recruitment
        return [_overruns(final.caps, recruits=False)]
    if not isinstance(forecast := assessment.forecast, Forecast):
        return []
    # Meeting the target lifts no cap, but only one that is full is then worth raising.
    filling = [cap for cap in forecast.caps if cap.status != "open"]
    recruiting = assessment.enrolled < assessment.trial.target
    found = [_filling(cap) for cap in filling if recruiting or cap.enrolled >= cap.max]
    held = [f"filling:{cap.name}" for cap in filling if not recruiting and cap.enrolled < cap.max]
    unmatched = [_unmatched(cap) for cap in forecast.caps if cap.unmatched]
    return [
        Review(kind="cap", topic="filling", findings=found, undecided=held),
        _overruns(forecast.caps, recruits=True),
        Review(kind="cap", topic="unmatched", findings=unmatched),
    ]


def _overruns(caps: list[CapForecast], recruits: bool) -> Review:
    findings = [_overrun(cap, recruits) for cap in caps if cap.status == "overrun"]
    return Review(kind="cap", topic="overrun", findings=findings)


def _filling(cap: CapForecast) -> Finding:
    if cap.status == "nearly full":
        headline = f"The cap “{cap.name}” is nearly full"
        advice = (
            f"Expect to stop screening this group ({cap.whom}) about {day(cap.stop_screening_on)}. "
            "Enter its participants promptly."
        )
    elif cap.status == "closing":
        headline = f"Stop screening for “{cap.name}”: those on the way will fill its cap"
        advice = (
            f"Begin screening nobody more in this group ({cap.whom}). Ask the trial’s team for a "
            "place before enrolling anyone who is in screening."
        )
    else:
        headline = f"The cap “{cap.name}” is full"
        advice = f"Screen and enroll nobody more in this group ({cap.whom})."
    return Finding(
        kind="cap",
        topic="filling",
        subject=f"filling:{cap.name}",
        severity="watch" if cap.status == "nearly full" else "alert",
        sites=cap.sites,
        headline=headline,
        facts=[f"{'full' if cap.status == 'overrun' else cap.status} {cap.max}"],
        figures=_figures(cap),
        advice=advice,
    )


def _overrun(cap: CapForecast, recruits: bool) -> Finding:
    return Finding(
        kind="cap",
        topic="overrun",
        subject=f"overrun:{cap.name}",
        severity="alert",
        sites=cap.sites,
        headline=f"The cap “{cap.name}” is overrun",
        facts=[f"{cap.enrolled} of {cap.max}"],
        figures=_figures(cap),
        advice=f"Enroll nobody more in this group ({cap.whom}). " * recruits
        + "Check its records, and if they are right, treat the excess as the protocol says.",
    )


def _unmatched(cap: CapForecast) -> Finding:
    return Finding(
        kind="cap",
        topic="unmatched",
        subject=f"unmatched:{cap.name}",
        severity="watch",
        headline=f"The cap “{cap.name}” names a value that no participant has",
        facts=cap.unmatched,
        explanation=f"The value is {' or '.join(cap.unmatched)}.",
        advice="Unless nobody with it has enrolled yet, spell it as the records do.",
        step=Step(job="set_caps"),
    )


def _figures(cap: CapForecast) -> str:
    """The count of a group at a site is for the statistician's report alone."""
    if crosses_place(cap.group):
        return ""
    more = f", and about {cap.on_the_way:,} more are on the way" if cap.on_the_way else ""
    return f"{cap.enrolled:,} have enrolled, of at most {cap.max:,}{more}."
