"""CSV and its kin, in any usual encoding, separator and line ending, as a grid of text."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from monitor.errors import BlockedSourceError, InputError
from monitor.sources.tables.cells import grid_of
from monitor.sources.tables.limits import check_limit

_SEPARATORS = ",;\t|"
_CHUNK = 20_000
_SAMPLE = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


@dataclass(frozen=True, repr=False)
class Delimited:
    """`lengths` is the number of cells that each row really had."""

    grid: pd.DataFrame
    lengths: pd.Series
    separator: str
    ends_mid_line: bool


def read_delimited(name: str, content: bytes, encoding: str | None) -> Delimited:
    content = _as_utf8(name, content, encoding).removeprefix(codecs.BOM_UTF8)
    if re.match(rb"(?i)\s*(<(!doctype|html|head|body|\?xml)|\{\s*\"|\[\s*[{\]])", content):
        raise BlockedSourceError(
            f"{name} holds a web page, XML or JSON, not a table.",
            "The export may have failed. Export it again, as CSV or .xlsx.",
        )
    check_limit(name, max(content.count(b"\n"), content.count(b"\r")) - 1, "rows")
    csv.field_size_limit(max(csv.field_size_limit(), _SAMPLE))
    separator, width = _separator(content[:_SAMPLE].decode(errors="ignore"))
    check_limit(name, width, "columns")
    grid = _read_plain(content, separator, width)
    if grid is None:
        grid, lengths = _read_any(name, content, separator)
    else:
        lengths = np.full(len(grid), width)
    grid.index = pd.RangeIndex(1, len(grid) + 1)
    ends_mid_line = not content.endswith((b"\n", b"\r"))
    return Delimited(grid, pd.Series(lengths, grid.index), separator, ends_mid_line)


def _as_utf8(name: str, content: bytes, encoding: str | None) -> bytes:
    head = content[:200]
    encoding = next((e for mark, e in _MARKS.items() if head.startswith(mark)), encoding)
    if not encoding and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    unknown = InputError(
        f"{name} is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}.",
        'Save it as CSV UTF-8, or set encoding (such as "cp1251") for this source in trial.toml.',
    )
    if encoding:
        try:
            return content.decode(encoding).encode()
        except UnicodeError:
            raise unknown from None
    if content.isascii():
        return content
    text = content.decode(errors="surrogateescape")
    # Western text has an accent here and there. A run of such bytes is another script.
    foreign = re.search("[\udc80-\udcff]{4}|[\udc81\udc8d\udc8f\udc90\udc9d]", text)
    if foreign and not content.startswith(codecs.BOM_UTF8):
        raise unknown
    return re.sub("[\udc80-\udcff]", lambda byte: _WESTERN[ord(byte[0])], text).encode()


def _separator(sample: str) -> tuple[str, int]:
    """The one that splits the most rows into the same number of cells, and that number."""

    def fit(separator: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(sample, ""), delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in islice(reader, 60) if len(row) > 1)
        return max(((rows, width) for width, rows in widths.items()), default=(0, 1))

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    declared = re.match(r'"?sep=([,;\t|])', sample)
    separator = declared[1] if declared else max(fits, key=lambda s: fits[s])
    return separator, fits[separator][1]


def _read_plain(content: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """Ten times faster, for the large files that programs write: even rows and no quotes."""
    if b'"' in content:
        return None
    names = [str(n) for n in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas().set_axis(range(width), axis=1)


def _read_any(name: str, content: bytes, separator: str) -> tuple[pd.DataFrame, np.ndarray]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    # Strict, because a quote that is never closed would swallow the rows after it.
    reader = csv.reader(
        (line.rstrip(" \r\n") + "\n" for line in lines),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    chunks, lengths = [pd.DataFrame()], list[int]()
    try:
        while rows := list(islice(reader, _CHUNK)):
            lengths += map(len, rows)
            check_limit(name, max(lengths[-len(rows) :]), "columns")
            chunks.append(grid_of(rows))
    except csv.Error:
        raise InputError(
            f"{name}, line {reader.line_num} or above: a quotation mark is stray or not closed.",
            "Correct it, or export the file again if it was cut short.",
        ) from None
    return pd.concat(chunks, ignore_index=True).astype("str").fillna(""), np.array(lengths)
