"""Small CSV files written on one line."""

import pytest


@pytest.fixture
def file(tmp_path):
    """Write a new file whose rows are separated by semicolons and spaces."""

    def write(rows):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(rows.replace("; ", "\n") + "\n", encoding="utf-8")
        return path

    return write
