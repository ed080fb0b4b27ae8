"""What people have decided about doubtful rows, and about erasing someone."""

from sqlmodel import Field

from monitor.store.tables.base import Base


class Clearance(Base, table=True):
    """`key` stands for a row's content. With `lifted`, nobody is withheld on its account."""

    __tablename__ = "clearances"
    key: str = Field(primary_key=True)
    actor: str
    lifted: bool


class Erasure(Base, table=True):
    """`digests` is a JSON list: the person's IDs and reply codes, each hashed under `secret`.

    `letters` counts those sent to them, which stay spent. `resealed` maps, in JSON, each seal or
    link of the audit trail that the erasure outdated to what it is now.
    """

    __tablename__ = "erasures"
    id: int = Field(primary_key=True, sa_column_kwargs={"autoincrement": False})
    first_round: int
    secret: str
    digests: str
    letters: int
    resealed: str
