"""What a source holds that did not become records, or became them only in part."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from monitor.quality.codes import Code
from monitor.sources.tables.table import Table

Extent = Literal["row", "value", "aside", "notes", "sheet"]


@dataclass(frozen=True, repr=False)
class Unread:
    """A row or a sheet. Its cells may hold anything, so they are never stored or shown.

    `extent` is "row" for a rejected row, "value" for a row kept without one of its values,
    "aside" for a title or remark, "notes" for the rest of an opt-out's row, or "sheet".
    `name` is our name for the faulty column, or the sheet's title. `values` has the cells under
    those of our ID columns and `deceased` that the source has.
    """

    extent: Extent
    index: int
    name: str
    code: Code
    cells: list[str]
    values: dict[str, str]


def unread_parts(
    source: str,
    table: Table,
    columns: dict[str, str],
    rejected: Iterable[tuple[int, str, Code]],
    unused: Iterable[tuple[int, str, Code]],
) -> list[Unread]:
    """`rejected` and `unused` give each fault's row, our column's name and the code."""
    faults: list[tuple[Extent, int, str, Code]] = [("row", *fault) for fault in rejected]
    faults += [("value", *fault) for fault in unused]
    if source == "do_not_contact":
        faults += [("notes", row, "(all)", Code.NAMES_ANOTHER) for row in table.frame.index]
    rows = pd.Index([fault[1] for fault in faults], dtype="int64")
    ours: list[str] = [
        name for name in ("candidate_id", "participant_id", "deceased") if name in columns
    ]
    values = {name: table.text(columns[name]).loc[rows].tolist() for name in ours}
    cells = table.frame.loc[rows].to_numpy().tolist()
    parts = []
    for n, (extent, row, name, code) in enumerate(faults):
        texts, own = [*cells[n], *table.overflow.get(row, ())], {c: values[c][n] for c in ours}
        parts.append(Unread(extent, row, name, code, texts, own))
    for row, texts in table.asides.items():
        parts.append(Unread("aside", row, "(all)", Code.SET_ASIDE, texts, {}))
    for title, grid in table.other_sheets.items():
        texts = pd.unique(grid.to_numpy().ravel()).tolist()
        parts.append(Unread("sheet", 0, title, Code.SHEET_NOT_READ, texts, {}))
    return parts
