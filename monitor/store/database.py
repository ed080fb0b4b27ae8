"""Opening a trial's database: its engine, schema, transactions and lock."""

import hashlib
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path

import sqlalchemy as sa
from sqlmodel import Session

from monitor.errors import EnrollwatchError, InputError, PassingFault
from monitor.store.identity import claim

_MIGRATIONS = Path(__file__).parent / "migrations"
_MIGRATING = threading.Lock()  # Alembic keeps the running migration in a global
_ROUND_WAIT_SECONDS = 3600
_TRANSACTION_WAIT_SECONDS = 300
_CONNECT_SECONDS = "20"
_URL_HINT = "Write postgresql://user:password@host/name."


class Store:
    def __init__(self, folder: Path, url_env: str | None, name: str = "") -> None:
        self._folder, self._name, self._shared = folder, name, bool(url_env)
        url = _url(url_env) if url_env else sa.URL.create("sqlite", database=f"{folder}/trial.db")
        self._postgres = url.get_backend_name() == "postgresql"
        self.engine = sa.create_engine(
            url,
            hide_parameters=True,
            poolclass=sa.NullPool,
            connect_args={} if self._postgres else {"timeout": _TRANSACTION_WAIT_SECONDS},
        )

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """Commit on success, and roll back on any failure. Not reentrant.

        A trial's transactions run one at a time, so what one reads is still true when it writes.
        """
        with _explained(), Session(self.engine, expire_on_commit=False) as session:
            key = self._key
            self._wait_for_turn(session.connection(), key)
            if self._postgres:
                session.connection().exec_driver_sql(f'SET LOCAL search_path = "{key}"')
            yield session
            session.commit()

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Wait to be the trial's only round. The lock dies with its process. Not reentrant."""
        if self._postgres:
            with _explained(), self.engine.connect() as connection:
                connection.execute(sa.select(sa.func.pg_advisory_lock(_number("round", self._key))))
                connection.commit()
                yield
        else:
            path = Path(str(self.engine.url.database)).with_suffix(".lock")
            with _explained(), closing(sqlite3.connect(path, timeout=_ROUND_WAIT_SECONDS)) as side:
                side.execute("BEGIN EXCLUSIVE")
                yield

    def migrate(self) -> None:
        newest = max(path.name[:4] for path in _MIGRATIONS.glob("versions/[0-9]*.py"))
        with self.transaction() as session:
            if _version(session) == newest:
                return
        from alembic import command, config

        settings = config.Config()
        settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        with self.lock(), _MIGRATING, self.transaction() as session:
            if _version(session) > newest:
                raise InputError("A later enrollwatch wrote this database.", "Upgrade enrollwatch.")
            settings.attributes["connection"] = session.connection()
            command.upgrade(settings, "head")

    @cached_property
    def _key(self) -> str:
        if not self._shared:
            return ""
        with self.engine.begin() as connection:
            self._wait_for_turn(connection, "")
            return claim(connection, self._folder, self._name)

    def _wait_for_turn(self, connection: sa.Connection, key: str) -> None:
        if self._postgres:
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_TRANSACTION_WAIT_SECONDS}s'")
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_number("turn", key))))
        else:
            connection.exec_driver_sql("BEGIN IMMEDIATE")


def _url(variable: str) -> sa.URL:
    if not os.environ.get(variable):
        raise InputError(f"{variable} is not set.", "Set it to the URL of the trial's database.")
    try:
        url = sa.make_url(os.environ[variable])
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"{variable} is not a database URL.", _URL_HINT) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        query = {"connect_timeout": _CONNECT_SECONDS, **url.query}
        return url.set(drivername="postgresql+psycopg", query=query)
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError(f"{variable} names neither PostgreSQL nor an SQLite file.", _URL_HINT)
    return url


def _version(session: Session) -> str:
    if not sa.inspect(session.connection()).has_table("alembic_version"):
        return ""
    return session.scalar(sa.text("SELECT version_num FROM alembic_version")) or ""


def _number(purpose: str, key: str) -> sa.ColumnElement[int]:
    digest = hashlib.sha256(f"enrollwatch {purpose} {key}".encode()).digest()
    return sa.literal(int.from_bytes(digest[:8], signed=True), sa.BigInteger)


@contextmanager
def _explained() -> Iterator[None]:
    """A driver's message can hold a row or a password, so only its type is passed on."""
    try:
        yield
    except (sa.exc.DBAPIError, sqlite3.Error) as error:
        passing = isinstance(error, sa.exc.OperationalError)
        raise (PassingFault if passing else EnrollwatchError)(
            f"The trial's database failed ({type(getattr(error, 'orig', error)).__name__}).",
            "Check that it is reachable, writable and has space, then run again.",
        ) from None
