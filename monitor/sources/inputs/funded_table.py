"""The planned enrollment table that NIH funded: a copy of its form, or a list of cells."""

import re
from collections.abc import Iterator

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.equity.nih import PLANNED_COLUMNS, RACES, UNKNOWN, nih_category, table_of_counts
from monitor.equity.results import NihTable
from monitor.sources.tables.delimited import read_delimited
from monitor.sources.tables.formats import format_of
from monitor.sources.tables.spreadsheets import FORMATS, read_workbook
from monitor.sources.tables.table import Table, read_table

_COUNTS = ("count", "planned", "n")
_SEX = re.compile(r"(?i)\b(females?|males?|women|men)\b")
_LAYOUT = (
    "Give NIH's planned table: a row for each race, and Female and Male under each of Not Hispanic "
    "or Latino and Hispanic or Latino. Or give the columns race, ethnicity, sex and count."
)
Cell = tuple[str, str, str, int]


def read_funded_table(document: Document) -> NihTable:
    forms = {name: grid for name, grid in _grids(document) if _columns(grid)}
    planned = [name for name in forms if UNKNOWN not in set(_labels(forms[name]))] or list(forms)
    if len(planned) > 1:
        raise InputError(
            f"{document.name} has {len(planned)} enrollment tables.", "Keep one, or add them up."
        )
    cells = _form(planned[0], forms[planned[0]]) if planned else _list(document)
    table = table_of_counts(cells)
    if not table.rows[-1].total:
        raise InputError(f"{document.name} plans for nobody.", _LAYOUT)
    return table.replace(notes=["The planned table is the one that was funded."])


def _grids(document: Document) -> Iterator[tuple[str, pd.DataFrame]]:
    name, content = document.name, document.content
    if (kind := format_of(document)) in FORMATS:
        book = read_workbook(name, kind, content)
        shown = (sheet for sheet in book.grids if sheet not in book.hidden)
        yield from ((f"{name}, sheet {sheet}", book.grids[sheet]) for sheet in shown)
    else:
        yield name, read_delimited(document).grid


def _labels(grid: pd.DataFrame) -> pd.Series:
    """Return each row's race, "Total" or nothing, by its first cell that is not blank."""
    firsts = (next(filter(None, row), "") for row in grid.to_numpy())
    labels = [
        "Total" if _is_total(text) else nih_category("race", text) if text else None
        for text in firsts
    ]
    return pd.Series(labels, grid.index, dtype=object).fillna("")


def _is_total(text: str) -> bool:
    return bool(re.search(r"(?i)\btotals?\b", text))


def _columns(grid: pd.DataFrame) -> dict[int, tuple[str, str] | None]:
    """Return the ethnicity and sex of each column of a form, and None for its totals.

    An ethnicity is written once, in a merged cell, for the columns to its right too.
    """
    heading = grid[~_labels(grid).isin(RACES).cummax()]
    columns: dict[int, tuple[str, str] | None] = {}
    ethnicity = None
    for place, cells in enumerate(heading.to_numpy().T):
        texts = [text for text in cells if text]
        named = (nih_category("ethnicity", _SEX.sub("", text).strip() or "sex") for text in texts)
        ethnicity = next(filter(None, named), ethnicity)
        if found := next(filter(None, map(_SEX.search, texts)), None):
            sex = nih_category("sex", found[0].lower().removesuffix("s"))
            if ethnicity and sex and not any(map(_is_total, texts)):
                columns[place] = (ethnicity, sex)
        if any(map(_is_total, texts)) and columns:
            ethnicity = None
            if not found and len(columns) >= len(PLANNED_COLUMNS):
                columns[place] = None
    totals = [place for place, column in columns.items() if not column]
    return {place: column for place, column in columns.items() if place not in totals[:-1]}


def _form(name: str, grid: pd.DataFrame) -> list[Cell]:
    labels, columns = _labels(grid), _columns(grid)
    counted = {place: column for place, column in columns.items() if column}
    if labels.eq(UNKNOWN).any() or any(UNKNOWN in column for column in counted.values()):
        raise InputError(
            f"{name} has unknown categories, as the cumulative table has and the planned has not.",
            _LAYOUT,
        )
    if sorted(counted.values()) != sorted(PLANNED_COLUMNS):
        raise InputError(f"{name} does not have the planned table's four columns.", _LAYOUT)
    from openpyxl.utils import get_column_letter  # slow to import

    body = grid.iloc[:, list(columns)].set_axis([get_column_letter(n + 1) for n in columns], axis=1)
    filled = body.map(lambda text: bool(re.fullmatch(r"[\d., ]*\d%?", text))).any(axis=1)
    rows = labels.ne("") | (filled & labels.isin(RACES).cummax())
    labels, table = labels[rows], Table(name, body[rows].replace(["", "-", "–", "—"], "0"))
    Table(name, grid).refuse(labels.eq(""), "of races", "is not one of NIH's racial categories")
    Table(name, grid).refuse(labels.duplicated(), "of races", "repeats an earlier row's")
    counts = pd.DataFrame({letter: table.counts(letter) for letter in table.columns})
    people, is_total = counts.iloc[:, : len(counted)], labels.eq("Total")
    if not is_total.any() and (missing := [race for race in RACES if race not in set(labels)]):
        raise InputError(f"{name} has no row for {missing[0]}.", "Add it, with zeros if need be.")
    sums = people.copy()
    sums.loc[is_total] = people[~is_total].sum().to_numpy()
    if len(columns) > len(counted):
        sums[counts.columns[-1]] = sums.sum(axis=1)
    for letter in counts:
        stated = body.loc[counts.index, letter].ne("")
        table.refuse(
            stated & counts[letter].ne(sums[letter]), letter, "is not the sum of its cells"
        )
    return [
        (race, *column, count)
        for race, row in zip(labels[~is_total], people[~is_total].to_numpy(), strict=True)
        for column, count in zip(counted.values(), row, strict=True)
    ]


def _list(document: Document) -> list[Cell]:
    table = read_table(document, ("race", "ethnicity", *_COUNTS))
    columns = {kind: kind for kind in ("race", "ethnicity")}
    columns["sex"] = "sex" if table.has("sex") else "gender"
    measure = next(filter(table.has, _COUNTS), None)
    if not (measure and all(map(table.has, columns.values()))):
        raise InputError(f"{document.name} is not laid out as a planned table.", _LAYOUT)
    cells = pd.DataFrame(index=table.frame.index)
    for kind, column in columns.items():
        cells[kind] = [nih_category(kind, label) or UNKNOWN for label in table.text(column)]
        table.refuse(cells[kind].eq(UNKNOWN), column, "is not a category of NIH's planned table")
    table.refuse(cells.duplicated(), "race", "repeats an earlier row's cell")
    return list(cells.assign(count=table.counts(measure)).itertuples(index=False, name=None))
