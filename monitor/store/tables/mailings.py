"""Mailings, and whom each of them writes to."""

from sqlmodel import Field

from monitor.store.tables.base import Base


class Mailing(Base, table=True):
    __tablename__ = "mailings"
    id: int | None = Field(default=None, primary_key=True)
    cohort: int
    round: int
    content: bytes
