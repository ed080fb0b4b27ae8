"""Excel workbooks, as a grid of text for each sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from monitor.errors import InputError
from monitor.sources.tables.cells import cell_text, grid_of
from monitor.sources.tables.layout import familiar
from monitor.sources.tables.limits import check_limit
from monitor.values import canonical

_CHUNK = 2_000


def read_sheets(name: str, content: bytes) -> dict[str, pd.DataFrame]:
    """The visible sheets, with the saved value of each formula."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(name, unpacked / 1e6, "megabytes when unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles, and some quote a cell
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title.strip(): _grid(name, sheet) for sheet in visible}
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, TypeError, ValueError):
        raise InputError(
            f"{name} is damaged, or is not an Excel workbook.", "Save it again as .xlsx or CSV."
        ) from None


def choose_sheets(
    name: str, tables: dict[str, pd.DataFrame], expected: Collection[str], chosen: Sequence[str]
) -> list[str]:
    """Those chosen, or else the sheet that fits best and all with the same columns."""
    listed = f"Its sheets are: {', '.join(tables)}."
    if chosen:
        titles = {canonical(sheet): sheet for sheet in tables}
        for sheet in chosen:
            if canonical(sheet) not in titles:
                raise InputError(f"{name} has no visible sheet {sheet} that holds a table.", listed)
        return list(dict.fromkeys(titles[canonical(sheet)] for sheet in chosen))
    fit = {sheet: familiar(table.columns, expected) for sheet, table in tables.items()}
    best = max(tables, key=lambda sheet: (fit[sheet], len(tables[sheet])))
    columns = set(tables[best].columns)
    alike = [sheet for sheet, table in tables.items() if set(table.columns) == columns]
    for sheet, table in tables.items():
        similar = len(columns & set(table.columns)) > len(columns) / 2
        if sheet not in alike and (similar or fit[sheet] == fit[best] != (0, 0)):
            raise InputError(
                f"{name}: sheets {best} and {sheet} could both hold the data, but their columns "
                "differ.",
                f'Make them alike, or set sheets = ["..."] for this source in trial.toml. {listed}',
            )
    return alike


def _grid(name: str, sheet: Any) -> pd.DataFrame:
    sheet.reset_dimensions()  # the size that a file states is often wrong
    rows, chunks = sheet.iter_rows(), [pd.DataFrame()]
    while chunk := [_values(name, row) for row in islice(rows, _CHUNK)]:
        chunks.append(grid_of(chunk))
    grid = pd.concat(chunks, ignore_index=True).astype("str").fillna("")
    return _unmerged(grid.set_axis(pd.RangeIndex(1, len(grid) + 1)), sheet)


def _unmerged(grid: pd.DataFrame, sheet: Any) -> pd.DataFrame:
    """A cell that is merged down several rows holds for each, though only the first stores it."""
    from openpyxl.utils import column_index_from_string

    # openpyxl reports merged cells only if the whole workbook is held in memory.
    with sheet._get_source() as xml:
        merges = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', xml.read())
    for letters, first, last in merges:
        column = column_index_from_string(letters.decode()) - 1
        if column in grid and int(first) in grid.index:
            grid.loc[int(first) : int(last), column] = grid.at[int(first), column]
    return grid


def _values(name: str, row: Any) -> list[str]:
    values = [_value(cell) for cell in row]
    while values and not values[-1]:
        values.pop()
    check_limit(name, len(values), "columns")
    return values


def _value(cell: Any) -> str:
    """An ID that is stored as 7 and shown as 007 is 007."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell_text(cell.value)
