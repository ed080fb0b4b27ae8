"""People by cell: a row for each person, or a count for each cell."""

import re
from pathlib import Path

import pandas as pd

from monitor.equity.population import Population, resembles
from monitor.errors import InputError
from monitor.sources.inputs.population import SUMMED_OVER
from monitor.sources.tables.cells import BLANKS
from monitor.sources.tables.table import Table, read_table
from monitor.text_columns import each_distinct
from monitor.values import canonical, is_unknown

_COUNT_NAMES = re.compile(
    r"(n|num|number|total)(_(of_)?[a-z]+(s|ed))?|counts|\w+_count|freq(uency)?"
    r"|people|patients|subjects|participants|enrolled|randomized|share|percent"
)
_SEXES = {"f": "female", "female": "f", "m": "male", "male": "m"}


def read_people(path: Path, population: Population) -> pd.DataFrame:
    """The population's attributes, any site, and a count."""
    table = read_table(path, [*population.attributes, "count", "site"])
    people = attributes_of(table, population)
    for name, levels in population.cells.items():
        _refuse_near_misses(table, people[name], set(levels))
    if table.has("site") and "site" not in people:
        people["site"] = table.labels("site")
    if table.has("count"):
        summed = people.map(canonical).isin(SUMMED_OVER).any(axis=1)
        if len(summed) and summed.all():
            raise InputError(
                f"{table.name} has totals alone: every row says All or Total.",
                f"Give a count for each combination of {', '.join(people.columns)}.",
            )
        return people.assign(count=table.counts("count"))[~summed]
    if table.has("participant_id"):
        ids = table.identifiers("participant_id")
        table.refuse(ids.duplicated() & ids.ne(""), "participant_id", "repeats an earlier ID")
    else:
        _refuse_misnamed_counts(table, people)
    if table.has("enrolled_on"):
        people = people[~table.text("enrolled_on").str.lower().isin(BLANKS)]
    return people.assign(count=1)


def attributes_of(table: Table, population: Population) -> pd.DataFrame:
    """Each attribute's column, in the population's spelling."""
    columns = {}
    for name, cells in population.cells.items():
        if not table.has(name):
            raise InputError(
                f"{table.name} has no column {name}, which is an attribute of the population.",
                "Name the column alike in both files, or take it out of the population.",
            )
        labels = table.labels(name, cells.unique())
        levels = {canonical(level): level for level in cells}
        if name in ("sex", "gender"):
            same = {_SEXES[k]: v for k, v in levels.items() if k in _SEXES} | levels
            labels = each_distinct(labels, canonical).map(same).fillna(labels).astype("str")
        columns[name] = labels
    return pd.DataFrame(columns)


def _refuse_near_misses(table: Table, labels: pd.Series, levels: set[str]) -> None:
    """Asian for NH Asian would count as unknown, and NH Asian be reported as absent."""
    strays = [label for label in set(labels) - levels if not is_unknown(label)]
    for level in sorted(levels - set(labels)):
        alike = labels.isin([label for label in strays if resembles(label, level)])
        reason = f"is like the population's {level}, which no row has, but is spelled otherwise"
        table.refuse(alike, str(labels.name), reason)


def _refuse_misnamed_counts(table: Table, people: pd.DataFrame) -> None:
    """A table of counts would otherwise read as one person a row."""
    for name in filter(_COUNT_NAMES.fullmatch, table.frame.columns.difference(people.columns)):
        numbers = pd.to_numeric(table.text(name).str.replace(r"[,%\s]", "", regex=True), "coerce")
        serial = len(numbers) > 2 and numbers.diff().iloc[1:].eq(1).all()
        if numbers.notna().any() and not serial and not numbers.dropna().isin([0, 1]).all():
            raise InputError(
                f"{table.name} has a column {name}, but no count.",
                f"Rename {name} to count, or if each row is one person, add participant_id.",
            )
