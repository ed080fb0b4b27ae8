"""Which amendments could end which alerts."""

from collections.abc import Iterator

from monitor.config.file import Config
from monitor.config.terms import Subject
from monitor.facts.plan import CURVE, Amendment, explained, moves_curve, versions
from monitor.findings import MILESTONE, PlanChange, Review, milestone_subject
from monitor.results.round import Assessment

# By kind and topic, the subjects that bear on all such alerts. A topic of None is any.
_BEARING: dict[tuple[str, str | None], tuple[Subject, ...]] = {
    ("behind_plan", None): (*CURVE, "forecast", "cap"),
    ("stopping_rule", "target"): ("target",),
    ("stopping_rule", "learning"): ("target", "deadline"),
    ("underrepresentation", None): ("population", "equity", "target", "cap"),
    ("retention", "loss"): ("retention",),
    ("events", "risk"): ("events", "target", "recruitment"),
    ("events", None): ("events",),
}


def with_plan_changes(
    reviews: list[Review], assessment: Assessment, config: Config
) -> list[Review]:
    """Tell each review of the amendments that bear on what it judges."""
    return [r.replace(plan_changes=list(_changes(r, assessment, config))) for r in reviews]


def _changes(review: Review, assessment: Assessment, config: Config) -> Iterator[PlanChange]:
    general = _BEARING.get((review.kind, review.topic)) or _BEARING.get((review.kind, None), ())
    if review.kind == "late_site" and assessment.enrolled >= assessment.trial.target:
        general = (*general, "target")
    for version in versions(assessment.amendments):
        common = [each for each in version.amendments if each.subject in general]
        own: dict[str, list[Amendment]] = {}
        for amendment in version.amendments:
            for subject in _subjects(amendment, review, config):
                own.setdefault(subject, []).append(amendment)
        for subject, amendments in own.items():
            verdicts = [
                verdict.sentence
                for verdict in assessment.protocol.verdicts
                if verdict.subject == "milestone"
                and (verdict.amended_in, milestone_subject(verdict.judged_as))
                == (version.round, subject)
            ]
            text = " ".join([explained([*amendments, *common]), *verdicts])
            yield PlanChange(round=version.round, subject=subject, text=text)
        if common:
            yield PlanChange(round=version.round, subject=None, text=explained(common))


def _subjects(amendment: Amendment, review: Review, config: Config) -> list[str]:
    """Return the subjects of the single alerts that an amendment bears on."""
    if review.topic == MILESTONE and moves_curve([amendment]):
        return [milestone_subject(m.label) for m in config.forecast.milestones if m.share]
    if review.topic == MILESTONE and amendment.subject == "milestone":
        return [milestone_subject(amendment.item or "")]
    if review.topic == MILESTONE:
        milestones = config.forecast.milestones
        return [milestone_subject(m.label) for m in milestones if amendment.regroups(m.group)]
    if review.kind == "behind_plan" and amendment.setting in ("sites.per_month", "sites.max"):
        return ["trial"]
    if review.kind == "cap" and amendment.subject == "site":
        caps = config.forecast.caps
        return [f"{review.topic}:{cap.name}" for cap in caps if amendment.regroups(cap.group)]
    if review.kind == amendment.subject == "cap":
        return [f"{review.topic}:{amendment.item}"]
    if review.kind == "late_site" and amendment.setting == "sites.planned_opening_on":
        return [amendment.item or ""]
    return []
