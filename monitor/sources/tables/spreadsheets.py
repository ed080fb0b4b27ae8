"""The cells of .xlsx, .xls, .xlsb and .ods files, as a grid of text for each sheet."""

import colorsys
import io
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from monitor.base.errors import InputError
from monitor.sources.tables.cells import UNSAVED, cell_text, grid_of
from monitor.sources.tables.error_cells import (
    errors_in_xls,
    ods_faults_as_text,
    xlsb_errors_as_text,
)

FORMATS = ("xlsx", "xls", "xlsb", "ods")
_CHUNK = 2_000
# Strict Open XML differs, for a reader of cells, only in its namespaces.
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)")
_USUAL = rb"schemas.openxmlformats.org/\1/2006"
_ESCAPED_CONTROL = re.compile(r"_x00([01][\dA-F])_")
# An atomic group, since before 3.11.5 Python misreads a group that is repeated possessively.
_EMPTY_CELLS = re.compile(rb'(?>(?:<c r="[^>]*+(?:(?<=/)>|></c>))+)')
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')
_FORMULA = rb"<f\b[^>]*+(?:(?<=/)>|>[^<]*+</f>)"
# A formula whose result is empty text is saved with t="str" and an empty value.
_UNSAVED_CELL = re.compile(
    rb'<c( r="\w+")?(?:(?![^>]*t="str")[^>]*+>%b(?:<v ?/>|<v></v>)|[^>]*+>%b)</c>'
    % (_FORMULA, _FORMULA)
)
_UNSAVED_TEXT = rb'<c\1 t="inlineStr"><is><t>%b</t></is></c>' % UNSAVED.encode()
# BrtWbProp, whose first bit sets the 1904 date system.
_XLSB_PROPERTIES = re.compile(rb"(?s)\x99\x01[\x0c-\x7f](.)")
_XLSB_SHEET = re.compile(r"(?i)xl/worksheets/(?!binaryIndex)[^/]+\.bin")
_BAD_BYTES = (zipfile.BadZipFile, zlib.error, struct.error, OSError, RuntimeError)
_BAD_PARTS = (AssertionError, LookupError, SyntaxError, TypeError, ValueError)
_HUES = ("red", "yellow", "green", "cyan", "blue", "purple")
_BLACK_AND_WHITE = {"theme": (0, 1), "indexed": (0, 1, 8, 9, 63, 64, 65)}

Merge = tuple[int, int, int]


@dataclass(frozen=True, repr=False)
class Workbook:
    """`from_1904` says where its day numbers start: in 1904, as on old Macs, or in 1900.

    `struck` has each sheet's rows that are struck through, and `colors` those that are colored.
    Both are known only of .xlsx.
    """

    grids: dict[str, pd.DataFrame]
    from_1904: bool
    hidden: set[str]
    struck: dict[str, list[int]] | None = None
    colors: dict[str, dict[int, str]] = field(default_factory=dict)


def read_workbook(name: str, kind: str, content: bytes) -> Workbook:
    """A formula gives its saved value, and an error its text, such as #N/A."""
    from python_calamine import CalamineError
    from xlrd import XLRDError
    from xlrd.compdoc import CompDocError

    try:
        return _read_xlsx(name, content) if kind == "xlsx" else _read_other(name, kind, content)
    except (CalamineError, XLRDError, CompDocError, *_BAD_BYTES, *_BAD_PARTS):
        raise InputError(
            f"{name} is damaged or password-protected, or is not a workbook.",
            "Save it again as .xlsx without a password, or as CSV.",
        ) from None


def _read_xlsx(name: str, content: bytes) -> Workbook:
    """By openpyxl, which alone tells how a number is shown."""
    from openpyxl.reader.excel import ExcelReader, load_workbook
    from openpyxl.utils import column_index_from_string

    merges: dict[str, list[Merge]] = {}
    struck: dict[str, list[int]] = {}
    colors: dict[str, dict[int, str]] = {}
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "_rels/.rels" in archive.namelist() and _STRICT.search(archive.read("_rels/.rels")):
        content = _edited(content, archive.namelist(), lambda _, xml: _STRICT.sub(_USUAL, xml))

    def prepared(member: str, xml: bytes) -> bytes:
        # Read a row at a time, openpyxl hides merged cells and formulas, and builds every cell
        # that is merely formatted, of which there may be 16,384 in a row.
        xml = _EMPTY_CELLS.sub(b"", xml)
        merges[titles[member]] = [
            (column_index_from_string(letters.decode()) - 1, int(first), int(last))
            for letters, first, last in _MERGED_DOWN.findall(xml)
        ]
        return _UNSAVED_CELL.sub(_UNSAVED_TEXT, xml) if b"<f" in xml else xml

    with warnings.catch_warnings(action="ignore"):  # about styles, and some quote a cell
        reader = ExcelReader(io.BytesIO(content), read_only=True)
        reader.read_manifest()
        reader.read_workbook()
        titles = {link.target: sheet.name for sheet, link in reader.parser.find_sheets()}
        content = _edited(content, titles, prepared)
        book, grids = load_workbook(io.BytesIO(content), read_only=True, data_only=True), {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the size that a file states is often wrong
            title = sheet.title.strip()
            rows = _rows(sheet, struck.setdefault(title, []), colors.setdefault(title, {}))
            grids[title] = _grid(name, rows, merges[sheet.title])
    hidden = {s.title.strip() for s in book.worksheets if s.sheet_state != "visible"}
    return Workbook(grids, book.epoch.year == 1904, hidden, struck, colors)


def _rows(sheet: Any, struck: list[int], colors: dict[int, str]) -> Iterator[list[str]]:
    """Yield each row's text, and note whether its first cell is struck through or colored."""
    for number, row in enumerate(sheet.iter_rows(), 1):
        first = next((cell for cell in row if cell.value is not None), None)
        with suppress(IndexError):  # some programs name a style that they do not write
            if first and first.font.strike:
                struck.append(number)
            if first and (color := _color(first)):
                colors[number] = color
        yield [_shown(cell) for cell in row]


def _color(cell: Any) -> str:
    """Name its fill, or else its ink. A color of the theme or the palette has only a number."""
    fill = getattr(cell.fill, "patternType", None) and cell.fill.fgColor
    for color in filter(None, (fill, cell.font.color)):
        if color.type == "rgb":
            hue, light, saturation = colorsys.rgb_to_hls(
                *(b / 255 for b in bytes.fromhex(color.rgb)[-3:])
            )
            if 0.25 < light < 0.99 or (saturation > 0.5 and color is fill):
                return _HUES[round(hue * 6) % 6] if saturation > 0.15 else "gray"
        elif color.type != "auto" and color.value not in _BLACK_AND_WHITE[color.type]:
            return f"color {color.value}"
        elif color.tint and color is fill:
            return "gray"
    return ""


def _shown(cell: Any) -> str:
    """An ID that is stored as 7 and shown as 007 is 007."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    text = cell_text(cell.value)
    return _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _read_other(name: str, kind: str, content: bytes) -> Workbook:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    errors, from_1904 = errors_in_xls(content) if kind == "xls" else ({}, False)
    if kind == "ods":
        content = _edited(content, ["content.xml"], lambda _, xml: ods_faults_as_text(xml))
    elif kind == "xlsb":
        archive = zipfile.ZipFile(io.BytesIO(content))
        flags = _XLSB_PROPERTIES.search(archive.read("xl/workbook.bin"))
        from_1904 = bool(flags and flags[1][0] & 1)
        sheets = list(filter(_XLSB_SHEET.fullmatch, archive.namelist()))
        content = _edited(content, sheets, lambda _, sheet: xlsb_errors_as_text(sheet))
    book, grids = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            cells = sheet.to_python(skip_empty_area=False)
            for row, column, error in errors.get(about.name, ()):
                cells[row][column] = error
            rows = ([cell_text(value) for value in row] for row in cells)
            merges = [
                (left, top + 1, bottom + 1)
                for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
                if left == right
            ]
            grids[about.name.strip()] = _grid(name, rows, merges)
    hidden = {s.name.strip() for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible}
    return Workbook(grids, from_1904, hidden)


def _edited(content: bytes, members: Collection[str], edit: Callable[[str, bytes], bytes]) -> bytes:
    """Return a workbook that is a ZIP archive, with some of its members edited."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    read = ((member, archive.read(member)) for member in archive.namelist() if member in members)
    if not (edits := {member: new for member, old in read if (new := edit(member, old)) != old}):
        return content
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for member in archive.namelist():
            copy.writestr(member, edits.get(member) or archive.read(member))
    return file.getvalue()


def _grid(name: str, rows: Iterator[list[str]], merges: Iterable[Merge]) -> pd.DataFrame:
    """A cell that is merged down several rows holds for each, though only the first stores it."""
    grid = grid_of(name, map(_without_last_blanks, rows), _CHUNK)
    for column, first, last in merges:
        if column in grid and first in grid.index:
            grid.loc[first:last, column] = grid.at[first, column]
    return grid


def _without_last_blanks(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row
