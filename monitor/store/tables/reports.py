"""Reports, exactly as they were written."""

from sqlmodel import Field

from monitor.store.tables.base import Base


class KeptReports(Base, table=True):
    """One round's pages, compressed together so that what they share is stored once."""

    __tablename__ = "reports"
    round: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    pages: bytes
