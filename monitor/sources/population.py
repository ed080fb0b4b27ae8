"""The target population's file, and tables of people by cell."""

import math
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.equity.population import (
    GroupKey,
    Population,
    check_size,
    group_key,
    share_interval,
)
from monitor.errors import InputError
from monitor.sources.table import Table, read_table
from monitor.values import Document, canonical, is_unknown

_SUM_TOLERANCE = 0.005
_MEASURES = ("share", "count", "percent")
_PRECISION = ("n", "se", "lower", "upper")
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "source")
_SUMMED_OVER = ("all", "total")
_Z = 1.959964


def read_population(source: Path | Document) -> Population:
    """Rows are cells, margins (All for an attribute that is summed over), or both."""
    table = read_table(source, _MEASURES)
    measure = measure_of(table)
    labels = _labels(table)
    check_size(len(labels.columns), len(labels))
    table.refuse(labels.duplicated(), table.columns[0], "repeats an earlier row's subgroup")
    rows = pd.DataFrame({"amount": amounts_of(table, measure)})
    for name in _PRECISION[1:]:
        rows[name] = table.numbers(name, blank_ok=True) if table.has(name) else np.nan
        table.refuse((rows[name] < 0) | (rows[name] > 1), name, "must be a share from 0 to 1")
    blocks = _blocks(table, labels)
    unknown = labels.map(is_unknown, declared=True).any(axis=1)
    parts = []
    for names, members in blocks.items():
        require_whole(f"{table.name}, {' by '.join(names)}", measure, rows["amount"][members].sum())
        parts.append(_part(table, labels.loc[members & ~unknown, list(names)], rows))
    check_size(len(labels.columns), math.prod(len(part) for part in parts))
    cells = reduce(_cross, parts)
    notes = []
    if len(parts) > 1:
        between = " and ".join(" by ".join(names) for names in blocks)
        notes.append(f"The population gives margins alone, so {between} are taken as independent.")
    if unknown.any():
        notes.append("The population's rows for unknown values are left out of its shares.")
    population = Population(cells[labels.columns], cells["share"].to_numpy(), notes=tuple(notes))
    keys = [group_key({n: v for n, v in row.items() if v}) for row in labels.to_dict("records")]
    if not unknown.any():
        whole = rows["amount"][next(iter(blocks.values()))].sum()
        shares = {group_key(s.group): s.share for s in population.subgroups}
        margins = ~np.any(list(blocks.values()), axis=0) & labels.ne("").any(axis=1)
        off = (rows["amount"] / whole - [shares.get(key, 0) for key in keys]).abs()
        table.refuse(margins & (off > _SUM_TOLERANCE), measure, "is not the sum of its cells")
    return _with_intervals(table, population, rows.assign(key=keys), cells["se"].to_numpy())


def read_people(path: Path, population: Population) -> pd.DataFrame:
    """A row for each person, or cells with `count`, as the attributes, any site, and a count."""
    table = read_table(path, [*population.attributes, "count", "site"])
    people = attributes_of(table, population)
    if table.has("site") and "site" not in people:
        people["site"] = table.labels("site")
    if not table.has("count"):
        # One row a cell with its number under another name would read as one person a cell.
        for name in ("n", "total", "enrolled", "participants", "frequency", "share"):
            if table.has(name) and not people.duplicated().any():
                raise InputError(
                    f"{table.name} has a row for each cell and a column {name}, but no count.",
                    f"Rename {name} to count, or remove it if each row is one person.",
                )
        if table.has("participant_id"):
            ids = table.identifiers("participant_id")
            table.refuse(ids.duplicated() & ids.ne(""), "participant_id", "repeats an earlier ID")
        if table.has("enrolled_on"):
            people = people[table.text("enrolled_on").ne("")]
        return people.assign(count=1)
    people["count"] = table.counts("count")
    return people[~people.drop(columns="count").map(canonical).isin(_SUMMED_OVER).any(axis=1)]


def attributes_of(table: Table, population: Population) -> pd.DataFrame:
    cells = population.cells
    return pd.DataFrame({name: table.labels(name, cells[name].unique()) for name in cells})


def measure_of(table: Table) -> str:
    return next((name for name in _MEASURES if table.has(name)), "share")


def amounts_of(table: Table, measure: str) -> pd.Series:
    amounts = table.numbers(measure)
    table.refuse(amounts < 0, measure, "is negative")
    return amounts


def require_whole(place: str, measure: str, total: float) -> None:
    """Shares sum to 1, or as percentages to 100. Counts may sum to anything but 0."""
    whole = min(abs(total - 1), abs(total / 100 - 1)) <= _SUM_TOLERANCE
    if not total or not (whole or measure == "count"):
        raise InputError(
            f"{place}: the {measure}s sum to {total:.4g}" + (", not 1." if total else "."),
            "Correct them, or name the column count to have them scaled.",
        )


def _labels(table: Table) -> pd.DataFrame:
    """A column for each attribute, empty where the row sums over it."""
    names = [name for name in table.columns if name not in (*_MEASURES, *_PRECISION, *_REMARKS)]
    if not names or table.frame.empty:
        raise InputError(
            f"{table.name} describes no population.",
            "Give a column for each attribute, then share or count, and a row for each cell.",
        )
    check_size(len(names), len(table.frame))
    labels = pd.DataFrame({name: table.labels(name) for name in names})
    if set(names) == {"attribute", "value"}:
        named = labels["attribute"].map(canonical)
        check_size(named.nunique(), len(labels))
        labels = pd.DataFrame({n: labels["value"].where(named == n, "") for n in named.unique()})
    return labels.mask(labels.map(canonical).isin(_SUMMED_OVER), "")


def _blocks(table: Table, labels: pd.DataFrame) -> dict[tuple[str, ...], pd.Series]:
    """The finest sets of attributes that the rows give jointly, and the rows of each."""
    given = labels.ne("")
    kinds = [tuple(labels.columns[row]) for row in given.drop_duplicates().to_numpy()]
    finest = [kind for kind in kinds if not any(set(kind) < set(other) for other in kinds)]
    if sorted(name for kind in finest for name in kind) != sorted(labels.columns):
        raise InputError(
            f"{table.name} has an empty column, or margins that overlap.",
            "Give a row for each cell, or margins in which each attribute appears once.",
        )
    return {kind: given.eq(labels.columns.isin(kind)).all(axis=1) for kind in finest}


def _part(table: Table, labels: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.loc[labels.index]
    require_whole(table.name, "count", rows["amount"].sum())
    se = rows["se"].fillna((rows["upper"] - rows["lower"]) / (2 * _Z)).fillna(0)
    return labels.assign(share=rows["amount"] / rows["amount"].sum(), se=se).reset_index(drop=True)


def _cross(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    both = left.merge(right, how="cross", suffixes=("", " 2"))
    share, se = both.pop("share 2"), both.pop("se 2")
    return both.assign(
        share=both["share"] * share, se=np.hypot(both["se"] * share, se * both["share"])
    )


def _with_intervals(
    table: Table, population: Population, rows: pd.DataFrame, cell_errors: np.ndarray
) -> Population:
    """A subgroup with no error of its own gets the largest that its cells' errors allow."""
    table.refuse(
        rows["lower"].isna() != rows["upper"].isna(), "lower", "and upper must both be given"
    )
    table.refuse(rows["lower"] > rows["upper"], "lower", "is above upper")
    own = {row.key: row for row in rows.itertuples()}
    intervals: dict[GroupKey, tuple[float, float]] = {}
    for subgroup in population.subgroups:
        key, inside = group_key(subgroup.group), cell_errors[subgroup.cells].sum()
        row, se = own.get(key), min(inside, cell_errors.sum() - inside)
        if row and row.lower >= 0:
            intervals[key] = (row.lower, row.upper)
        elif (se := row.se if row and row.se >= 0 else se) > 0:
            intervals[key] = share_interval(subgroup.share, se, _Z)
    if not intervals:
        return population
    note = "The target shares are estimates, so each range covers its 95% confidence interval."
    return replace(population, intervals=intervals, notes=(*population.notes, note))
