"""A simulated list: the population's cells, each with its candidates and its true yield."""

from pathlib import Path

import numpy as np

from monitor.equity.population import Population
from monitor.errors import InputError
from monitor.sources.table import read_table

_NUMBERS = ("share", "candidates", "enrollments_per_letter")


def read_groups(path: Path) -> tuple[Population, np.ndarray, np.ndarray]:
    table = read_table(path, _NUMBERS)
    shares, candidates = table.numbers("share"), table.counts("candidates")
    yields = table.numbers("enrollments_per_letter")
    for name, values in (("share", shares), ("enrollments_per_letter", yields)):
        table.refuse((values < 0) | (values > 1), name, "must be from 0 to 1")
    cells = table.frame.drop(columns=[table.text(name).name for name in _NUMBERS])
    if cells.empty or abs(shares.sum() - 1) > 0.005:
        raise InputError(
            f"{table.name} needs a column for each attribute, and shares that sum to 1.",
            f"Its shares sum to {shares.sum():.4g}. Give a row for each cell.",
        )
    cells = cells.apply(lambda column: table.labels(column.name))
    table.refuse(cells.duplicated(), cells.columns[0], "repeats an earlier row's cell")
    population = Population(cells.reset_index(drop=True), (shares / shares.sum()).to_numpy())
    return population, candidates.to_numpy(), yields.to_numpy()
