"""A SQL query as a source."""

import os

import pandas as pd
import sqlalchemy as sa

from monitor.errors import InputError
from monitor.sources.table import Table, table_of


def query_table(name: str, url_env: str, query: str) -> Table:
    if not os.environ.get(url_env):
        raise InputError(f"{name}: {url_env} is not set.", "Set it to the database's URL.")
    try:
        engine = sa.create_engine(os.environ[url_env], poolclass=sa.NullPool)
        with engine.connect() as connection:
            rows = connection.exec_driver_sql(query)
            return table_of(name, pd.DataFrame(rows.all(), columns=rows.keys(), dtype=object))
    except sa.exc.SQLAlchemyError as error:
        raise InputError(
            f"{name}: the query failed ({type(error).__name__}).",
            f"Check the query, the URL in {url_env}, and that the database is up.",
        ) from None
