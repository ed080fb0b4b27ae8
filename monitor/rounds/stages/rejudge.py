"""Judging today's records again: at an earlier round's cut-off, or by its plan."""

from dataclasses import replace
from datetime import date

from sqlmodel import Session

from monitor.alerts.lifecycle import ended_by, verdict
from monitor.alerts.replay import PastRound
from monitor.alerts.rules import apply_rules
from monitor.base.errors import InputError
from monitor.config.file import Config
from monitor.config.terms import TERMS
from monitor.findings import Review
from monitor.rounds.inputs import Inputs, Intake
from monitor.rounds.stages.snapshot import gather
from monitor.store import rounds
from monitor.store.alerts import load_alerts


def rejudge(session: Session, today: Intake, past: PastRound) -> list[Review]:
    """Return what the rules find at its cut-off, with the settings and the plan that it had."""
    then = past.result
    intake = replace(today, documents=rounds.load_basis(session, then.round).documents)
    return _judge(session, past.config, intake, then.as_of, then.round)


def with_recoveries(session: Session, inputs: Inputs, reviews: list[Review]) -> list[Review]:
    """Mark each alert that ends with an amendment, but is clear by the plan that last found it."""
    earlier: dict[int, list[Review]] = {}
    for alert in load_alerts(session) if inputs.plan.amendments else ():
        ends = alert.state != "resolved" and verdict(alert, reviews) == "clear"
        if not (ends and alert.found_in and ended_by(alert, reviews, inputs.number)):
            continue
        if alert.found_in not in earlier:
            earlier[alert.found_in] = _by_plan_of(session, inputs, alert.found_in)
        if verdict(alert, earlier[alert.found_in]) == "clear":
            reviews = [
                r.replace(recovered=[*r.recovered, alert.subject]) if r.judges(alert) else r
                for r in reviews
            ]
    return reviews


def _by_plan_of(session: Session, inputs: Inputs, number: int) -> list[Review]:
    """Return today's reviews by an earlier round's plan, or none if that cannot be put back."""
    if any(each.subject == "site" and each.round > number for each in inputs.plan.amendments):
        return []  # the list of sites is among today's records
    then = rounds.load_basis(session, number)
    tables = {setting.split(".")[0] for setting in TERMS}
    config = inputs.config.replace(**{table: getattr(then.config, table) for table in tables})
    intake = replace(inputs.intake, documents=inputs.intake.documents | then.documents)
    return _judge(session, config, intake, inputs.snapshot.as_of, inputs.number)


def _judge(
    session: Session, config: Config, intake: Intake, as_of: date, number: int
) -> list[Review]:
    from monitor.rounds.run import assess  # which imports the stages

    # Options are slow to compare, and raise no alert.
    config = config.replace(forecast=config.forecast.replace(options=None))
    try:
        return apply_rules(assess(gather(session, config, intake, as_of, number, False))[0], config)
    except InputError:  # it names a column or a site that is no longer read
        return []
