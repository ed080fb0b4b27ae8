"""Reading a trial's store from a command that neither makes nor upgrades one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlmodel import Session, SQLModel

from monitor.config.file import Config
from monitor.store.database import Store
from monitor.store.witness import Traces


@contextmanager
def store_with(table: type[SQLModel], folder: Path, config: Config) -> Iterator[Session | None]:
    """Yield a session, or None if the trial has no store with this table."""
    folder, url_env = folder.resolve(), config.trial.database_url_env
    if url_env:
        exists = bool(Traces.of(folder).seen and os.environ.get(url_env))
    else:
        exists = (folder / "trial.db").exists()
    if not exists:
        yield None
        return
    with Store(folder, url_env, config.trial.name).reading() as session:
        found = sa.inspect(session.connection()).has_table(str(table.__tablename__))
        yield session if found else None
