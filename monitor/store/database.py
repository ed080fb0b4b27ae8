"""Opening a trial's database: its engine, schema, transactions and lock."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlmodel import Session

from monitor.errors import EnrollwatchError, InputError

_MIGRATIONS = Path(__file__).parent / "migrations"
_LOCK_KEY = 0x656E726F6C6C
_WAIT_SECONDS = 3600


class Store:
    def __init__(self, folder: Path, url_env: str | None) -> None:
        self._folder = folder
        if url_env and not os.environ.get(url_env):
            raise InputError(f"{url_env} is not set.", "Set it to the URL of the trial's database.")
        try:
            url = sa.URL.create("sqlite", database=str(folder / "trial.db"))
            url = sa.make_url(os.environ[url_env]) if url_env else url
            self.engine = sa.create_engine(url, hide_parameters=True, poolclass=sa.NullPool)
        except (sa.exc.ArgumentError, ValueError):
            raise InputError(
                f"{url_env} is not a database URL.", "Write postgresql://user:password@host/name."
            ) from None
        if self.engine.dialect.name == "sqlite":
            sa.event.listen(self.engine, "begin", _begin_on_sqlite)

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """Commit on success, and roll back on any failure."""
        with _explained(), Session(self.engine, expire_on_commit=False) as session:
            yield session
            session.commit()

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Wait to be the trial's only writer. The lock dies with its process. Not reentrant."""
        if self.engine.dialect.name == "postgresql":
            with _explained(), self.engine.connect() as connection:
                connection.execute(sa.select(sa.func.pg_advisory_lock(_LOCK_KEY)))
                connection.commit()
                yield
        else:
            with closing(sqlite3.connect(self._folder / "trial.lock", _WAIT_SECONDS)) as side:
                side.execute("BEGIN EXCLUSIVE")
                yield

    def migrate(self) -> None:
        newest = max(path.name[:4] for path in _MIGRATIONS.glob("versions/[0-9]*.py"))
        if self._version() == newest:
            return
        from alembic import command, config

        settings = config.Config()
        settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        with self.lock(), self.transaction() as session:
            if (self._version() or "") > newest:
                raise InputError("A later enrollwatch wrote this database.", "Upgrade enrollwatch.")
            settings.attributes["connection"] = session.connection()
            command.upgrade(settings, "head")

    def _version(self) -> str | None:
        with self.transaction() as session:
            if sa.inspect(session.connection()).has_table("alembic_version"):
                return session.scalar(sa.text("SELECT version_num FROM alembic_version"))
        return None


def _begin_on_sqlite(connection: Any) -> None:
    # The driver would otherwise run reads and schema changes outside the transaction.
    connection.exec_driver_sql("PRAGMA busy_timeout = 60000")
    connection.exec_driver_sql("BEGIN")


@contextmanager
def _explained() -> Iterator[None]:
    """A driver's message can hold a row or a password, so only its type is passed on."""
    try:
        yield
    except sa.exc.DBAPIError as error:
        raise EnrollwatchError(
            f"The trial's database failed ({type(error.orig).__name__}).",
            "Check that it is reachable, writable and has space, then run again.",
        ) from None
