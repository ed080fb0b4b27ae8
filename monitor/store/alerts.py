"""Stored alerts."""

from collections.abc import Iterable

from sqlmodel import Session, col, select

from monitor.findings import Alert
from monitor.store.tables.alerts import StoredAlert


def load_alerts(session: Session) -> list[Alert]:
    rows = session.exec(select(StoredAlert).order_by(col(StoredAlert.id)))
    return [Alert.model_validate_json(row.body) for row in rows]


def save_alerts(session: Session, alerts: Iterable[Alert]) -> None:
    for alert in alerts:
        session.merge(StoredAlert(id=alert.id, body=alert.model_dump_json(exclude={"changed"})))
