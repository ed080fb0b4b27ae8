"""Under-representation: one finding for each shortfall, however many subgroups show it."""

from monitor.accrual.prospects import SubgroupProspect, widest
from monitor.accrual.results import Forecast
from monitor.base.wording import chance_text, joined
from monitor.equity.results import REMINDERS, Concern, Equity, Grouped, SubgroupEquity
from monitor.facts.groups import lies_within
from monitor.findings import Eased, Finding, Review, Severity
from monitor.results.round import Assessment

_KIND, _NAMED = "underrepresentation", 4
_RECOVERED = 0.5  # the chance of not ending short from which a warning is over
_WHY = {
    ("sequential", "watch"): "If the target is right, chance is an unlikely cause, even allowing "
    "for repeated looks.",
    ("sequential", "alert"): "The shortfall is too large to be chance or a tolerable difference, "
    "even allowing for repeated looks.",
}
_A_LIMIT = "the shortfall must be reported as a limit of the trial."
_PAPER = "This rule makes no allowance for repeated looks, so chance may be the cause."


def review(assessment: Assessment) -> list[Review]:
    equity = assessment.equity
    if not isinstance(equity, Equity):
        return []
    findings = [
        _finding(assessment, equity, concern, concern.signal)
        for concern in equity.concerns
        if concern.signal != "none"
    ]
    forecast = assessment.forecast
    ahead = (
        forecast.prospects.subgroups
        if isinstance(forecast, Forecast) and forecast.prospects
        else []
    )
    told = [s.group for s in equity.subgroups if s.signal != "none"]
    findings += [
        _warning(assessment, subgroup)
        for subgroup in widest([s for s in ahead if s.watch])
        if not any(_nested(subgroup.group, group) for group in told)
    ]
    unsettled = {s.key for s in equity.subgroups if s.undecided or s.signal != "none"}
    outlooks = {
        Grouped(group=s.group).key: _outlook(s) for s in ahead if s.probability < _RECOVERED
    }
    undecided = unsettled.union(outlooks) - {finding.subject for finding in findings}
    eased = {
        s.key: Eased(
            figures=joined(_figures(s) if s.known else "", outlooks.get(s.key, "")),
            advice=_advice(assessment, [s.group]),
        )
        for s in equity.subgroups
        if s.key in undecided
    }
    return [Review(kind=_KIND, findings=findings, undecided=sorted(undecided), eased=eased)]


def _finding(
    assessment: Assessment, equity: Equity, concern: Concern, severity: Severity
) -> Finding:
    members = [s for s in equity.subgroups if s.group in concern.members]
    members.sort(key=lambda s: s.group != concern.group)
    outermost = [s for s in members if not any(s is not t and s.within(t) for t in members)]
    # The subgroups that made it an alert must be among those whose figures are given.
    gravest = [s for s in members if s.signal == severity][:1]
    told = [s for s in members if s in outermost[:_NAMED] or s in gravest]
    others = [s for s in members if s not in told]
    also = f"The same shortfall shows in: {_names(others)}." if others else ""
    # Sites read the headline, so it names no site but the one that the alert is about.
    named = [s for s in outermost if s.group.get("site") in (None, concern.group.get("site"))]
    return Finding(
        kind=_KIND,
        subject=concern.key,
        sites=_sites(concern.group),
        severity=severity,
        headline=f"Under-represented: {_names(named)}",
        figures=joined(*map(_figures, told)),
        explanation=joined(also, _WHY.get((equity.rule, severity), _PAPER)),
        advice=_advice(assessment, [s.group for s in named]),
    )


def _warning(assessment: Assessment, subgroup: SubgroupProspect) -> Finding:
    """Warn ahead of the evidence. If that follows, it continues the same alert."""
    return Finding(
        kind=_KIND,
        subject=Grouped(group=subgroup.group).key,
        sites=_sites(subgroup.group),
        severity="watch",
        headline=f"Heading below its range: {subgroup.label}",
        figures=joined(subgroup.what_it_takes, _outlook(subgroup)),
        explanation="The longer this waits, the more it will take.",
        advice=_advice(assessment, [subgroup.group]),
    )


def _advice(assessment: Assessment, groups: list[dict[str, str]]) -> str:
    """Ask for no outreach that a cap, or the target's being met, rules out."""
    caps = assessment.forecast.caps if isinstance(assessment.forecast, Forecast) else []
    barring = [
        [cap.name for cap in caps if cap.stops_screening and lies_within(group, cap.group)]
        for group in groups
    ]
    named = " and ".join(dict.fromkeys(f"“{name}”" for names in barring for name in names))
    if named and all(barring):
        return f"The cap {named} stops their screening. Unless it is raised, {_A_LIMIT}"
    if assessment.enrolled >= assessment.trial.target:
        return f"The target is met. Unless more of these people are enrolled past it, {_A_LIMIT}"
    if named:
        return f"Direct outreach, by the replan, to those of them outside the cap {named}."
    return f"Direct outreach to these people, following the replan. {REMINDERS[bool(caps)]}"


def _outlook(subgroup: SubgroupProspect) -> str:
    return (
        "The chance that it ends below its range, and below what a random sample would give, is "
        f"{chance_text(1 - subgroup.probability)}."
    )


def _sites(group: dict[str, str]) -> list[str]:
    return [group["site"]] if "site" in group else []


def _nested(first: dict[str, str], second: dict[str, str]) -> bool:
    return first.items() <= second.items() or second.items() <= first.items()


def _figures(subgroup: SubgroupEquity) -> str:
    planned = subgroup.expected_share
    return (
        f"{subgroup.label}: {subgroup.enrolled:,} of {subgroup.known:,} participants "
        f"({subgroup.share:.1%}), against {subgroup.target_share:.1%} of the population"
        + ("." if planned is None else f" and {planned:.1%} planned for the sites so far.")
    )


def _names(subgroups: list[SubgroupEquity]) -> str:
    names = "; ".join(subgroup.label for subgroup in subgroups[:_NAMED])
    return f"{names}; and others" if len(subgroups) > _NAMED else names
