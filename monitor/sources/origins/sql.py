"""A SQL query as a source: read-only, and a chunk at a time."""

import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from monitor.base.deadline import Deadline, Overdue
from monitor.base.errors import BlockedSourceError, InputError, UnreachableSourceError
from monitor.config.sources import SourceSettings
from monitor.sources.tables.cells import cell_text, grid_of
from monitor.sources.tables.table import Table, table_of

_CHUNK = 20_000
_GRACE_SECONDS = 2  # for the database to report its own timeout first
_SELECT = re.compile(
    r"(?>(?:\s|\(|(?:--|#)[^\n]*+|/\*.*?\*/)*)(?:select|with)\b", re.IGNORECASE | re.DOTALL
)
# T-SQL's habit is to write ;WITH.
_OPENING_SEMICOLON = re.compile(r"\A((?>(?:\s|--[^\n]*+|/\*.*?\*/)*));", re.DOTALL)
_UNREACHED, _BUSY = "the database could not be reached", "the database was busy or restarting"
_TIMED_OUT = "it timed out, after timeout_seconds"
# A driver's own message can quote a record, so a failure is told by its code.
# These are PostgreSQL's, then MySQL's and MariaDB's, and then SQLite's words.
_CAUSES = {
    "it tried to write": "^25006|^1792$|readonly",
    "permission was denied": "^42501|^114[23]$",
    "its syntax is wrong": "^42601|^1064$|syntax error",
    "a column does not exist": "^42703|^1054$|no such column",
    "a table does not exist": "^42P01|^1146$|no such table",
    "the login was refused": "authentication failed|^104[45]$",
    "the database does not exist": "database .* does not exist|^1049$",
    _TIMED_OUT: "^57014|^(3024|1969)$|interrupted",
    _BUSY: "^(40001|40P01|55P03|57P0)|^(1205|1213)$|is locked",
}


def query_table(
    name: str, settings: SourceSettings, folder: Path, zone: str | None = None
) -> Table:
    query = str(settings.query).strip().removesuffix(";")
    query = _OPENING_SEMICOLON.sub(r"\1", query)
    if not _SELECT.match(query):
        raise InputError(f"{name}: the query is not a SELECT.", "A source is only ever read.")
    engine = _engine(name, settings, folder)
    deadline = Deadline(settings.timeout_seconds + _GRACE_SECONDS)
    cause = _UNREACHED

    def read() -> pd.DataFrame:
        nonlocal cause
        with engine.connect() as connection:
            cause = "the database refused it"
            if fileno := getattr(connection.connection, "fileno", None):
                deadline.guard(fileno())
            deadline.renew()
            _make_read_only(connection, settings.timeout_seconds)
            return _fetch(name, connection, query, deadline, zone)

    try:
        return table_of(name, deadline.run(read))
    except (sa.exc.SQLAlchemyError, Overdue) as error:
        if isinstance(error, Overdue) and cause != _UNREACHED:
            cause = _TIMED_OUT
        original = getattr(error, "orig", None)
        numbers = [part for part in getattr(original, "args", ())[:1] if isinstance(part, int)]
        code = str(numbers[0] if numbers else getattr(original, "sqlstate", None) or original)
        cause = next((text for text, signs in _CAUSES.items() if re.search(signs, code)), cause)
        if getattr(error, "connection_invalidated", False) and cause != _TIMED_OUT:
            cause = _BUSY
        kind = "Timeout" if isinstance(error, Overdue) else type(original or error).__name__
        raise (UnreachableSourceError if cause in (_UNREACHED, _BUSY) else BlockedSourceError)(
            f"{name}: the query failed, because {cause} ({kind}).",
            f"Check the query, the URL in {settings.url_env}, and that the database is up.",
        ) from None


def _fetch(
    name: str, connection: sa.Connection, query: str, deadline: Deadline, zone: str | None
) -> pd.DataFrame:
    """Return the query's rows as text. Each chunk has the whole of `timeout_seconds` to arrive."""
    options = {"stream_results": True, "no_parameters": True}
    result = connection.exec_driver_sql(query, execution_options=options)
    headers = list(result.keys())

    def rows() -> Iterator[list[str]]:
        for chunk in result.partitions(_CHUNK):
            deadline.renew()
            yield from ([cell_text(value, zone) for value in row] for row in chunk)
            deadline.renew()

    grid = grid_of(name, rows(), _CHUNK)
    return grid.reindex(columns=range(len(headers))).set_axis(headers, axis=1)


def _engine(name: str, settings: SourceSettings, folder: Path) -> sa.Engine:
    text = os.environ.get(str(settings.url_env))
    if not text:
        raise InputError(f"{name}: {settings.url_env} is not set.", "Set it to the database's URL.")
    try:
        url = sa.make_url(re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", text))
        arguments = {"connect_timeout": 20} if url.drivername == "postgresql+psycopg" else {}
        if url.get_backend_name() == "sqlite" and "uri" not in url.query:
            # In this mode a mistyped path is an error, not a new and empty database.
            path = (folder / (url.database or "")).resolve()
            url = url.set(database=path.as_uri()).update_query_dict({"mode": "ro", "uri": "true"})
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args=arguments)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(
            f"{name}: {settings.url_env} is not the URL of a known kind of database.",
            "Write postgresql://user:password@host/name, or another SQLAlchemy URL.",
        ) from None
    except ImportError as error:
        raise InputError(
            f"{name}: the database's driver, {error.name}, is not installed.",
            "Install it in the same environment as enrollwatch.",
        ) from None


def _make_read_only(connection: sa.Connection, seconds: float) -> None:
    """Other databases have no common way to do so. On all, nothing is ever committed."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {int(seconds * 1000) + 1}")
        if connection.dialect.driver == "psycopg":
            _allow_infinite_dates(connection)
    elif connection.dialect.name in ("mysql", "mariadb"):
        limit = f"max_execution_time = {int(seconds * 1000) + 1}"
        if getattr(connection.dialect, "is_mariadb", False):
            limit = f"max_statement_time = {seconds}"
        connection.exec_driver_sql(f"SET SESSION {limit}")
        connection.exec_driver_sql("START TRANSACTION READ ONLY")
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
        deadline = time.monotonic() + seconds
        connection.connection.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)


def _allow_infinite_dates(connection: sa.Connection) -> None:
    """Load PostgreSQL's dates as text, since Python has none for "infinity"."""
    from psycopg.types.datetime import TimestamptzLoader
    from psycopg.types.string import TextLoader

    class Instant(TimestamptzLoader):
        def load(self, data: Any) -> Any:
            return "infinity" if bytes(data).endswith(b"infinity") else super().load(data)

    connection.exec_driver_sql("SET LOCAL DateStyle = ISO")
    for kind, loader in (("date", TextLoader), ("timestamp", TextLoader), ("timestamptz", Instant)):
        connection.connection.adapters.register_loader(kind, loader)
