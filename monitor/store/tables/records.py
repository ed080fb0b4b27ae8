"""Records, with their history. A version is added and later superseded, never overwritten."""

from datetime import date, datetime

import sqlalchemy as sa
from sqlmodel import Field

from monitor.store.tables.base import Base, Moment, now


class Ingest(Base, table=True):
    __tablename__ = "ingests"
    id: int | None = Field(default=None, primary_key=True)
    at: datetime = Field(default_factory=now, sa_type=Moment)


class Version(Base):
    id: int | None = Field(default=None, primary_key=True)
    digest: int = Field(sa_type=sa.BigInteger)
    added_in: int
    removed_in: int | None = None
    attributes: str


class Person(Version, table=True):
    __tablename__ = "enrollments"
    participant_id: str
    site: str
    candidate_id: str
    loss_reason: str
    enrolled_on: date | None
    responded_on: date | None
    screened_on: date | None
    eligible_on: date | None
    consented_on: date | None
    randomized_on: date | None
    withdrawn_on: date | None


class Candidate(Version, table=True):
    __tablename__ = "candidates"
    candidate_id: str
    site: str
    household_id: str
    deceased: bool


class Letter(Version, table=True):
    __tablename__ = "letters"
    candidate_id: str
    plan: str
    mailed_on: date
    cohort: float | None
    undelivered: bool


class Response(Version, table=True):
    __tablename__ = "responses"
    candidate_id: str
    reply_code: str
    responded_on: date


class OptOut(Version, table=True):
    __tablename__ = "do_not_contact"
    candidate_id: str
    reason: str
    requested_on: date | None


class Site(Version, table=True):
    __tablename__ = "sites"
    site: str
    opened_on: date | None
    paused_on: date | None
    resumed_on: date | None
    closed_on: date | None
    target: float | None
    min: float | None
    max: float | None
    cost: float | None
