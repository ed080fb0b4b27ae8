"""Finding the table in a grid: its header, and the rows around it that are not data."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import pandas as pd
import pyarrow as pa

from monitor.base.errors import InputError
from monitor.facts.records import KINDS
from monitor.sources.tables.cells import UNSAVED, clean
from monitor.sources.tables.dates import looks_like_date
from monitor.sources.tables.numbers import looks_like_number
from monitor.sources.tables.periods import named_period

_HEAD = 30
_LONGEST_PREAMBLE = 2_000
_OUR_NAMES = {
    *(column for kind in KINDS.values() for column in kind.columns),
    *("share", "count", "sent", "responded", "outcome", "usubjid", "record_id"),
}
_TOTAL = (
    r"(?i)(.+ |sub-?)?totals?"
    r"( (enrolled|participants|patients|subjects|records|rows|count|all sites))?[ :=(]*[\d,.)]*"
)
_UNIT = re.compile(r"(?i)|[-–%$€£]|[(\[].*[)\]]|years?|[ymd]{2,4}([-/.][ymd]{2,4}){2}")
_PERIOD_HEADER = re.compile(r"(?i)[^\d:]*(date|day|week|month|quarter|period)[^\d:]*")
_EMAIL = re.compile(r"[\w+-]@\w")
_REMARK = re.compile(r"# .*|```|\(\d+ rows?( affected)?\)|\w[\w ]*: .+|\S+( \S+){3,}")


@dataclass(frozen=True, repr=False)
class Layout:
    """`body` keeps the grid's numbered columns, and `headers` names those that have a name.

    The header is `sure` if it holds a name that is expected or is one of ours.
    """

    headers: dict[int, str]
    body: pd.DataFrame
    asides: dict[int, list[str]]
    sure: bool


def header_key(header: str) -> str:
    """Letters and digits alone, so that EnrolledOn and enrolled-on are both enrolled_on."""
    return re.sub(r"[\W_]+", "", header.casefold())


def familiar(headers: Collection[str], expected: Collection[str]) -> tuple[int, int]:
    """How many of the expected names these are, and how many of the product's own."""
    keys = {header_key(header) for header in headers}
    return len(keys & {header_key(name) for name in expected}), len(keys & _our_keys())


@cache
def _our_keys() -> set[str]:
    return {header_key(name) for name in _OUR_NAMES}


def find_layout(grid: pd.DataFrame, expected: Collection[str]) -> Layout | None:
    """None for a grid that holds nothing."""
    written, grid = grid, pd.DataFrame({column: clean(grid[column]) for column in grid})
    filled = sum((grid[column].ne("") for column in grid), pd.Series(0, grid.index))
    rows = grid if filled.all() else grid[filled > 0]
    if rows.empty:
        return None
    header_row = _below_preamble(rows, filled, _header_row(rows.head(_HEAD), expected), expected)
    above_counts = _header_of_counts(rows.head(_HEAD), header_row)
    header_row = header_row if above_counts is None else above_counts
    headers = {column: text for column, text in rows.loc[header_row].items() if text}
    body = rows.loc[header_row + 1 :]
    if 0 not in headers and len(body) and body.iat[0, 0]:
        # The corner of a table of counts is often empty, but the labels under it are needed.
        corner = above_counts is not None or named_period(body.iat[0, 0])
        headers = {0: "(first column)"} | headers if corner else headers
    if len(body) and filled[body.index[-1]] == 1 and body.iat[-1, 0] == "EOF":
        body = body.iloc[:-1]  # Rave's sign that the file is complete
    units = body.index[:1] if all(map(_UNIT.fullmatch, body.head(1).to_numpy().flat)) else []
    extra = sorted({*units, *_totals(body), *_repeats(body, headers), *_remarks(body, filled)})
    above = list(rows.index[rows.index < header_row])
    body = body.drop(index=extra) if extra else body
    sure = above_counts is not None or any(familiar(headers.values(), expected))
    return Layout(headers, body, cells_by_row(written.loc[above + extra]), sure)


def cells_by_row(grid: pd.DataFrame) -> dict[int, list[str]]:
    return {row: cells for row, *cells in grid.itertuples()}


def require_header(name: str, layout: Layout) -> None:
    """Refuse a first record in place of a header."""
    headers = list(layout.headers.values())
    values = sum(not _is_name(header) for header in headers)
    if values > len(headers) / 20 and not layout.sure:
        raise InputError(f"{name} has no header row.", "Add a row of column names at the top.")


def _is_name(text: str) -> bool:
    return not (looks_like_date(text) or looks_like_number(text) or _EMAIL.search(text))


def _header_row(head: pd.DataFrame, expected: Collection[str]) -> int:
    """The row with the expected names, or else the first and fullest that holds only words."""
    scores, widest = {}, 0
    for row, texts in zip(head.index, head.to_numpy().tolist(), strict=True):
        cells = {text for text in texts if text}
        if len(cells) == 2 and texts[0].endswith(":"):  # a fact about the export, as in Date: ...
            cells = {texts[0]} if _is_name(texts[1]) else {texts[1]}
        asked, ours = familiar(cells, expected)
        wordy = all(map(_is_name, cells))
        scores[row] = (asked, ours if len(cells) >= widest else 0, wordy, len(cells))
        widest = max(widest, len(cells) * wordy)
    return max(scores, key=lambda row: scores[row])


def _header_of_counts(head: pd.DataFrame, likeliest: int) -> int | None:
    """A header that passes for a record: periods above numbers, or site codes beside Month."""
    texts = head.iloc[:, :_HEAD].to_numpy().tolist()
    for row, cells, below in zip(head.index, texts, texts[1:], strict=False):
        if row > likeliest and sum(map(bool, head.loc[likeliest])) >= sum(map(bool, cells)):
            break
        under = [count for text, count in zip(cells, below, strict=True) if _is_period(text)]
        counts = [count for count in under if count not in ("", "-")]
        if len(under) > 1 and counts and all(re.fullmatch(r"\d{1,4}(\.0)?", n) for n in counts):
            return row
        codes = all(cell.isdigit() or _is_name(cell) for cell in cells)
        by_period = _PERIOD_HEADER.fullmatch(cells[0]) and _is_period(below[0])
        if by_period and codes and any(cell.isdigit() for cell in cells):
            return row
    return None


def _is_period(text: str) -> bool:
    return bool(text and (looks_like_date(text) or named_period(text)))


def _below_preamble(
    rows: pd.DataFrame, filled: pd.Series, header: int, expected: Collection[str]
) -> int:
    """A header further down, with more of the expected names or above a wider table, if any."""
    widths = filled[rows.index[:_LONGEST_PREAMBLE]]
    widest = widths.cummax().shift(fill_value=0)
    after_gap = widths.index.to_series().diff() > 1
    starts = widths.index[((widths > widest) | after_gap) & (widths.index > header)]
    for row in starts[:_HEAD]:
        cells, known = set(rows.loc[row]) - {""}, familiar(set(rows.loc[header]), expected)
        names = familiar(cells, expected)
        wider = min(widths[row], widths.get(row + 1, 0)) > max(widths[header], widest[row] - 1)
        fits_better = names[0] > known[0] or (
            wider and names >= known and widths[row] > widest[row]
        )
        if fits_better and all(map(_is_name, cells)):
            header = row
    return header


def _totals(body: pd.DataFrame) -> list[int]:
    """Rows that say Total, and otherwise hold numbers alone."""
    labeled = pd.Series(False, body.index)
    for column in body.columns[:5]:
        if _may_hold(body[column], b"total"):
            labeled |= body[column].str.lower().str.contains("total", regex=False)
    return [
        row
        for row, *cells in body[labeled].itertuples()
        if all(c in ("", UNSAVED) or re.fullmatch(_TOTAL, c) or looks_like_number(c) for c in cells)
    ]


def _may_hold(cells: pd.Series, word: bytes) -> bool:
    """One search through a column's bytes is ten times quicker than one in each cell."""
    chunks = pa.chunked_array(pa.array(cells, pa.large_string())).chunks
    return any(word in bytes(chunk.buffers()[2] or b"").lower() for chunk in chunks)


def _repeats(body: pd.DataFrame, headers: dict[int, str]) -> list[int]:
    """The header again, as in exports joined end to end."""
    for column, header in headers.items():
        body = body[body[column] == header]
        if body.empty:
            break
    return list(body.index)


def _remarks(body: pd.DataFrame, filled: pd.Series) -> list[int]:
    """Closing lines of prose, alone in the first of several columns."""
    remarks = []
    for row in body.index[::-1][:_HEAD] if body.shape[1] > 1 else []:
        if filled[row] > 1 or not _REMARK.fullmatch(body.iat[body.index.get_loc(row), 0]):
            break
        set_apart = filled[row - 1] == 0 or _REMARK.fullmatch(body[0].get(row - 1, ""))
        if set_apart or not body.at[row, 0][0].isalpha() or ": " in body.at[row, 0]:
            remarks.append(row)
    return remarks
