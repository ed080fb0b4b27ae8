"""Finding an erased person in a table as someone saved it, and taking their rows out."""

import io
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.sources.tables import spreadsheets
from monitor.sources.tables.cells import clean
from monitor.sources.tables.delimited import read_delimited
from monitor.sources.tables.formats import format_of
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.table import open_table
from monitor.store.erased import ID_COLUMNS, Erased

_HEAD = 30
_OURS = {name: name for name in ID_COLUMNS}
# A workbook with nothing but values and their looks is one that openpyxl saves whole.
_PLAIN_PART = re.compile(
    r"\[Content_Types]\.xml|.*\.rels|docProps/(app|core|custom)\.xml|.*/"
    r"|xl/(workbook|styles|sharedStrings|(theme|worksheets|printerSettings)/\w+)\.(xml|bin)"
)
_TIED_TO_ROWS = re.compile(rb"<(\w+:)?(f|mergeCell|hyperlink|conditionalFormatting)[ >/]")


@dataclass(frozen=True, repr=False)
class Sheet:
    """`grid` is indexed by row number, from 1. `ids` are its ID columns, under our names."""

    grid: pd.DataFrame
    headers: set[str]
    ids: pd.DataFrame

    @classmethod
    def of(cls, grid: pd.DataFrame, id_headers: Mapping[str, str]) -> "Sheet":
        known = {header_key(header): name for header, name in id_headers.items()}
        grid = pd.DataFrame({column: clean(grid[column]) for column in grid}, grid.index)
        for row, *cells in grid.head(_HEAD).itertuples():
            keys = dict(zip(map(header_key, cells), grid.columns, strict=True))
            if columns := {name: keys[key] for key, name in known.items() if key in keys}:
                ids = {name: grid.loc[row + 1 :, column] for name, column in columns.items()}
                return cls(grid, set(keys) - {""}, pd.DataFrame(ids))
        return cls(grid, set(), pd.DataFrame())

    @property
    def is_a_list(self) -> bool:
        """Whether it has the columns of a list to mail, or of one to release from follow-up."""
        of_letters = "candidateid" in self.headers and {"plan", "replycode"} & self.headers
        of_a_source = {"mailedon", "respondedon"} & self.headers
        return self.headers == {"participantid"} or bool(of_letters and not of_a_source)

    def rows_of(self, person: Erased) -> list[int]:
        return list(self.ids.index[person.rows_of(self.ids)])

    def names(self, person: Erased) -> bool:
        """Where no column is known to hold the IDs, any cell may."""
        if len(self.ids.columns):
            return bool(self.rows_of(person))
        cells = pd.Series(self.grid.to_numpy().ravel(), dtype="str").drop_duplicates()
        return any(person.redacted(cell) != cell for cell in cells.tolist())


def sheets_in(document: Document, id_headers: Mapping[str, str] = _OURS) -> list[Sheet]:
    """Every sheet, hidden or not. Raises `InputError` for what cannot be read as a table."""
    kind = format_of(document)
    if kind in spreadsheets.FORMATS:
        grids = spreadsheets.read_workbook(document.name, kind, document.content).grids.values()
        return [Sheet.of(grid, id_headers) for grid in grids]
    if kind == "text":
        return [Sheet.of(read_delimited(document).grid, id_headers)]
    frame = open_table(document).frame
    grid = pd.DataFrame([list(frame.columns), *frame.to_numpy()], dtype="str")
    return [Sheet.of(grid.set_axis(grid.index + 1), id_headers)]


def without_person(
    document: Document, sheets: list[Sheet], person: Erased, id_headers: Mapping[str, str] = _OURS
) -> bytes | None:
    """The file less their rows, or None unless it reads back with all else as it was."""
    kind, rows = format_of(document), [sheet.rows_of(person) for sheet in sheets]
    if kind == "text":
        content = _without_lines(document.content, set(rows[0]))
    elif kind == "xlsx" and _is_plain(document.content):
        content = _without_sheet_rows(document.content, rows)
    else:
        return None
    try:
        after = sheets_in(replace(document, content=content), id_headers)
    except InputError:
        return None
    wanted = [_filled(sheet.grid.drop(gone)) for sheet, gone in zip(sheets, rows, strict=True)]
    whole = [_filled(sheet.grid) for sheet in after] == wanted
    return content if whole and not any(sheet.names(person) for sheet in after) else None


def _filled(grid: pd.DataFrame) -> list[list[str]]:
    return [cells for row in grid.to_numpy().tolist() if (cells := list(filter(None, row)))]


def _without_lines(content: bytes, rows: set[int]) -> bytes:
    """Work on the bytes, which keeps the separator and the line endings."""
    end = b"\n" if b"\n" in content else b"\r"
    kept, row, quotes = [], 1, 0
    for line in content.split(end):
        if row not in rows:
            kept.append(line)
        quotes += line.count(b'"')
        row += quotes % 2 == 0
    return end.join(kept)


def _is_plain(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = book.namelist()
        return all(map(_PLAIN_PART.fullmatch, parts)) and not any(
            _TIED_TO_ROWS.search(book.read(part)) for part in parts if "worksheets/" in part
        )


def _without_sheet_rows(content: bytes, rows: list[list[int]]) -> bytes:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), rich_text=True)
    for sheet, numbers in zip(book.worksheets, rows, strict=True):
        if numbers and any(row.hidden for row in sheet.row_dimensions.values()):
            return content  # the rows below would move, and others be hidden in their stead
        for number in reversed(numbers):
            sheet.delete_rows(number)
    book.save(saved := io.BytesIO())
    return saved.getvalue()
