"""The review site's sign-ins, and the rounds that were signed off for the board."""

from datetime import datetime

from sqlmodel import Field

from monitor.store.tables.base import Base, Moment, now


class Pass(Base, table=True):
    """A sign-in link or a session. Only a digest of its secret is kept."""

    __tablename__ = "passes"
    digest: str = Field(primary_key=True)
    kind: str
    address: str
    expires_at: datetime = Field(sa_type=Moment)


class SignOff(Base, table=True):
    """`stamp` is the HTML that the board's report bears from then on, if it has a place for it."""

    __tablename__ = "sign_offs"
    round: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    actor: str
    at: datetime = Field(default_factory=now, sa_type=Moment)
    stamp: str | None = None
