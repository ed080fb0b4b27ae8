"""Writing what changed in a source, and reading its records as they stood after any ingest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlmodel import Session, col, func, select

from monitor.facts.records import KINDS, Reading, RecordKind
from monitor.store import upgrade
from monitor.store.audit import audit, change_seal
from monitor.store.columns import Columns, columns_of, filled, order_of, pack, unmatched, unpack
from monitor.store.tables.base import now
from monitor.store.tables.records import SourceChange

# Stored like a source, but worked out from the others at each ingest.
WITHHELD = RecordKind("withheld", required=(), texts=("candidate_id", "source", "key"))
STORED_KINDS = KINDS | {WITHHELD.name: WITHHELD}


@dataclass(frozen=True, repr=False)
class _Versions:
    """What one ingest added. `removed_in` is 0 for each version that still holds."""

    ingest_id: int
    numbers: np.ndarray
    removed_in: np.ndarray
    table: pa.Table


@dataclass(frozen=True)
class Difference:
    """Counts of records. Where they have no ID, a corrected one is `added` and `removed`."""

    added: int
    corrected: int
    removed: int
    rejected: int

    def __str__(self) -> str:
        return ", ".join(f"{count:,} {what}" for what, count in vars(self).items())


def latest_ingest(session: Session) -> int:
    return session.exec(select(func.max(SourceChange.ingest_id))).one() or 0


def ingest_times(session: Session) -> dict[int, datetime]:
    return dict(session.exec(select(SourceChange.ingest_id, SourceChange.at)).all())


def last_reading(session: Session, source: str, ingest_id: int) -> Reading | None:
    stored = sealed_reading(session, source, ingest_id)
    return upgrade.reading(*stored, source) if stored else None


def sealed_reading(session: Session, source: str, ingest_id: int) -> tuple[str, int] | None:
    """The JSON of the last reading as it was stored, and its format."""
    query = select(SourceChange.reading, SourceChange.format).where(
        SourceChange.source == source, SourceChange.ingest_id <= ingest_id
    )
    return session.exec(query.order_by(col(SourceChange.ingest_id).desc()).limit(1)).first()


def find_change(
    session: Session, source: str, frame: pd.DataFrame, reading: Reading
) -> tuple[SourceChange, Difference]:
    """How `frame` differs from the stored records, to be saved and in figures."""
    latest = latest_ingest(session)
    (old, numbers), new = _current(session, source, latest), columns_of(frame)
    gone, come = unmatched(old, new)
    corrected, key = 0, STORED_KINDS[source].key
    if key and len(gone) and len(come):
        ids = old[key].take(gone)
        again = pc.is_in(ids.filter(pc.not_equal(ids, "")), new[key].take(come))
        corrected = len(again.filter(again))
    change = SourceChange(
        source=source,
        ingest_id=latest + 1,
        at=now(),
        reading=reading.model_dump_json(),
        added_count=len(come),
        added=pack(new, come),
        removed=pack({"version": pa.chunked_array([numbers])}, gone),
    )
    added, removed = len(come) - corrected, len(gone) - corrected
    return change, Difference(added, corrected, removed, reading.rejected)


def save_change(session: Session, change: SourceChange, difference: Difference) -> None:
    session.add(change)
    detail = f"Ingest {change.ingest_id}, {change.source}: {difference}"
    audit(session, "ingest", detail, seal=change_seal(change))


def read_records(session: Session, source: str, ingest_id: int) -> pd.DataFrame:
    """The records after an ingest, in an order that depends on their values alone."""
    reading = last_reading(session, source, ingest_id)
    if reading is None:
        return STORED_KINDS[source].empty()
    stored, numbers = _current(session, source, ingest_id)
    _, blank = _without_rows(STORED_KINDS[source], *reading.columns)
    columns = {
        name: filled(stored.pop(name, None), column.type, len(numbers))
        for name, column in blank.items()
    }
    order = order_of(columns)
    for name in columns:
        columns[name] = columns[name].take(order)
    return _frame(source, pa.table(columns))


def read_texts(session: Session, source: str, ingest_id: int, name: str) -> pd.Series:
    """One column of the records after an ingest, in no set order."""
    columns = _current(session, source, ingest_id, [name])[0]
    return columns[name].to_pandas().astype("str") if columns else pd.Series([], dtype="str")


def stored_ids(session: Session, source: str, names: list[str]) -> pd.DataFrame:
    """These columns of every version that a source has had, as text and oldest first."""
    parts = _versions(session, source, latest_ingest(session), names)
    frames = [part.table.to_pandas().astype("str") for part in parts]
    return pd.concat([pd.DataFrame(columns=names, dtype="str"), *frames], ignore_index=True)


def read_additions(session: Session, source: str, ingest_id: int, least: float) -> list[pd.Series]:
    """The new IDs of each ingest that added the share `least` to those that were known before."""
    key = STORED_KINDS[source].key
    assert key
    query = select(SourceChange.added_count).where(
        SourceChange.source == source, SourceChange.ingest_id <= ingest_id
    )
    sizes = np.array(session.exec(query.order_by(col(SourceChange.ingest_id))).all())
    sizes = sizes[sizes > 0]
    if not (sizes[1:] >= least * sizes[:1]).any():
        return []
    parts = _versions(session, source, ingest_id, [key])
    ids = pd.concat(dict(enumerate(part.table[key].to_pandas().astype("str") for part in parts)))
    new = [own for _, own in ids.drop_duplicates().groupby(level=0)]
    known = np.cumsum([len(own) for own in new])
    return [own for own, before in zip(new[1:], known, strict=False) if len(own) >= least * before]


def read_removed(session: Session, source: str, ingest_id: int, names: list[str]) -> pd.DataFrame:
    """Some columns of every version that had been corrected or deleted by an ingest."""
    parts = [
        part.table.filter(part.removed_in > 0)
        for part in _versions(session, source, ingest_id, names, np.any)
    ]
    if not parts:
        return _without_rows(STORED_KINDS[source], *names)[0][names]
    return _frame(source, pa.concat_tables(parts))[names]


def read_every_version(
    session: Session, source: str, ingest_id: int
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Every version up to an ingest, with the ingests that added it and removed it, or infinity."""
    parts = list(_versions(session, source, ingest_id))
    if not parts:
        return STORED_KINDS[source].empty(), np.zeros(0), np.zeros(0)
    table = pa.concat_tables([part.table for part in parts], promote_options="default")
    added_in = np.repeat([part.ingest_id for part in parts], [len(part.numbers) for part in parts])
    removed_in = np.concatenate([part.removed_in for part in parts])
    return _frame(source, table), added_in, np.where(removed_in > 0, removed_in, np.inf)


def read_versions(
    session: Session, source: str, column: str, values: set[str]
) -> Iterator[tuple[int, int, dict]]:
    """Each version with such a value, oldest first, after the ingests that added and removed it."""
    for part in _versions(session, source, latest_ingest(session)):
        rows = np.flatnonzero(part.table[column].to_pandas().isin(values))
        for row, version in zip(rows, part.table.take(rows).to_pylist(), strict=True):
            yield part.ingest_id, int(part.removed_in[row]), version


@lru_cache
def _without_rows(kind: RecordKind, *names: str) -> tuple[pd.DataFrame, Columns]:
    """Typing an empty table takes as long as reading a small one."""
    frame = kind.typed(pd.DataFrame(columns=list(names)))
    return frame, columns_of(frame)


def _frame(source: str, table: pa.Table) -> pd.DataFrame:
    return STORED_KINDS[source].typed(table.to_pandas(date_as_object=False, use_threads=False))


def _current(
    session: Session, source: str, ingest_id: int, names: list[str] | None = None
) -> tuple[Columns, np.ndarray]:
    tables, numbers = [], []
    for part in _versions(session, source, ingest_id, names, lambda removed: not removed.all()):
        holds = part.removed_in == 0
        tables.append(part.table if holds.all() else part.table.filter(holds))
        numbers.append(part.numbers[holds])
    if not tables:
        return {}, np.arange(0)
    table = pa.concat_tables(tables, promote_options="default")
    return dict(zip(table.column_names, table.columns, strict=True)), np.concatenate(numbers)


def _versions(
    session: Session,
    source: str,
    ingest_id: int,
    names: list[str] | None = None,
    wanted: Callable[[np.ndarray], object] = lambda _: True,
) -> Iterator[_Versions]:
    """Only the ingests whose `removed_in` is `wanted` are fetched and unpacked."""
    known = (col(SourceChange.source) == source) & (col(SourceChange.ingest_id) <= ingest_id)
    query = select(SourceChange.ingest_id, SourceChange.added_count, SourceChange.removed)
    changes = session.exec(query.where(known).order_by(col(SourceChange.ingest_id))).all()
    removed_in = np.zeros(sum(count for _, count, _ in changes), "int32")
    spans, start = {}, 0
    for number, count, removed in changes:
        if removed:
            removed_in[unpack(removed)["version"].to_numpy()] = number
        if count:
            spans[number], start = np.arange(start, start + count), start + count
    chosen = [number for number, span in spans.items() if wanted(removed_in[span])]
    files = select(SourceChange.ingest_id, SourceChange.added).where(
        known, col(SourceChange.ingest_id).in_(chosen)
    )
    for number, added in session.exec(files.order_by(col(SourceChange.ingest_id))):
        table = unpack(added, STORED_KINDS[source].is_coded, names)
        table = upgrade.queries.letters(table) if source == "letters" else table
        yield _Versions(number, spans[number], removed_in[spans[number]], table)
