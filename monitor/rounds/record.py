"""Stages: apply the rules, and record the round in one transaction."""

from monitor.alerts.rules import accrual, allocation, data, equity, mailing
from monitor.config.file import Config
from monitor.findings import Review
from monitor.reports.pages import report_paths
from monitor.results import Assessment, RoundResult
from monitor.rounds.alerts import record_alerts
from monitor.rounds.proposal import Proposal, record_proposal
from monitor.rounds.snapshot import Inputs
from monitor.rounds.trial import Trial
from monitor.store import rounds
from monitor.store.audit import audit
from monitor.store.tables.base import now


def apply_rules(assessment: Assessment, config: Config) -> list[Review]:
    # The board gets no watches, so a doubt about the settings goes into the alerts that it taints.
    doubts = [doubt.detail for doubt in data.doubts(assessment, config)]
    return [
        *(_qualified(review, doubts) for review in accrual.review(assessment)),
        *allocation.review(assessment),
        *data.review(assessment, config),
        *equity.review(assessment),
        *mailing.review(assessment),
    ]


def _qualified(review: Review, doubts: list[str]) -> Review:
    findings = [f.replace(detail=" ".join([f.detail, *doubts])) for f in review.findings]
    return review.replace(findings=findings)


def record(
    trial: Trial, inputs: Inputs, assessment: Assessment, reviews: list[Review], proposal: Proposal
) -> RoundResult:
    with trial.store.transaction() as session:
        number = rounds.next_number(session)
        alerts = record_alerts(session, trial, assessment, reviews, number)
        if not assessment.look_back:
            record_proposal(session, inputs, proposal, number)
        result = RoundResult(**dict(assessment), round=number, recorded_at=now(), alerts=alerts)
        result = result.replace(reports=report_paths(result, trial.config))
        intake = inputs.intake
        basis = rounds.Basis(trial.config, intake.ingest_id, intake.documents)
        for amendment in result.amendments:
            if amendment.round == number:
                audit(
                    session, "amendment", f"{amendment.sentence} {amendment.reason or ''}".strip()
                )
        rounds.add_round(session, result, basis)
    return result
