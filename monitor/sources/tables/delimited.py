"""CSV and its kin, with any usual separator and line ending, as a grid of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from monitor.base.errors import BlockedSourceError, InputError
from monitor.base.values import Document
from monitor.sources.tables.cells import grid_of
from monitor.sources.tables.dates import looks_like_date
from monitor.sources.tables.limits import check_limit

_SEPARATORS = ",;\t|"
_CHUNK_CELLS = 400_000
# Of a table with more columns and more cells than these, only what is wanted is held in memory.
_WIDE, _LARGE = 300, 3_000_000
_ALWAYS_KEPT, _TOP = 20, 20
_SAMPLE = 1 << 20


@dataclass(frozen=True, repr=False)
class Delimited:
    """`unended` is the number of cells in the last row, if no line end follows it."""

    grid: pd.DataFrame
    separator: str
    unended: int | None


def read_delimited(document: Document, wanted: Callable[[str], bool] | None = None) -> Delimited:
    """A very large table may lack the columns whose header is not `wanted`."""
    # Some programs write a byte-order mark before every cell.
    name, content = document.name, document.as_text().replace("\ufeff", "").encode()
    if re.match(rb"(?i)\s*(<(!doctype|html|head|body|\?xml)|\{\s*\"|\[\s*[{\]])", content):
        raise BlockedSourceError(
            f"{name} holds a web page, XML or JSON, not a table.",
            "The export may have failed. Export it again, as CSV or .xlsx.",
        )
    lines = max(content.count(b"\n"), content.count(b"\r"))
    check_limit(name, lines - 1, "rows")
    csv.field_size_limit(max(csv.field_size_limit(), _SAMPLE))
    separator, width = _separator(content[:_SAMPLE].decode("utf-8", "ignore"))
    check_limit(name, width, "columns")
    kept = []
    if wanted and width > _WIDE and width * lines > _LARGE:
        kept = _wanted_columns(_rows(name, content, separator, width), width, wanted)
    grid, last = _read_plain(content, separator, width, kept), width
    if grid is None:
        grid, last = _read_any(name, _rows(name, content, separator, width), width, kept)
    return Delimited(grid, separator, None if content.endswith((b"\n", b"\r")) else last)


def _separator(sample: str) -> tuple[str, int]:
    """The one that splits the most rows into the same number of cells, and that number."""

    def fit(separator: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(sample, ""), delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in islice(reader, 2_000) if len(row) > 1)
        return max(((rows, width) for width, rows in widths.items()), default=(0, 1))

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    declared = re.match(r'"?sep=([,;\t|])', sample)
    separator = declared[1] if declared else max(fits, key=lambda s: fits[s])
    return separator, fits[separator][1]


def _read_plain(content: bytes, separator: str, width: int, kept: list[int]) -> pd.DataFrame | None:
    """Ten times faster, for the large files that programs write: even rows and no quotes."""
    if b'"' in content:
        return None
    names = [str(n) for n in range(width)]
    read = [*kept, *range(kept[-1] + 1, width)] if kept else range(width)
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                include_columns=[names[n] for n in read],
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas().set_axis(read, axis=1).set_axis(pd.RangeIndex(1, len(table) + 1))


def _wanted_columns(
    rows: Iterator[list[str]], width: int, wanted: Callable[[str], bool]
) -> list[int]:
    """The first columns, the last, and those with a wanted cell near the top."""
    top = list(islice((row for row in rows if sum(map(bool, row)) > width / 2), _TOP))
    cells = set(filter(wanted, set().union(*top)))
    named = {n for row in top for n, cell in enumerate(row) if cell in cells}
    ends = {max(n for n, cell in enumerate(row) if cell) for row in top[:3]}
    return sorted({*range(_ALWAYS_KEPT), *named, *ends}) if top else []


def _read_any(
    name: str, rows: Iterator[list[str]], width: int, kept: list[int]
) -> tuple[pd.DataFrame, int]:
    """The grid and its last row's length. What stands right of the `kept` becomes one column."""
    row: list[str] = []

    def narrowed() -> Iterator[list[str]]:
        nonlocal row
        for row in rows:
            cells = [row[n] if n < len(row) else "" for n in kept]
            yield [*cells, "".join(row[kept[-1] + 1 :])] if kept else row

    grid = grid_of(name, narrowed(), _CHUNK_CELLS // max(width, 20))
    return grid.set_axis([*kept, kept[-1] + 1], axis=1) if kept else grid, len(row)


def _rows(name: str, content: bytes, separator: str, width: int) -> Iterator[list[str]]:
    record: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline=""):
            record.append(line.rstrip(" \r\n"))
            yield record[-1] + "\n"

    # Strict, because a quote that is never closed would swallow the rows after it.
    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if (len(record) > 1 or len(row) < width) and _joins_cells(
                record, row, separator, width
            ):
                raise csv.Error
            record.clear()
            yield row
    except csv.Error:
        raise InputError(
            f"{name}, line {reader.line_num - len(record) + 1}: a quotation mark is stray or not "
            "closed.",
            "If it is a ditto mark, write the value out. If cut short, export it again.",
        ) from None


def _joins_cells(lines: list[str], row: list[str], separator: str, width: int) -> bool:
    """Whether two stray quotation marks have made one cell of several cells or rows."""
    split = [[cell.strip() for cell in line.split(separator)] for line in lines if line]
    if len(lines) == 1:
        return separator in row and split[0].count('"') > 1
    if len(split) < 2 or width < 2:
        return False
    if '"' in split[0] and '"' in split[-1] and len(split[-1]) >= len(split[0]) > 1:
        return True
    # Lines that are whole rows, each with a date in the same place, are no remark.
    whole = all(len(cells) >= width for cells in split)
    return whole and any(all(map(looks_like_date, cells)) for cells in zip(*split, strict=False))
