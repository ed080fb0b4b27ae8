"""Which rows have the values that `where`, `leave_out` or `lost` list for a column."""

from collections.abc import Sequence

import pandas as pd

from monitor.base.answers import FALSE, TRUE
from monitor.base.text_columns import each_distinct
from monitor.config.sources import SourceSettings
from monitor.sources.origins.open import Origin
from monitor.sources.origins.redcap import record_column, variable_of
from monitor.sources.statuses import FILLED, meaning_of
from monitor.sources.tables.cells import is_missing, label_key
from monitor.sources.tables.error_cells import error_cells


def undecided(origin: Origin, column: str, allowed: Sequence[str]) -> pd.Series:
    """The rows of which `where` cannot tell, for an error in its column that it does not list."""
    text = origin.table.text(column)
    return error_cells(text) & ~text.isin(allowed)


def passes(origin: Origin, column: str, allowed: Sequence[str]) -> pd.Series:
    """A `where` value may be a code or its label, and yes may be written 1, true or Y."""
    if FILLED in allowed:
        text = origin.table.text(column)
        return ~(each_distinct(text, is_missing, "bool") | error_cells(text))
    keys = {label_key(value) for value in allowed}
    variable = variable_of(origin.dictionary, column)
    pairs = variable.choices.items() if variable else ()
    choices = {label_key(code): label_key(label) for code, label in pairs}
    codes = {label: code for code, label in choices.items()}
    # What the table may hold for each choice. Its own kind of spelling wins a tie.
    same = {code: code for code in choices}
    held = same | codes if origin.labeled else codes | same
    chosen = {(codes | same).get(key) for key in keys}
    keys = (keys - set(held)) | {text for text, code in held.items() if code in chosen}
    for alike in (TRUE, FALSE):
        keys |= alike if keys & alike else set()
    return each_distinct(origin.table.text(column), lambda text: label_key(text) in keys, "bool")


def moved_on(origin: Origin, column: str, allowed: Sequence[str]) -> pd.Series:
    """The rows with a status such as Completed, if `where` lists only others such as Enrolled."""
    text = origin.table.text(column)
    variable = variable_of(origin.dictionary, column)
    choices = variable.choices if variable else {}
    if not any(meaning_of(choices.get(status, status)) == "entered" for status in allowed):
        return pd.Series(False, text.index)
    later = each_distinct(text, lambda raw: meaning_of(choices.get(raw, raw)) == "left", "bool")
    return later & ~passes(origin, column, allowed)


def of_other_events(origin: Origin, settings: SourceSettings, dated: pd.Series) -> pd.Series:
    """The rows of a REDCap export whose date belongs to an event or visit that `where` rules out.

    If no row that passes has a date, the date is kept on another event's form, and it counts.
    """
    others = pd.Series(False, dated.index)
    if not (record := record_column(origin.table, origin.dictionary)):
        return others
    person = origin.table.text(record)
    for column, allowed in settings.where.items():
        passing = passes(origin, column, allowed)
        if (passing & dated).any():
            fails = ~passing & origin.table.text(column).ne("")
            others |= fails & person.isin(person[passing])
    return others
