"""Savings that every test gets, since they change nothing that a round does."""

import os
from functools import lru_cache

import pytest
import sqlalchemy as sa

from monitor.store import database


@pytest.fixture(scope="session", autouse=True)
def statements_compiled_once():
    """Each test has a new store, whose engine would compile every statement again.

    SQLAlchemy keeps compiled statements by dialect object, so the engines share those too.
    """
    create, compiled, dialects = database._engine.__wrapped__, {}, {}

    @lru_cache(maxsize=64)
    def sharing(url):
        engine = create(url)
        engine.update_execution_options(compiled_cache=compiled)
        own = engine.dialect

        @sa.event.listens_for(engine, "connect")
        def share(*_):  # by now the dialect knows its server
            engine.dialect = dialects.setdefault(own.name, own)

        return engine

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "_engine", sharing)
        yield


@pytest.fixture(scope="session", autouse=True)
def children_use_the_usual_allocator():
    """`make test` gives jemalloc to pytest. What a test starts runs as it does for users."""
    if "jemalloc" in os.environ.get("LD_PRELOAD", ""):
        for name in ("LD_PRELOAD", "PYTHONMALLOC", "MALLOC_CONF", "ARROW_DEFAULT_MEMORY_POOL"):
            os.environ.pop(name, None)
