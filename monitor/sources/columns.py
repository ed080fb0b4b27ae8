"""One of a source's columns as our values, with what was wrong in each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.text_columns import each_distinct
from monitor.base.values import canonical
from monitor.config.bands import band_ranges
from monitor.config.sources import SourceSettings
from monitor.facts.records import RecordKind
from monitor.quality.codes import Code
from monitor.sources.mapping import measure_of
from monitor.sources.origins.open import Origin
from monitor.sources.origins.redcap import checkbox_columns, ticked, variable_of
from monitor.sources.tables.cells import (
    BLANKS,
    MISSING_CODES,
    is_missing,
    is_rounded,
    label_key,
    respell,
)
from monitor.sources.tables.dates import says_no_date
from monitor.sources.tables.error_cells import error_cells
from monitor.sources.tables.numbers import looks_like_number
from monitor.sources.tables.table import Table
from monitor.sources.where import of_other_events

_IDENTIFIERS = ("participant_id", "candidate_id", "household_id", "reply_code", "plan")
# Elsewhere NA or NI could be a real label: a site, a region, Native American.
_NEVER_ABBREVIATED = ("sex", "gender", "ethnicity", "age", "loss_reason")
_ONLY_EVER_MISSING = {"unk", "nask", "asku", "navu"}
_PARTIAL = re.compile(
    r"(?i)\d{4}(-\d\d|---\d\d)?|\d\d?/\d{4}|[a-z]{3,}\W*\d{4}|.*\b(un|uk|unk)\b.+"
)
# How Castor says why a value is missing: in a number, in a date and in text.
_CASTOR_MISSING = re.compile(r"-9[5-9]|01-01-299[5-9].*|##USER_MISSING_9\d##|Missing \(.+\)")
_DITTO = ('"', "''", "〃", "”", "„")
_PER_YEAR = {"months": 12, "weeks": 365.25 / 7, "days": 365.25, "hours": 365.25 * 24}


@dataclass(frozen=True, repr=False)
class Column:
    """`faults` has a code for each faulty row only. `labels` are those declared beforehand.

    `unanswered` is the label for a person who has no value in any row.
    """

    values: pd.Series
    faults: pd.Series = field(default_factory=lambda: pd.Series(dtype="str"))
    labels: list[str] = field(default_factory=list)
    unanswered: str = ""


def read_column(
    kind: RecordKind,
    name: str,
    column: str,
    origin: Origin,
    settings: SourceSettings,
    known: Sequence[str] = (),
) -> Column:
    table, values = origin.table, settings.values.get(name, {})
    # The races that are ticked in a combined question are read a second time, as race alone.
    combined = name == "race" and column == settings.columns.get("race_ethnicity", "race_ethnicity")
    values = values or (settings.values.get("race_ethnicity", {}) if combined else {})
    measures = [measure_of(band) for band in settings.bands]
    if name in (*kind.dates, *kind.stamps, *kind.numbers, *kind.flags, *settings.bands, *measures):
        if values and name not in settings.bands:
            text = _category(name, column, origin, values).values
            table = replace(table, frame=pd.DataFrame({canonical(column): text}))
        if name in kind.dates and kind.name == "do_not_contact":
            return _opt_out_dates(table, column)
        if name in kind.dates + kind.stamps:
            dates, unreadable = table.try_dates(column)
            if kind.name == "enrollments" and unreadable.any():
                # A date that is said to be unknown does exist, so it stays a query.
                unreadable &= ~each_distinct(table.text(column), _has_no_date, "bool")
            if name == "enrolled_on":
                own = ~of_other_events(origin, settings, dates.notna() | unreadable)
                dates, unreadable = dates.where(own), unreadable & own
            return _typed(table, column, (dates, unreadable), Code.NOT_A_DATE)
        if name in kind.flags:
            return _typed(table, column, table.try_flags(column), Code.NOT_A_FLAG)
        numbers = _typed(table, column, table.try_numbers(column), Code.NOT_A_NUMBER)
        return numbers if name in kind.numbers else _measure(name, column, numbers, table, settings)
    if name in _IDENTIFIERS and not values:
        text = table.identifiers(column)
        rounded = text[text.str.fullmatch(r"\d[.,]\d+E\+\d\d")]
        faults = pd.Series(Code.ROUNDED_ID, rounded.index)
        return _with_errors(Column(text, faults), error_cells(text))
    derived = combined and "race" not in settings.columns
    has_ethnicity = "ethnicity" in settings.columns or table.has("ethnicity")
    read = _category(name, column, origin, values, derived or (name == "race" and has_ethnicity))
    errors = error_cells(read.values)
    # A garbled ID stays as it is, since a blank one would say that there is no such person.
    labels = read.values if name in _IDENTIFIERS else read.values.mask(errors, "")
    labels = respell(labels, [*known, *values.values(), *read.labels])
    return _with_errors(replace(read, values=_with_unit(labels, column, table)), errors)


def _has_no_date(text: str) -> bool:
    return says_no_date(text) and text.lower() not in ("unk", "asku", "msk", "inv")


def _age_units(column: str, table: Table) -> pd.Series | None:
    """SDTM gives the unit of each age."""
    return table.text("ageu") if canonical(column) == "age" and table.has("ageu") else None


def _with_unit(text: pd.Series, column: str, table: Table) -> pd.Series:
    """An age that is not in years says so, as in 18 months."""
    if (units := _age_units(column, table)) is None:
        return text
    units = units.str.lower()
    return text.mask(text.ne("") & units.isin(_PER_YEAR), text + " " + units)


def _with_errors(read: Column, errors: pd.Series) -> Column:
    faults = pd.Series(Code.ERROR_CELL, errors.index[errors], "str").combine_first(read.faults)
    return replace(read, faults=faults)


def _typed(table: Table, column: str, read: tuple[pd.Series, pd.Series], code: Code) -> Column:
    def explain(text: str) -> Code:
        if is_missing(text) or text.lower() == "unknown":
            return Code.MISSING_CODE
        return Code.PARTIAL_DATE if code is Code.NOT_A_DATE and _PARTIAL.fullmatch(text) else code

    return Column(read[0], each_distinct(table.text(column)[read[1]], explain))


def _opt_out_dates(table: Table, column: str) -> Column:
    """An opt-out counts whatever its date says, so even an unsettled order stops nothing."""
    text = table.text(column)
    try:
        return _typed(table, column, table.try_dates(column), Code.NOT_A_DATE)
    except InputError:
        unknown = pd.Series(pd.NaT, text.index, dtype="datetime64[s]")
        return Column(unknown, pd.Series(Code.UNCLEAR_DATE, text.index[text.ne("")]))


def _measure(
    name: str, column: str, read: Column, table: Table, settings: SourceSettings
) -> Column:
    """A band, or the number behind it as text."""
    numbers = read.values
    if (units := _age_units(column, table)) is not None:
        read, numbers = _with_errors(read, error_cells(units)), numbers.mask(error_cells(units))
    if name not in settings.bands:
        text = each_distinct(numbers, lambda n: f"{n:g}" if n == n else "")
        return replace(read, values=_with_unit(text, column, table))
    if units is not None:
        numbers = numbers / units.str.lower().map(_PER_YEAR).astype(float).fillna(1)
    ranges = band_ranges(settings.bands[name])
    bands = each_distinct(
        numbers, lambda n: next((band for band, (a, b) in ranges.items() if a <= n < b), "")
    )
    outside = pd.Series(Code.OUTSIDE_BANDS, bands.index[bands.eq("") & numbers.notna()])
    return Column(bands, outside, list(ranges))


def _category(
    name: str, column: str, origin: Origin, values: dict[str, str], race_alone: bool = False
) -> Column:
    table, variable = origin.table, variable_of(origin.dictionary, column)
    choices = variable.choices if variable else {}
    if variable and variable.garbled and not values:
        raise InputError(
            f"In the dictionary, the choices of {column} are {Code.ERROR_CELL.reason}.",
            "Download it again, and do not save it from a spreadsheet.",
        )
    renamed = {label_key(old): new for old, new in values.items()}
    decoded = {label_key(code): label for code, label in choices.items()}
    declared = [
        renamed.get(code, renamed.get(label_key(label), label)) for code, label in decoded.items()
    ]
    if not table.has(column) and checkbox_columns(table, column):
        several = "More than one race" if "race" in name else "More than one"
        several = renamed.get(label_key(several), several)
        labels = ticked(table, column, choices, values, several, race_alone)
        # The headers declare them.
        declared = declared or sorted(set(labels[~error_cells(labels)]) - {"", several})
        return Column(labels, labels=[*declared, several], unanswered="Unknown")
    meanings = {
        label_key(label): new for label, new in zip(choices.values(), declared, strict=True)
    }
    by_code = dict(zip(decoded, declared, strict=True)) | renamed
    # One choice's label may be another's code, as with 0 for "1" and 1 for "2".
    meanings = by_code | meanings if origin.labeled else meanings | by_code
    missing = set() if name == "site" else _ONLY_EVER_MISSING
    if choices or name in _NEVER_ABBREVIATED:
        missing = {*MISSING_CODES, *BLANKS} - {"none"}
    coded = name in ("sex", "race", "ethnicity")

    def label(raw: str) -> str:
        if label_key(raw) not in meanings and (raw in _DITTO or _CASTOR_MISSING.fullmatch(raw)):
            raw = ""
        return meanings.get(label_key(raw), "" if raw.lower() in missing else raw)

    def fault(raw: str) -> str:
        unlisted = label_key(raw) not in meanings and raw == label(raw) != ""
        if unlisted and (choices or (coded and looks_like_number(raw))):
            return Code.UNEXPLAINED_CODE
        return Code.DITTO if raw in _DITTO else Code.ROUNDED_CODE if is_rounded(raw) else ""

    labels, faults = (each_distinct(table.text(column), read) for read in (label, fault))
    # SDTM allows controlled terms only.
    if table.has("usubjid") and canonical(column) in ("sex", "race", "ethnic"):
        declared = sorted(set(respell(labels[~error_cells(labels)])) - {""})
    return Column(labels, faults[faults.ne("")], list(filter(None, dict.fromkeys(declared))))
