"""Rounds, the files that they read, and the audit trail."""

from datetime import date, datetime

from sqlmodel import Field

from monitor.store.tables.base import Base, Moment, now


class Round(Base, table=True):
    __tablename__ = "rounds"
    number: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    as_of: date = Field(index=True)
    look_back: bool
    ingest_id: int
    input_hash: str
    config: str
    documents: str
    result: str


class StoredDocument(Base, table=True):
    __tablename__ = "documents"
    digest: str = Field(primary_key=True)
    content: bytes


class AuditEntry(Base, table=True):
    __tablename__ = "audit"
    id: int | None = Field(default=None, primary_key=True)
    at: datetime = Field(default_factory=now, sa_type=Moment)
    actor: str
    action: str
    detail: str
