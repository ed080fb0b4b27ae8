"""The folder's copy of all that the store holds but people's records, from which it is recovered.

It is an SQLite file, so a transaction costs only the rows that it changed, and lands whole. It is
written before the store commits, so that a full disk stops both, and committed after, so that it
never tells of what did not happen. A journal that missed a commit, or is damaged, is written anew.
"""

import errno
import json
import logging
import secrets
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlmodel import Session

from monitor.base.errors import InputError
from monitor.base.files import PRIVATE
from monitor.store.audit import head_of
from monitor.store.journal_rows import (
    DECISIONS,
    KEPT,
    Address,
    address_of,
    decode,
    encode,
    every_address,
)
from monitor.store.tables.base import Base
from monitor.store.tables.journal import JournalHead
from monitor.store.tables.rounds import AuditEntry, Round
from monitor.store.tables.safeguards import Erasure

log = logging.getLogger("enrollwatch")

FILE_NAME = ".journal"
SEEN_NAME = ".seen.json"
_WAIT_SECONDS = 300
_DAMAGED = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
_CHANGES = "journal"
_NOT_WRITTEN = f"{FILE_NAME} in the trial's folder could not be written. Each command tries again."
_TABLES = (
    "CREATE TABLE IF NOT EXISTS mark (serial, entries, digest, secret)",
    "CREATE TABLE IF NOT EXISTS kept (name, key, body, PRIMARY KEY (name, key))",
)


class StoreBehindError(InputError):
    """The store lacks something that its folder has seen."""


@dataclass(frozen=True, repr=False)
class Mark:
    """Where the store stood when the journal was written, and the key of the journal's digests."""

    serial: int
    entries: int
    digest: str
    secret: str

    def is_beyond(self, session: Session) -> bool:
        entry = session.get(AuditEntry, self.entries)
        return _serial(session) < self.serial or (entry.digest if entry else "") != self.digest


@dataclass(frozen=True, repr=False)
class Journal:
    mark: Mark
    rows: dict[type[Base], list[Any]]


@dataclass
class _Changes:
    rows: set[Address] = field(default_factory=set)
    wanted: bool = False
    recovered: bool = False


def read_mark(folder: Path) -> Mark | None:
    """Return None if there is no journal, or it is damaged.

    One that is all that is left of a trial came along with a folder copied to start another.
    It waits for a commit that is under way, so never call it within `Store.reading`.
    """
    path, signs = folder / FILE_NAME, (SEEN_NAME, "reports", "mailings")
    if not path.exists() or not any((folder / name).exists() for name in signs):
        return None
    with _unless_damaged(folder), closing(_connect(path)) as file:
        return next((Mark(*row) for row in file.execute("SELECT * FROM mark").fetchall()), None)
    return None


def read_journal(folder: Path) -> Journal | None:
    """Return None unless every row can be read. Rows are in the order of their keys."""
    if not (mark := read_mark(folder)):
        return None
    with _unless_damaged(folder), closing(_connect(folder / FILE_NAME)) as file:
        if file.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)]:
            return Journal(mark, {table: _read_rows(file, table) for table in KEPT})
    return None


def is_stale(session: Session, mark: Mark | None) -> bool:
    """Say whether the store holds what the journal does not."""
    return mark.serial < _serial(session) if mark else head_of(session).entries > 0


def catch_up(session: Session) -> None:
    """Have this transaction write the journal if it is stale, though it changes nothing."""
    session.info[_CHANGES].wanted = True


def supersede(session: Session, mark: Mark | None) -> None:
    """Have this transaction, which has taken in all that it can, write the journal anew."""
    session.merge(JournalHead(serial=max(_serial(session), mark.serial if mark else 0)))
    session.info[_CHANGES].recovered = True


def follow(session: Session) -> None:
    """Note each kept row that the session changes, whichever code changes it."""
    changes = session.info[_CHANGES] = _Changes()

    def note(*_: object) -> None:
        rows = (*session.new, *session.deleted, *filter(session.is_modified, session.dirty))
        changes.rows.update(address_of(row) for row in rows if isinstance(row, KEPT))

    sa.event.listen(session, "after_flush", note)


def commit(session: Session, folder: Path) -> None:
    """Commit a session that is followed, and then its changes to the journal."""
    if not session.in_transaction():  # it was rolled back
        return
    session.flush()
    changes: _Changes = session.info[_CHANGES]
    file = None
    if changes.rows or changes.wanted:
        try:
            file = _prepare(session, folder, changes)
        except OSError:
            if changes.recovered or any(table in DECISIONS for table, _ in changes.rows):
                raise
            log.warning(_NOT_WRITTEN)
    try:
        session.commit()
        if file:
            file.commit()
    except sqlite3.Error:
        log.warning(_NOT_WRITTEN)
    finally:
        if file:
            file.close()


def _prepare(session: Session, folder: Path, changes: _Changes) -> sqlite3.Connection | None:
    """Return the journal with the changes written, but not committed."""
    serial = _serial(session)
    if changes.rows:
        session.merge(JournalHead(serial=serial + 1))
    mark = read_mark(folder)
    if mark and not changes.recovered and serial < mark.serial:
        raise StoreBehindError(
            "The store was changed for an older one while this ran, so nothing was stored.",
            "Run it again, to be told what to do.",
        )
    current = mark is not None and mark.serial == serial
    if current and not changes.rows:
        return None
    head = head_of(session)
    secret = mark.secret if mark else secrets.token_hex(16)
    new = Mark(_serial(session), head.entries, head.digest, secret)
    # An erasure must leave nothing behind, even in a row that it reached by other means.
    tables = {table for table, _ in changes.rows}
    whole = not current or Erasure in tables or changes.recovered
    with _unless_damaged(folder):
        if Round in tables and not whole:
            _proofread(folder)
        return _write(session, folder, new, None if whole else changes.rows)
    (folder / FILE_NAME).unlink()
    with _as_os_error(folder):
        return _write(session, folder, new, None)


def _write(
    session: Session, folder: Path, mark: Mark, addresses: set[Address] | None
) -> sqlite3.Connection:
    """Without `addresses`, every row is written."""
    bodies = {}
    for table, key in every_address(session) if addresses is None else addresses:
        row = session.get(table, key)
        bodies[table.__tablename__, json.dumps(key)] = row and encode(row, mark.secret)
    (folder / FILE_NAME).touch(PRIVATE)
    file = _connect(folder / FILE_NAME)
    try:
        # With no cache to hold them, pages go to the disk now, and a full one is found in time.
        file.executescript("PRAGMA secure_delete = ON; PRAGMA cache_size = 1; BEGIN EXCLUSIVE")
        for statement in (*_TABLES, "DELETE FROM mark"):
            file.execute(statement)
        if addresses is None:
            file.execute("DELETE FROM kept")
        for place, body in bodies.items():
            file.execute("DELETE FROM kept WHERE name = ? AND key = ?", place)
            if body:
                file.execute("INSERT INTO kept VALUES (?, ?, ?)", (*place, body))
        file.execute("INSERT INTO mark VALUES (?, ?, ?, ?)", astuple(mark))
    except BaseException:
        file.close()
        raise
    return file


def _proofread(folder: Path) -> None:
    """Raise on a row that fails its checksum, while there is still a store to write it from."""
    with closing(_connect(folder / FILE_NAME)) as file:
        for (body,) in file.execute("SELECT body FROM kept"):
            zlib.decompress(body)


def _read_rows(file: sqlite3.Connection, table: type[Base]) -> list[Any]:
    rows = file.execute("SELECT key, body FROM kept WHERE name = ?", [table.__tablename__])
    return [decode(table, body) for _, body in sorted(rows, key=lambda row: json.loads(row[0]))]


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)


def _serial(session: Session) -> int:
    return (session.get(JournalHead, 1) or JournalHead()).serial


@contextmanager
def _unless_damaged(folder: Path) -> Iterator[None]:
    """Leave the block if the journal is damaged. One that is only out of reach is an error."""
    with _as_os_error(folder), suppress(zlib.error, ValueError):
        try:
            yield
        except sqlite3.Error as error:
            if not getattr(error, "sqlite_errorname", "SQLITE_ERROR").startswith(_DAMAGED):
                raise


@contextmanager
def _as_os_error(folder: Path) -> Iterator[None]:
    """Or else the journal's failure would be taken for the store's."""
    try:
        yield
    except sqlite3.Error as error:
        full = getattr(error, "sqlite_errorname", "") == "SQLITE_FULL"
        code = errno.ENOSPC if full else errno.EIO
        raise OSError(code, str(error), str(folder / FILE_NAME)) from None
