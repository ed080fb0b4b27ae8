"""Writing records as versions, and reading them as they stood after any ingest."""

import json

import pandas as pd
import sqlalchemy as sa
from sqlmodel import Session

from monitor.records import KINDS
from monitor.store.tables.base import Base
from monitor.store.tables.records import Ingest

_CHUNK = 10_000


def write_records(session: Session, frames: dict[str, pd.DataFrame]) -> int:
    """Store what differs from the current records, and return the ingest that holds them."""
    latest = session.scalar(sa.select(sa.func.max(Ingest.id))) or 0
    changed = [_write(session, source, frame, latest + 1) for source, frame in frames.items()]
    if not any(changed):
        return latest
    session.add(Ingest(id=latest + 1))
    return latest + 1


def read_records(session: Session, source: str, ingest_id: int, ever: bool = False) -> pd.DataFrame:
    """The records after an ingest; with `ever`, those removed by then as well."""
    kind, table = KINDS[source], Base.metadata.tables[source]
    query = sa.select(*(table.c[name] for name in (*kind.columns, "attributes")))
    query = query.where(table.c.added_in <= ingest_id).order_by(table.c.digest)
    if not ever:
        query = query.where(table.c.removed_in.is_(None) | (table.c.removed_in > ingest_id))
    frame = pd.DataFrame(session.execute(query).all(), columns=[*kind.columns, "attributes"])
    codes, texts = pd.factorize(frame.pop("attributes"))
    attributes = pd.DataFrame(map(json.loads, texts)).take(codes).reset_index(drop=True)
    return kind.typed(frame.join(attributes))


def _write(session: Session, source: str, frame: pd.DataFrame, ingest_id: int) -> bool:
    kind, table = KINDS[source], Base.metadata.tables[source]
    extras = frame.drop(columns=list(kind.columns))
    rows = frame[list(kind.columns)].assign(attributes="{}")
    if not extras.empty:
        rows["attributes"] = extras.to_json(orient="records", lines=True).splitlines()
    content = pd.util.hash_pandas_object(rows, index=False)
    # Equal rows are different people, so each repeat gets a digest of its own.
    rows["digest"] = (content + content.groupby(content).cumcount().astype("uint64")).astype(
        "int64"
    )
    query = sa.select(table.c.id, table.c.digest).where(table.c.removed_in.is_(None))
    current = pd.DataFrame(session.execute(query).all(), columns=["id", "digest"], dtype="int64")
    gone = current.loc[~current["digest"].isin(rows["digest"]), "id"].tolist()
    new = rows[~rows["digest"].isin(current["digest"])].assign(added_in=ingest_id)
    for column in kind.dates:
        new[column] = new[column].dt.date
    for at in range(0, len(gone), _CHUNK):
        removal = table.update().where(table.c.id.in_(gone[at : at + _CHUNK]))
        session.execute(removal.values(removed_in=ingest_id))
    for at in range(0, len(new), _CHUNK):
        chunk = new.iloc[at : at + _CHUNK].astype(object)
        session.execute(table.insert(), chunk.where(chunk.notna(), None).to_dict("records"))
    return bool(gone or len(new))
