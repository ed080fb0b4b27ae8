"""Alerts and the messages that they cause."""

import json
import uuid

from sqlmodel import Session

from monitor.alerts.lifecycle import advance
from monitor.alerts.routing import concerns
from monitor.findings import Alert, Review
from monitor.results import Assessment
from monitor.rounds.trial import Trial
from monitor.store.alerts import load_alerts, save_alerts
from monitor.store.tables.alerts import Message


def record_alerts(
    session: Session, trial: Trial, assessment: Assessment, reviews: list[Review], round: int
) -> list[Alert]:
    """Within the round's transaction: change the alerts, and queue a message for each recipient."""
    if assessment.look_back:
        return load_alerts(session)
    alerts = advance(load_alerts(session), reviews, assessment.as_of)
    save_alerts(session, alerts)
    for recipient in {r.email.lower(): r for r in trial.config.recipients}.values():
        if news := [alert.id for alert in alerts if alert.changed and concerns(alert, recipient)]:
            session.add(
                Message(
                    message_id=f"<{uuid.uuid4().hex}@enrollwatch.invalid>",
                    round=round,
                    recipient=recipient.email,
                    role=recipient.role,
                    site=recipient.site,
                    alerts=json.dumps(news),
                )
            )
    return alerts
