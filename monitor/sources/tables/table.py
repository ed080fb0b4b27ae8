"""The one way to read a user's table: as text first, then column by column."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Self

import pandas as pd

from monitor.base.answers import FLAGS
from monitor.base.errors import BlockedSourceError, InputError
from monitor.base.text_columns import each_distinct
from monitor.base.values import Document, canonical
from monitor.quality.codes import Code
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.tables import spreadsheets, typed_files
from monitor.sources.tables.aliases import sheet_name
from monitor.sources.tables.cells import BLANKS, UNSAVED, cell_text, clean, respell
from monitor.sources.tables.dates import parse_dates
from monitor.sources.tables.delimited import read_delimited
from monitor.sources.tables.error_cells import error_cells
from monitor.sources.tables.formats import format_of, table_in_zip
from monitor.sources.tables.layout import (
    Layout,
    cells_by_row,
    find_layout,
    header_key,
    require_header,
)
from monitor.sources.tables.limits import check_limit
from monitor.sources.tables.numbers import parse_numbers
from monitor.sources.tables.workbook import choose_sheets

_ROWS_A_SHEET = 10_000_000
_COLUMNS_LISTED, _ROWS_LISTED = 40, 10


@dataclass(frozen=True, repr=False)
class Table:
    """Stripped text under canonical headers, indexed by the row number that the user sees.

    `headers` gives each column's header as written. A header that repeats is numbered: a#1, a#2.
    Where several `sheets` are stacked, `locate` turns the index back into a sheet and its row.
    `titles` are those of all a workbook's sheets, in order.
    `broken` says why a row's cells cannot be trusted to be under the right headers. What is not in
    `frame` is kept for those who must know: `overflow` has the cells of rows that run past the
    header, `asides` the rows taken for titles or remarks, and `other_sheets` the unread sheets.
    `descriptions` are the variable labels of a statistics package. A table that is `trimmed`
    lacks columns that were not wanted. `struck` are the rows struck through, if the format tells,
    and `colors` names the color of each row that has one.
    """

    name: str
    frame: pd.DataFrame
    headers: dict[str, str] = field(default_factory=dict)
    sheets: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    broken: dict[int, Code] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    separator: str = ""
    decimal: str | None = None
    date_format: str | None = None
    sure_header: bool = True
    from_1904: bool = False
    trimmed: bool = False
    struck: list[int] | None = None
    colors: dict[int, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    overflow: dict[int, list[str]] = field(default_factory=dict)
    asides: dict[int, list[str]] = field(default_factory=dict)
    other_sheets: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def rows_by_sheet(self) -> dict[str, int]:
        rows = (self.frame.index // _ROWS_A_SHEET).value_counts()
        return {sheet: int(rows.get(n, 0)) for n, sheet in enumerate(self.sheets)}

    def has(self, column: str) -> bool:
        return bool(self._matches(column))

    def text(self, column: str) -> pd.Series:
        matches = self._matches(column)
        if not matches and canonical(column) == "sheet" and self.sheets:
            places = self.frame.index.to_series() // _ROWS_A_SHEET
            return each_distinct(places, lambda place: self.sheets[place])
        if not matches:
            raise NeedsSetting(
                f"{self.name} has no column {column}.", self._alternatives(column), "columns"
            )
        if not all(self.frame[other].equals(self.frame[matches[0]]) for other in matches[1:]):
            raise NeedsSetting(
                f"{self.name} has {len(matches)} columns named {column}.",
                f"Rename all but one, or map one of these: {', '.join(matches)}.",
                "columns",
            )
        text = self.frame[matches[0]]
        if self.sheets and len(unsaved := text.index[text.eq(UNSAVED)]):
            rows = [str(index % _ROWS_A_SHEET) for index in unsaved[:_ROWS_LISTED]]
            raise InputError(
                f"{self.name}, column {self.locate(unsaved[0], column)[1]}, row {', '.join(rows)}: "
                f"a formula with no saved value ({len(unsaved):,} in all).",
                "Open the workbook in Excel or LibreOffice and save it, which calculates them.",
            )
        return text

    def readable(self, column: str) -> pd.Series:
        """A column's text, which is refused if a cell holds a spreadsheet's error."""
        text = self.text(column)
        self.refuse(error_cells(text), column, f"is {Code.ERROR_CELL.reason}")
        return text

    def peek(self, column: str) -> pd.Series:
        """A column's text for judging what it holds. Never an error: blank if there is none."""
        matches = self._matches(column)
        return self.frame[matches[0]] if matches else pd.Series("", self.frame.index, dtype="str")

    def filled(self, column: str) -> pd.Series:
        """The cells of `peek` that are not blank."""
        text = self.peek(column)
        return text[~text.str.lower().isin(BLANKS)]

    def names_of(self, columns: Iterable[str]) -> set[str]:
        """The frame's own names for those of the columns that it has."""
        return {name for column in columns for name in self._matches(column)[:1]}

    def with_columns(self, columns: Mapping[str, pd.Series]) -> Self:
        return replace(self, frame=self.frame.assign(**columns))

    def with_text(self, column: str, text: pd.Series) -> Self:
        """The table with other cells in one of its columns."""
        return self.with_columns({str(self.text(column).name): text})

    def without(self, rows: pd.Series) -> Self:
        broken = {row: code for row, code in self.broken.items() if not rows.get(row, False)}
        return replace(self, frame=self.frame[~rows], broken=broken)

    def labels(self, column: str, known: Iterable[str] = ()) -> pd.Series:
        """Categories: spellings that differ in case or spacing become one, `known` if it fits."""
        return respell(self.readable(column), known)

    def identifiers(self, column: str) -> pd.Series:
        """Exact text, unless a program has written the whole column as 12.0, 13.0."""
        text = self.text(column)
        floats = text.str.endswith(".0").any() and text.str.fullmatch(r"(\d+\.0)?").all()
        return text.str.removesuffix(".0") if floats else text

    def try_dates(self, column: str) -> tuple[pd.Series, pd.Series]:
        """The values, and which rows hold something that is neither blank nor readable."""
        place = f"{self.name}, column {column}"
        values = parse_dates(self.text(column), place, self.date_format, self.from_1904)
        return self._with_faults(column, values)

    def try_numbers(self, column: str, whole: bool = False) -> tuple[pd.Series, pd.Series]:
        place, whole = f"{self.name}, column {column}", whole or canonical(column) == "count"
        values = parse_numbers(self.text(column), place, self.decimal, self.separator, whole)
        return self._with_faults(column, values)

    def try_flags(self, column: str) -> tuple[pd.Series, pd.Series]:
        values = each_distinct(self.text(column), lambda v: FLAGS.get(v.lower()), "float64")
        return self._with_faults(column, values)

    def numbers(self, column: str, blank_ok: bool = False) -> pd.Series:
        values, faults = self.try_numbers(column)
        self.refuse(faults if blank_ok else values.isna(), column, "is not a number")
        return values

    def counts(self, column: str) -> pd.Series:
        values, _ = self.try_numbers(column, whole=True)
        self.refuse(values.isna(), column, "is not a number")
        self.refuse((values < 0) | (values % 1 != 0), column, "must be a whole number, 0 or more")
        self.refuse(values > 1e15, column, "is too large")
        return values.astype("int64")

    def refuse(self, rows: pd.Series, column: str, reason: str, hint: str = "") -> None:
        """Stop at the first of the marked rows, if there is one."""
        if rows.any():
            row, column = self.locate(rows.idxmax(), column)
            raise InputError(
                f"{self.name}, row {row}, column {column}: the value {reason}.",
                hint or "Correct it and run again.",
                about=[f"{self.name} {column}"],
            )

    def refuse_broken(self) -> None:
        for row, code in self.broken.items():
            raise InputError(f"{self.name}, row {row}: {code.reason}.", "Correct it and run again.")

    def locate(self, index: int, column: str) -> tuple[int, str]:
        """The row and column as the user will find them."""
        sheet, row = divmod(int(index), _ROWS_A_SHEET)
        return row, f"{column} of sheet {self.sheets[sheet]}" if len(self.sheets) > 1 else column

    def _alternatives(self, column: str) -> str:
        """A file with no header has a record in its place, which must not be quoted."""
        if self.sure_header:
            listed = [self.headers.get(name, name) for name in self.columns[:_COLUMNS_LISTED]]
            return f"Add it, or rename or map one of these: {', '.join(listed)}."
        close = get_close_matches(canonical(column), self.columns, n=1, cutoff=0.8)
        guess = f" Is it {close[0]}?" if close else ""
        return f"Check that the file has a header row, then add, rename or map the column.{guess}"

    def _matches(self, column: str) -> list[str]:
        if exact := [name for name in (column, canonical(column)) if name in self.frame]:
            return exact[:1]
        key = header_key(column)
        return [name for name in self.frame if header_key(re.sub(r"#\d+$", "", name)) == key]

    def _with_faults(self, column: str, values: pd.Series) -> tuple[pd.Series, pd.Series]:
        return values, values.isna() & ~self.text(column).str.lower().isin(BLANKS)


def read_document(path: Path) -> Document:
    try:
        check_limit(path.name, path.stat().st_size / 1e6, "megabytes")
        return Document(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None


def read_table(source: Path | Document, expected: Collection[str] = ()) -> Table:
    """A table in which every row is whole. `expected` columns help to find its header."""
    table = open_table(read_document(source) if isinstance(source, Path) else source, expected)
    table.refuse_broken()
    return table


def open_table(
    document: Document,
    expected: Collection[str] = (),
    sheets: Sequence[str] = (),
    catalog: bytes | None = None,
    wanted: Callable[[str], bool] | None = None,
) -> Table:
    """`sheets` also chooses among the tables of a ZIP, and `catalog` has SAS's value labels.

    A very large text file may lack the columns whose header is not `wanted`.
    """
    if (kind := format_of(document)) == "ZIP":
        document = table_in_zip(document, sheets)
        sheets = [sheet for sheet in sheets if f"{sheet} in " not in document.name]
        if (kind := format_of(document)) == "ZIP":
            raise InputError(f"{document.name} is itself a ZIP archive.", "Unpack it.")
    name, content = document.name, document.content
    if kind in typed_files.FORMATS:
        frame, descriptions = typed_files.read_typed(document, kind, catalog)
        return replace(table_of(name, frame), descriptions=descriptions)
    if kind in spreadsheets.FORMATS:
        book = spreadsheets.read_workbook(name, kind, content)
        return _from_workbook(name, book, expected, sheets)
    text = read_delimited(document, wanted)
    layout = find_layout(text.grid, expected)
    if not layout:
        raise _empty(name)
    require_header(name, layout)
    body, width = layout.body, max(layout.headers) + 1
    overflows = body.index[body.loc[:, width:].ne("").any(axis=1)]
    broken = dict.fromkeys(overflows, Code.EXTRA_CELLS)
    last = text.grid.index[-1]
    if last in body.index and (text.unended or width) < width:
        broken[last] = Code.CUT_SHORT
    return replace(
        _from_layout(name, layout),
        broken=broken,
        trimmed=text.grid.shape[1] < width,
        separator=text.separator,
        overflow=cells_by_row(body.loc[overflows, width:]),
    )


def table_of(name: str, frame: pd.DataFrame) -> Table:
    """A table from typed columns, which have a header and nothing else around them."""
    check_limit(name, frame.shape[1], "columns")
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    columns = [
        clean(values.fillna("") if values.dtype == "str" else each_distinct(values, cell_text))
        for _, values in frame.items()
    ]
    headers = dict(enumerate(map(str, frame.columns)))
    body = pd.DataFrame(dict(enumerate(columns)), index=frame.index)
    layout = Layout(headers, body[body.ne("").any(axis=1)], {}, sure=True)
    return replace(_from_layout(name, layout), decimal=".")


def _from_layout(name: str, layout: Layout, sheet: str = "") -> Table:
    names = [canonical(header) for header in layout.headers.values()]
    totals, seen = Counter(names), Counter[str]()
    for position, column in enumerate(names):
        seen[column] += 1
        names[position] = f"{column}#{seen[column]}" if totals[column] > 1 else column
    skipped = ", ".join(map(str, [*layout.asides][:20])) + " and more" * (len(layout.asides) > 20)
    note = f"Rows{sheet and f' of sheet {sheet}'} taken for titles, totals or remarks: {skipped}."
    return Table(
        name,
        layout.body[list(layout.headers)].set_axis(names, axis=1),
        dict(zip(names, layout.headers.values(), strict=True)),
        notes=(note,) if skipped else (),
        sure_header=layout.sure,
        asides=layout.asides,
    )


def _from_workbook(
    name: str, book: spreadsheets.Workbook, expected: Collection[str], chosen: Sequence[str]
) -> Table:
    grids, hidden = book.grids, book.hidden
    layouts = {
        sheet: found
        for sheet, grid in grids.items()
        if sheet not in hidden and (found := find_layout(grid, expected))
    }
    tables = {sheet: _from_layout(name, layout, sheet) for sheet, layout in layouts.items()}
    if not tables:
        raise _empty(name)
    sheets = choose_sheets(name, {s: t.frame for s, t in tables.items()}, expected, chosen)
    require_header(name, layouts[sheets[0]])
    starts = {sheet: n * _ROWS_A_SHEET for n, sheet in enumerate(sheets)}
    parts = {start: tables[sheet] for sheet, start in starts.items()}
    frame = pd.concat(t.frame.set_axis(t.frame.index + start) for start, t in parts.items())
    check_limit(name, len(frame), "rows")
    notes = [note for table in parts.values() for note in table.notes]
    unread = {sheet: grid for sheet, grid in grids.items() if sheet not in sheets}
    if others := [s for s in unread if s in tables or (s in hidden and len(grids[s]) > 1)]:
        notes.append(f"Sheets not read: {', '.join(sheet_name(s, grids) for s in others)}.")
    return replace(
        parts[0],
        frame=frame.fillna(""),
        headers={name: text for t in parts.values() for name, text in t.headers.items()},
        sheets=tuple(sheets),
        titles=tuple(grids),
        notes=tuple(notes),
        decimal=".",
        from_1904=book.from_1904,
        struck=[starts[s] + row for s in sheets for row in book.struck[s]] if book.struck else None,
        colors={starts[s] + n: c for s in sheets for n, c in book.colors.get(s, {}).items()},
        asides={start + n: row for start, t in parts.items() for n, row in t.asides.items()},
        other_sheets=unread,
    )


def _empty(name: str) -> BlockedSourceError:
    return BlockedSourceError(f"{name} is empty.", "The export may have failed: export it again.")
