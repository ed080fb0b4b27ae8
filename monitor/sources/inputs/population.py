"""The target population's file."""

import math
from dataclasses import replace
from functools import lru_cache, reduce
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import Document, canonical, is_unknown
from monitor.equity.population import (
    GroupKey,
    Population,
    check_size,
    group_key,
    share_interval,
)
from monitor.sources.tables.table import Table, read_document, read_table

_SUM_TOLERANCE = 0.005
_MEASURES = ("share", "count", "percent")
_PRECISION = ("n", "se", "lower", "upper")
REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "source")
SUMMED_OVER = ("all", "total")
_Z = 1.959964


def read_population(source: Path | Document) -> Population:
    return _population_in(source if isinstance(source, Document) else read_document(source))


@lru_cache(maxsize=2)  # a round asks for it at several stages
def _population_in(document: Document) -> Population:
    return population_of(read_table(document, _MEASURES))


def population_of(table: Table) -> Population:
    """Rows are cells, margins (All for an attribute that is summed over), or both."""
    measure = measure_of(table)
    labels = _labels(table)
    extras = _extras(labels)
    labels = labels.drop(columns=extras)
    check_size(len(labels.columns), len(labels))
    table.refuse(labels.duplicated(), table.columns[0], "repeats an earlier row's subgroup")
    amounts, blocks = amounts_of(table, measure), _blocks(table, labels)
    whole = amounts[next(iter(blocks.values()))].sum()
    rows = _precision(table, measure, amounts, whole)
    unknown = labels.map(is_unknown, declared=True).any(axis=1)
    parts = []
    for names, members in blocks.items():
        require_whole(f"{table.name}, {' by '.join(names)}", measure, amounts[members].sum())
        parts.append(_part(table, labels.loc[members & ~unknown, list(names)], rows))
    check_size(len(labels.columns), math.prod(len(part) for part in parts))
    cells = reduce(_cross, parts)
    notes = [f"The population's column {name} is not taken as an attribute." for name in extras]
    assumed = []
    if len(parts) > 1:
        *others, last = (" by ".join(names) for names in blocks)
        between = f"{', '.join(others)} and {last}"
        assumed = [f"The population gives margins alone, so {between} are taken as independent."]
        notes += assumed
    if unknown.any():
        notes.append("The population's rows for unknown values are left out of its shares.")
    population = Population(
        cells[labels.columns], cells["share"].to_numpy(), notes=tuple(notes), assumed=tuple(assumed)
    )
    keys = [group_key({n: v for n, v in row.items() if v}) for row in labels.to_dict("records")]
    known = {group_key(s.group): s.share for s in population.subgroups}
    shares = pd.Series([known.get(key, 0) for key in keys], rows.index)
    if not unknown.any():
        margins = ~np.any(list(blocks.values()), axis=0) & labels.ne("").any(axis=1)
        off = (amounts / whole - shares).abs()
        table.refuse(margins & (off > _SUM_TOLERANCE), measure, "is not the sum of its cells")
    # An error is scaled as its amount was, which also allows for the rows left out.
    errors = rows.drop(columns="amount").mul((shares / amounts).fillna(1 / whole), axis=0)
    return _with_intervals(population, errors.clip(0, 1).assign(key=keys), cells["se"].to_numpy())


def measure_of(table: Table) -> str:
    for name in filter(table.has, _MEASURES):
        return name
    raise InputError(
        f"{table.name} has no column share, percent or count.",
        "Give the column of numbers one of those names.",
    )


def amounts_of(table: Table, measure: str) -> pd.Series:
    amounts = table.numbers(measure)
    table.refuse(amounts < 0, measure, "is negative")
    return amounts


def is_whole(total: float) -> bool:
    """Shares sum to 1, or as percentages to 100."""
    return min(abs(total - 1), abs(total / 100 - 1)) <= _SUM_TOLERANCE


def require_whole(place: str, measure: str, total: float) -> None:
    """Counts may sum to anything but 0."""
    if not total or not (is_whole(total) or measure == "count"):
        raise InputError(
            f"{place}: the {measure}s sum to {total:.4g}" + (", not 1." if total else "."),
            "Correct them, or name the column count to have them scaled.",
        )


def _labels(table: Table) -> pd.DataFrame:
    """A column for each attribute, empty where the row sums over it."""
    names = [name for name in table.columns if name not in (*_MEASURES, *_PRECISION, *REMARKS)]
    if not names or table.frame.empty:
        raise InputError(
            f"{table.name} describes no population.",
            "Give a column for each attribute, then share or count, and a row for each cell.",
        )
    check_size(1, len(table.frame))
    labels = pd.DataFrame({name: table.labels(name) for name in names})
    if {"attribute", "value"} <= set(names):
        named = labels["attribute"].map(canonical)
        check_size(named.nunique(), len(labels))
        labels = pd.DataFrame({n: labels["value"].where(named == n, "") for n in named.unique()})
    return labels.mask(labels.map(canonical).isin(SUMMED_OVER), "")


def _extras(labels: pd.DataFrame) -> list[str]:
    """Columns that the rows do not need, and that are empty, or name or measure each row."""
    numbers = labels.apply(lambda column: column.str.fullmatch(r"[\d.,%]*"))
    extras: list[str] = []
    for name in reversed(numbers.all().sort_values(kind="stable").index):
        column, rest = labels[name], labels.drop(columns=[*extras, name])
        measures = numbers[name].all() and column.str.contains(r"[.,%]").any()
        names = len(column) > 1 and column.is_unique and column.ne("").all()
        if (
            (measures or names or column.eq("").all())
            and not rest.empty
            and not rest.duplicated().any()
        ):
            extras.append(name)
    return extras


def _precision(table: Table, measure: str, amounts: pd.Series, whole: float) -> pd.DataFrame:
    """Each row's amount, and its se, lower and upper in the amount's own unit."""
    rows = pd.DataFrame({"amount": amounts}).reindex(columns=["amount", *_PRECISION[1:]])
    for name in filter(table.has, _PRECISION[1:]):
        values = table.numbers(name, blank_ok=True)
        as_shares = table.text(name).str.contains("%") | (measure == "count" and values.max() <= 1)
        rows[name] = values.mask(as_shares, values * whole)
        wild = (values < 0) | (rows[name] > whole * (1 + _SUM_TOLERANCE))
        table.refuse(wild, name, f"must be 0 or more, and in the same unit as {measure}")
    lower, upper, slack = rows["lower"], rows["upper"], whole * _SUM_TOLERANCE
    table.refuse(lower.isna() != upper.isna(), "lower", "and upper must both be given")
    table.refuse(lower > upper, "lower", "is above upper")
    outside = (amounts < lower - slack) | (amounts > upper + slack)
    table.refuse(outside, measure, "is not between lower and upper")
    return rows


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
    total = rows["amount"].sum()
    return labels.assign(share=rows["amount"] / total, se=se / total).reset_index(drop=True)


def _cross(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    both = left.merge(right, how="cross", suffixes=("", " 2"))
    share, se = both.pop("share 2"), both.pop("se 2")
    return both.assign(
        share=both["share"] * share, se=np.hypot(both["se"] * share, se * both["share"])
    )


def _with_intervals(
    population: Population, rows: pd.DataFrame, cell_errors: np.ndarray
) -> Population:
    """A subgroup with no error of its own gets the largest that its cells' errors allow."""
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
