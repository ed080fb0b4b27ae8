"""A spreadsheet's error values, such as #N/A, which are neither a value nor a blank.

Calamine gives such a cell as a blank, so each format that it reads has them brought out here.
"""

import io
import re
from collections.abc import Iterator

import pandas as pd

from monitor.sources.tables.cells import UNSAVED

# Every language ends most errors with ! or ?, but has its own word for #N/A. LibreOffice
# numbers some, and a column that is too narrow is copied as ####.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. -]*[!?]"
    r"|#[^\W\d]{1,2}[/.][^\W\d]{1,2}\.?"
    r"|#(NV|NB|ND|YOK|HIÁNYZIK|PUUTTUU|SAKNAS|NENÍ_K_DISPOZICI|NEDOSTUPNÝ|GETTING_DATA|#{2,})"
    r"|(Err|Error|Errore|Erro|Fehler|Fout|Błąd|Chyba|Hiba|Ошибка) ?: ?5\d\d",
    re.IGNORECASE,
)
_OTHER = "#VALUE!"
# BErr in [MS-XLS] and [MS-XLSB].
_BY_CODE = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_BRT_CELL_ERROR, _BRT_CELL_ST, _BRT_FMLA_ERROR = 3, 6, 11
_ODS_CELL = re.compile(
    rb'<table:table-cell\b([^>]*(?::formula=|value-type="error")[^>]*?)'
    rb"(?:/>|>(.*?)</table:table-cell>)",
    re.DOTALL,
)
_ODS_VALUE = re.compile(rb'\s\w+:(value-type|(\w+-)?value)="[^"]*"')


def is_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell))


def error_cells(text: pd.Series) -> pd.Series:
    """Return which cells hold an error, in any language."""
    possible = text[text.str.startswith("#") | text.str.contains(r": ?5\d\d$")]
    return text.isin(list(filter(is_error, possible.unique())))


def errors_in_xls(content: bytes) -> tuple[dict[str, list[tuple[int, int, str]]], bool]:
    """Return each sheet's errors, by row and column from 0, and whether days count from 1904."""
    import xlrd

    with xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),  # its remarks may quote a cell
        ragged_rows=True,
        ignore_workbook_corruption=True,
    ) as book:
        return {
            sheet.name: [
                (row, column, _BY_CODE.get(sheet.cell_value(row, column), _OTHER))
                for row in range(sheet.nrows)
                for column, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            ]
            for sheet in book.sheets()
        }, bool(book.datemode)


def xlsb_errors_as_text(sheet: bytes) -> bytes:
    """Return a sheet with each error's record replaced by that of a cell of text."""
    parts, copied = [], 0
    for kind, start, body, end in _xlsb_records(sheet):
        if kind in (_BRT_CELL_ERROR, _BRT_FMLA_ERROR):
            # Both begin with eight bytes of column and style, and then the error's code.
            text = _BY_CODE.get(sheet[body + 8], _OTHER)
            cell = sheet[body : body + 8] + len(text).to_bytes(4, "little")
            cell += text.encode("utf-16-le")
            parts += [sheet[copied:start], bytes([_BRT_CELL_ST, len(cell)]), cell]
            copied = end
    return b"".join([*parts, sheet[copied:]])


def _xlsb_records(part: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Yield each record's type, and where it starts, its body starts and it ends."""

    def number_at(position: int) -> tuple[int, int]:
        """Seven bits to a byte, the lowest first. The eighth says that more follow."""
        number = shift = 0
        while (byte := part[position]) > 127:
            number, shift, position = number | (byte & 127) << shift, shift + 7, position + 1
        return number | byte << shift, position + 1

    end = 0
    while (start := end) < len(part):
        kind, after = number_at(start)
        size, body = number_at(after)
        yield kind, start, body, (end := body + size)


def ods_faults_as_text(xml: bytes) -> bytes:
    """Return a document with text for each error, saved as 0 or empty, and unsaved formula."""

    def shown(cell: re.Match[bytes]) -> bytes:
        paragraph = re.search(rb"<text:p>([^<]*)</text:p>\s*$", cell[2] or b"")
        text = paragraph[1].decode() if paragraph else ""
        if not cell[2] and b"value-type=" not in cell[1]:
            text = UNSAVED
        elif not is_error(text) or text.startswith("##"):
            if b'value-type="error"' not in cell[1]:
                return cell[0]
            text = _OTHER
        return b'<table:table-cell%b office:value-type="string" office:string-value="%b"/>' % (
            _ODS_VALUE.sub(b"", cell[1]),
            text.encode(),
        )

    return _ODS_CELL.sub(shown, xml)
