"""What a list says by its layout, as columns that settings can name: headings and colors."""

import pandas as pd

from monitor.sources.statuses import meaning_of
from monitor.sources.tables.table import Table

HEADING, ROW_COLOR = "heading", "row_color"


def with_marks(table: Table) -> Table:
    """Give each row its color and the heading above it, unless a column has that name."""
    index, titles = table.frame.index, headings(table)
    above = titles.reindex(index).groupby(table.text("sheet") if table.sheets else index * 0)
    marks = {HEADING: above.ffill()}
    if table.struck is not None:  # a format that hides its colors must not seem to have none
        marks[ROW_COLOR] = pd.Series(table.colors, dtype="str").reindex(index)
    # Where each block repeats the header, the first block's heading stands above it.
    asides = {row: [c.strip() for c in cells if c.strip()] for row, cells in table.asides.items()}
    if len(titles) and list(table.headers.values()) in asides.values():
        tops = [cells[0] for row, cells in asides.items() if row < index[0] and len(cells) == 1]
        marks[HEADING] = marks[HEADING].fillna(tops[-1] if tops else "")
    free = {name: text.fillna("") for name, text in marks.items() if name not in table.headers}
    return table.with_columns(free)


def headings(table: Table) -> pd.Series:
    """Words that are alone in a row's first cell, and unlike that column's IDs or labels."""
    first, *others = [name for name in table.headers if name in table.frame] or [HEADING]
    text = table.peek(first)
    alone = text[text.str.contains(r"[^\s\d\x21-\x40]{3}")] if others else text[:0]
    for name in others:
        if len(alone):
            alone = alone[table.frame[name][alone.index].eq("")]
    if alone.empty:
        return alone
    rest = text.drop(alone.index)
    of_names = rest[~rest.str.contains(r"\d")].nunique() > len(rest) / 2  # as any words could be
    usual = shapes(alone).isin(shapes(rest)) | of_names
    plain = alone.map(meaning_of).isin(["failed", "outside"]) | alone.str.match("(?i)waiting list")
    return alone[plain | ~usual]


def shapes(text: pd.Series) -> pd.Series:
    """What IDs of one kind have in common: P-0 for P-007 and P-12."""
    return text.str.replace(r"\d+", "0", regex=True)
