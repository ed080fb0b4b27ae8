import os

import pandas as pd
import pytest
import sqlalchemy as sa

from monitor.base.errors import BlockedSourceError, InputError
from monitor.config.sources import SourceSettings
from monitor.sources.fingerprint import source_fingerprint
from monitor.sources.origins import sql as database
from monitor.sources.records import read_records

pytestmark = pytest.mark.usefixtures("no_charts", "no_remedy")

QUERY = "-- all\nSELECT id AS participant_id, day AS enrolled_on, site, ok FROM people"


@pytest.fixture(params=["sqlite", "postgresql"])
def execute(request, tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path / 'site data.db'}"
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    monkeypatch.setenv("SOURCE_DB", url)
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))

    def execute(statement):
        with engine.begin() as connection:
            result = connection.execute(sa.text(statement))
            return result.scalar() if result.returns_rows else None

    execute("CREATE TABLE people (id text, day date, site integer, ok boolean)")
    execute(
        "INSERT INTO people VALUES ('007', '2024-01-31', 701, true), "
        "('7', '2024-02-01', NULL, true), ('Lee', '2024-02-02', 702, false)"
    )
    yield execute
    engine.dispose()


def source(query, **keys):
    return SourceSettings.parse({"url_env": "SOURCE_DB", "query": query, **keys})


def test_a_query_is_read_in_chunks_as_a_file_would_be(execute, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_CHUNK", 2)
    settings = source(f"{QUERY} WHERE id LIKE '%' AND id <> ':a';", where={"ok": True})
    frame = read_records("enrollments", settings, tmp_path).frame
    assert list(frame["participant_id"]) == ["007", "7", "Lee"]
    assert list(frame["site"]) == ["701", "", "702"]
    assert list(frame["enrolled_on"].dropna()) == list(pd.to_datetime(["2024-01-31", "2024-02-01"]))


def test_postgresql_gives_instants_and_infinite_dates(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DB", postgres.new_database())
    query = "SELECT timestamptz '2024-04-01 01:00Z' AS a, date 'infinity' AS b"
    query += ", timestamp 'infinity' AS c, timestamptz 'infinity' AS d"
    table = database.query_table("", source(query), tmp_path, "America/Los_Angeles")
    assert list(table.frame.iloc[0]) == ["2024-03-31", *["infinity"] * 3]


@pytest.mark.parametrize(("number", "cause"), [(1045, "login was refused"), (1054, "a column")])
def test_mysqls_errors_are_told_by_number_and_not_retried(tmp_path, monkeypatch, number, cause):
    def connect(engine):
        raise sa.exc.OperationalError("", {}, Exception(number, "Lee"))

    monkeypatch.setenv("SOURCE_DB", "sqlite:///a.db")
    monkeypatch.setattr(sa.Engine, "connect", connect)
    with pytest.raises(BlockedSourceError, match=cause) as failure:
        database.query_table("", source("# all\nSELECT 1"), tmp_path)
    assert failure.type is BlockedSourceError


def test_a_query_with_no_rows_gives_no_records(execute, tmp_path):
    assert read_records("enrollments", source(f"{QUERY} WHERE 1 = 0"), tmp_path).frame.empty


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM people",
        "SELECT 1; COMMIT; DELETE FROM people; COMMIT",
        "WITH one AS (SELECT 1) DELETE FROM people RETURNING day AS enrolled_on",
        "WITH gone AS (DELETE FROM people RETURNING day) SELECT day AS enrolled_on FROM gone",
    ],
)
def test_a_query_cannot_write(execute, tmp_path, query):
    with pytest.raises(InputError, match=r"not a SELECT|the query failed"):
        read_records("enrollments", source(query), tmp_path)
    assert execute("SELECT count(*) FROM people") == 3


def test_a_failed_query_blocks_and_names_its_cause(execute, tmp_path):
    with pytest.raises(BlockedSourceError, match="a table does not exist"):
        read_records("enrollments", source("SELECT * FROM nobody"), tmp_path)
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n"
    with pytest.raises(BlockedSourceError, match="timed out"):
        read_records("enrollments", source(endless, timeout_seconds=0.05), tmp_path)


@pytest.mark.parametrize("execute", ["postgresql"], indirect=True)
def test_a_failure_quotes_no_record(execute, tmp_path):
    with pytest.raises(BlockedSourceError) as failure:
        read_records("enrollments", source("SELECT id::integer FROM people"), tmp_path)
    assert "InvalidTextRepresentation" in str(failure.value)
    assert "Lee" not in str(failure.value)


def test_a_database_that_is_not_there_blocks_and_is_not_created(tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DB", "sqlite:///mistyped.db")
    with pytest.raises(BlockedSourceError, match="could not be reached"):
        read_records("enrollments", source(QUERY), tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_fingerprint_follows_the_rows_but_not_their_order(execute, tmp_path):
    before = source_fingerprint(source(QUERY), tmp_path)
    assert source_fingerprint(source(f"{QUERY} ORDER BY day DESC"), tmp_path) == before
    execute("UPDATE people SET site = 703 WHERE id = '7'")
    assert source_fingerprint(source(QUERY), tmp_path) != before


def test_a_query_may_open_with_a_semicolon_and_a_bit_is_a_number(execute, tmp_path):
    bit = "x'01'" if "sqlite" in os.environ["SOURCE_DB"] else "decode('01', 'hex')"
    query = (
        f"-- all\n;WITH a AS (SELECT day AS enrolled_on, {bit} AS ok FROM people) SELECT * FROM a"
    )
    frame = read_records("enrollments", source(query, where={"ok": True}), tmp_path).frame
    assert frame["enrolled_on"].count() == 3
