"""Taking a person's rows out of a list in CSV, leaving every other byte as it was."""

import csv
import io
from collections.abc import Iterator

import pandas as pd

from monitor.store.erased import ID_COLUMNS, Erased
from monitor.values import canonical


def header_of(content: bytes) -> list[str]:
    return next((cells for cells, _ in _rows(content[:10_000])), [])


def without_rows(content: bytes, person: Erased) -> tuple[bytes, list[int]]:
    """The list less the person's rows, and the numbers of those rows, from 0 below the header."""
    rows = list(_rows(content))
    if not rows:
        return content, []
    (header, top), body = rows[0], rows[1:]
    ids = {
        name: [cells[n].strip() if n < len(cells) else "" for cells, _ in body]
        for n, name in enumerate(header)
        if name in ID_COLUMNS
    }
    theirs = person.rows_of(pd.DataFrame(ids, index=range(len(body)), dtype="str"))
    kept = [text for (_, text), drop in zip(body, theirs, strict=True) if not drop]
    return (top + "".join(kept)).encode(errors="surrogateescape"), theirs.nonzero()[0].tolist()


def _rows(content: bytes) -> Iterator[tuple[list[str], str]]:
    """Each row's cells and its text. The header's cells are made canonical."""
    lines = io.StringIO(content.decode(errors="surrogateescape"), newline="").readlines()
    # A spreadsheet may have saved the list again with its own separator.
    separator = max(",;\t", key=lines[0].count) if lines else ","
    reader, start = csv.reader(lines, delimiter=separator), 0
    for cells in reader:
        names = cells if start else [canonical(cell.strip('\ufeff"')) for cell in cells]
        yield names, "".join(lines[start : reader.line_num])
        start = reader.line_num
