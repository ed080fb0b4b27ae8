"""Excel workbooks, as a grid of text for each sheet."""

import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

import pandas as pd

from monitor.errors import InputError
from monitor.sources.cells import cell_text, grid_of
from monitor.sources.limits import check_limit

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


def _grid(name: str, sheet: Any) -> pd.DataFrame:
    sheet.reset_dimensions()  # the size that a file states is often wrong
    rows, chunks = sheet.iter_rows(), [pd.DataFrame()]
    while chunk := [_values(name, row) for row in islice(rows, _CHUNK)]:
        chunks.append(grid_of(chunk))
    grid = pd.concat(chunks, ignore_index=True).astype("str").fillna("")
    return grid.set_axis(pd.RangeIndex(1, len(grid) + 1))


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
