"""Stages: apply the rules, and record the round in one transaction."""

from monitor.alerts.rules import accrual, allocation, data, equity, mailing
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


def apply_rules(assessment: Assessment) -> list[Review]:
    rules = (accrual, allocation, data, equity, mailing)
    return [review for rule in rules for review in rule.review(assessment)]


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
