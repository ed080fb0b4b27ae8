"""Changing the alerts, in one transaction with the messages that the change causes."""

from datetime import datetime

from sqlmodel import Session

from monitor.alerts.lifecycle import Occasion, advance
from monitor.audience.routing import route
from monitor.config.file import Config
from monitor.findings import Review, TrackedAlert
from monitor.store.alerts import load_alerts, save_alerts
from monitor.store.audit import audit
from monitor.trial import outbox


def apply_reviews(
    session: Session, config: Config, reviews: list[Review], when: Occasion
) -> list[TrackedAlert]:
    alerts = advance(load_alerts(session), reviews, when, config.alerts)
    return publish(session, config, alerts, when.at, when.round)


def publish(
    session: Session,
    config: Config,
    alerts: list[TrackedAlert],
    at: datetime,
    round: int | None = None,
) -> list[TrackedAlert]:
    """Store the alerts, audit their changes and queue their news."""
    alerts, posts = route(alerts, config)
    save_alerts(session, alerts)
    outbox.queue(session, config, alerts, posts, at, round)
    for alert in alerts:
        if alert.changed:
            event = alert.history[-1]
            until = f" until {alert.snoozed_until}" if alert.snoozed_until else ""
            note = f": {event.note}" if event.note else ""
            detail = f"Alert {alert.id} ({alert.kind}) {event.change}{until}{note}"
            audit(session, "alert", detail, event.actor)
    return alerts
