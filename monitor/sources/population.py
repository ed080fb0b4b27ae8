"""Files about the target population, and counts by cell."""

from pathlib import Path

import pandas as pd

from monitor.equity.population import Population
from monitor.errors import InputError
from monitor.sources.table import read_table
from monitor.values import Document

_SUM_TOLERANCE = 0.005


def read_population(source: Path | Document) -> Population:
    table = read_table(source)
    measure = "count" if "count" in table.columns and "share" not in table.columns else "share"
    amounts = table.numbers(measure)
    table.refuse(amounts < 0, measure, "is negative")
    attributes = [column for column in table.columns if column not in ("share", "count")]
    if not attributes or not amounts.sum():
        raise InputError(
            f"{table.name} describes no population.",
            "Give a column for each attribute, then share or count, and a row for each cell.",
        )
    cells = pd.DataFrame({attribute: table.text(attribute) for attribute in attributes})
    table.refuse(cells.duplicated(), attributes[0], "repeats an earlier row's cell")
    if measure == "share" and abs(amounts.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"{table.name}: the shares sum to {amounts.sum():.4g}, not 1.",
            "Correct them, or name the column count to have them scaled.",
        )
    return Population(cells.reset_index(drop=True), (amounts / amounts.sum()).to_numpy())


def read_people(path: Path, population: Population) -> pd.DataFrame:
    """A row for each person, or cells with `count`, as the attributes and a count."""
    table = read_table(path)
    people = pd.DataFrame({name: table.text(name) for name in population.attributes})
    return people.assign(count=table.counts("count") if "count" in table.columns else 1)
