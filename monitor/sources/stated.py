"""A source's table with the rows and cells that its settings say it has."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from monitor.base.text_columns import each_distinct
from monitor.config.sources import SourceSettings
from monitor.sources.marks import HEADING, ROW_COLOR, headings, with_marks
from monitor.sources.origins.open import Origin
from monitor.sources.tables.cells import BLANKS, fill_down
from monitor.sources.tables.dates import month_number
from monitor.sources.tables.table import Table
from monitor.sources.where import passes


def as_stated(origin: Origin, settings: SourceSettings) -> tuple[Origin, dict[str, int]]:
    """Return the source, and by column the number of rows that `leave_out` took from it."""
    table, left_out = origin.table, {}
    if settings.header_rows > 1:
        sheet = table.text("sheet") if table.sheets else pd.Series(0, table.frame.index)
        table = table.without(sheet.groupby(sheet).cumcount() < settings.header_rows - 1)
    named = {*settings.where, *settings.leave_out, *settings.columns.values()}
    if marks := named & {HEADING, ROW_COLOR} - table.headers.keys():
        titles = headings(table).index if HEADING in marks else []
        table = with_marks(table).without(table.frame.index.to_series().isin(titles))
    table = filled_down(table, settings.fill_down or ())
    for column, values in settings.leave_out.items():
        rows = passes(replace(origin, table=table), column, values)
        table, left_out[column] = table.without(rows), int(rows.sum())
    for name, parts in settings.date_parts.items():
        dates = _joined(*(_less_missing(table.text(part), settings) for part in parts))
        table = table.with_columns({name: dates})
    if settings.sheets_are == "rows" and "sheet" not in named:
        # Their titles may be arms.
        numbers = tuple(str(n + 1) for n in range(len(table.sheets)))
        notes = [note for note in table.notes if not any(s in note for s in table.sheets)]
        table = replace(table, sheets=numbers, notes=tuple(notes))
    return replace(origin, table=table), left_out


def without_missing(table: Table, columns: Collection[str], settings: SourceSettings) -> Table:
    """Blank the cells of these columns that hold what the source writes for a blank."""
    texts = [table.text(column) for column in columns if settings.missing and table.has(column)]
    blanked = {str(text.name): _less_missing(text, settings) for text in texts}
    return table.with_columns(blanked) if blanked else table


def filled_down(table: Table, columns: Collection[str]) -> Table:
    """Repeat the labels that a pivot table writes only once."""
    for column in columns:
        table = table.with_text(column, fill_down(table.text(column)))
    return table


def _less_missing(text: pd.Series, settings: SourceSettings) -> pd.Series:
    codes = {code.casefold() for code in settings.missing or ()}
    plain = text.str.lower().str.replace(r"(\.0+|[ t]00:00(:00)?)$", "", regex=True)
    return text.mask(plain.isin(codes) | text.str.lower().isin(codes), "")


def _joined(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """Write each date as YYYY-MM-DD, with UN for a part that it lacks."""
    month = each_distinct(month, lambda text: str(month_number(text) or text))
    year, month, day = (
        part.mask(part.str.lower().isin(BLANKS), "UN").str.removesuffix(".0").str.zfill(2)
        for part in (year, month, day)
    )
    dates = year.str.replace(r"^(\d\d)$", r"20\1", regex=True) + "-" + month + "-" + day
    return dates.mask(dates.eq("UN-UN-UN"), "")
