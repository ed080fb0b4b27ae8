"""Stored alerts and messages."""

from collections.abc import Iterable
from datetime import datetime

from pydantic import ConfigDict, TypeAdapter
from sqlmodel import Session, col, func, select

from monitor.findings import Notice, TrackedAlert
from monitor.store.tables.alerts import Message, StoredAlert

_NOTICES = TypeAdapter(list[Notice], config=ConfigDict(defer_build=True))


def load_alerts(session: Session) -> list[TrackedAlert]:
    rows = session.exec(select(StoredAlert).order_by(col(StoredAlert.id)))
    return [TrackedAlert.model_validate_json(row.body) for row in rows]


def save_alerts(session: Session, alerts: Iterable[TrackedAlert]) -> None:
    rows = {row.id: row for row in session.exec(select(StoredAlert))}
    for alert in alerts:
        row = rows.get(alert.id) or StoredAlert(id=alert.id, body="")
        row.body = alert.model_dump_json(exclude={"changed"})
        session.add(row)


def messages(session: Session, *states: str) -> list[Message]:
    """Oldest first."""
    query = select(Message).where(col(Message.state).in_(states))
    return list(session.exec(query.order_by(col(Message.id))))


def last_mailed(session: Session) -> datetime | None:
    """Return when the mail server last took a message."""
    query = select(func.max(Message.sent_at)).where(col(Message.recipient).contains("@"))
    return session.exec(query).one()


def notices_of(message: Message) -> list[Notice]:
    return _NOTICES.validate_json(message.notices)


def set_notices(message: Message, notices: list[Notice]) -> None:
    message.notices = _NOTICES.dump_json(notices).decode()
