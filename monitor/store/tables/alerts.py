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
    round: int | None = None
    # An e-mail address, or the name of a channel's variable.
    recipient: str
    role: str
    site: str | None
    notices: str = "[]"
    # held, waiting, sent, filed (in outbox/), refused (for good) or dropped (no longer to be sent).
    state: str = Field(index=True)
    queued_at: datetime = Field(sa_type=Moment)
    # Fixed before the first attempt, so that every attempt sends the same bytes.
    content: bytes | None = None
    attempts: int = 0
    retry_at: datetime | None = Field(default=None, sa_type=Moment)
    error: str | None = None
    server_down: bool = False
    sent_at: datetime | None = Field(default=None, sa_type=Moment)
    released_by: str | None = None
