"""Alerts, and the outbox of messages about them."""

from datetime import datetime

from sqlmodel import Field

from monitor.store.tables.base import Base, Moment


class StoredAlert(Base, table=True):
    __tablename__ = "alerts"
    id: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    body: str


class Message(Base, table=True):
    __tablename__ = "outbox"
    id: int | None = Field(default=None, primary_key=True)
    message_id: str
    round: int
    recipient: str
    role: str
    site: str | None
    alerts: str
    sent_at: datetime | None = Field(default=None, sa_type=Moment)
