"""Whether a store is where it was last live, or is a copy, or was restored from one.

The store keeps the mark of its place. An SQLite file's place is a `place_file` beside it. A
PostgreSQL store's is its cluster, database and table, from whichever folder it is reached.
"""

from contextlib import suppress
from pathlib import Path
from secrets import token_hex

import sqlalchemy as sa
from sqlmodel import Session, select

from monitor.store.audit import head_of
from monitor.store.place_file import read_mark, write_mark
from monitor.store.tables.place import Place
from monitor.store.tables.rounds import AuditEntry

# A dump gets a new table, a template a new database, and a promoted backup a new timeline.
_POSTGRES_PLACE = (
    "SELECT 'place'::regclass::oid",
    "SELECT oid FROM pg_database WHERE datname = current_database()",
    "SELECT system_identifier FROM pg_control_system()",
    "SELECT timeline_id FROM pg_control_checkpoint()",
)


def has_place(session: Session) -> bool:
    return session.get(Place, 1) is not None


def has_moved(session: Session) -> bool:
    place = session.get(Place, 1)
    return not (place and place.mark and place.mark == _mark_here(session))


def settle(session: Session) -> None:
    """Give a store that knows of no place its first one.

    A new store is at home. So is one from release 0.1 or 0.2, unless its folder shows that it has
    been put back since the upgrade. One that `recover` made is at home only beside a true mark.
    """
    if has_place(session):
        return
    file = _place_file(session)
    recovered = session.exec(select(AuditEntry.id).where(AuditEntry.action == "recover")).first()
    if not head_of(session).entries:
        at_home = True
    elif file and file.exists():
        at_home = bool(recovered and read_mark(file))
    else:
        at_home = bool(file or not recovered)
    if at_home:
        make_live(session)
    else:
        session.add(Place(mark=""))


def make_live(session: Session) -> None:
    """Record that the store belongs where it is."""
    if file := _place_file(session):
        # A true mark is kept, so that a backup of the store alone still belongs here.
        write_mark(file, read_mark(file) or token_hex(16))
    session.merge(Place(mark=_mark_here(session)))


def renew_mark(session: Session) -> None:
    """Outdate every backup of the folder. Call before a change to the store is committed."""
    with suppress(OSError):
        if (file := _place_file(session)) and (mark := read_mark(file)):
            write_mark(file, mark)


def carry_place(old: Session, new: Session) -> None:
    """After a store's rows were copied: the new store is live if the old one was."""
    settle(old)
    if has_moved(old):
        new.merge(Place(mark=""))
    else:
        make_live(new)


def _mark_here(session: Session) -> str:
    if file := _place_file(session):
        return read_mark(file)
    answers = []
    for query in _POSTGRES_PLACE:
        # A hosted server may withhold the functions that read its control file.
        with suppress(sa.exc.ProgrammingError, sa.exc.NotSupportedError), session.begin_nested():
            answers.append(str(session.scalar(sa.text(query))))
    return " ".join(answers)


def _place_file(session: Session) -> Path | None:
    url = session.connection().engine.url
    if url.get_backend_name() != "sqlite":
        return None
    database = Path(str(url.database)).resolve()
    return database.with_name(f".{database.stem}.place")
