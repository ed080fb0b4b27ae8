from pathlib import Path

import pytest

from monitor.sources.inputs.population import read_population


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def sprint(examples):
    return read_population(examples / "sprint_population.csv")


@pytest.fixture
def write(tmp_path):
    """Write a file whose rows are separated by semicolons and spaces, and give its path."""

    def write(name, rows):
        (tmp_path / name).write_text(rows.replace("; ", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write
