"""Proposing the mapping for an export that we have not seen before."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from monitor.config.sources import SourceSettings
from monitor.errors import InputError
from monitor.sources.mapping import map_columns
from monitor.sources.origins.open import Origin, open_origin
from monitor.sources.origins.redcap import DICTIONARY_HEADERS, checkbox_columns, read_dictionary
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.table import Table, read_table

_PERSON = "(participant|subject|subj|patient|pt|record|study|screening)"
# For each of our names, what others call it, the likeliest first.
_TEXTS = {
    "participant_id": ["participantid", "usubjid", f"{_PERSON}(id|no|number|code)", "p?id|subject"],
    "site": ["site", "(study)?(site|center|centre|clinic|hospital)(id|name|code|no|number)?"],
    "candidate_id": ["candidateid"],
    "sex": ["sex", "(birth|biological)?sex((assigned)?atbirth)?", "gender"],
    "race": ["race", "raceselectall.*"],
    "ethnicity": ["ethnic(ity|group)?", "hispanic"],
    "race_ethnicity": ["race(and)?ethnicity"],
    "age": ["age", "age(in)?(years|yrs)|ageat(enrol+ment|consent|baseline|randomi[sz]ation)"],
    "loss_reason": ["lossreason", "(exclusion|screenfail(ure)?|withdraw(al)?)reason"],
}
_RANDOMIZED, _CONSENTED = ".*randomi[sz].*|rand(date|dtc?)?", ".*consent.*|rficdtc|icf?(date|dt)"
_DATES = {
    "withdrawn_on": [".*withdr[ae]w.*"],
    "enrolled_on": [
        *("enrolledon", "rfstdtc", ".*enrol.*", _RANDOMIZED),
        *(".*(inclusion|recruit|registration).*", _CONSENTED, "date|(study)?entrydate"),
    ],
    "randomized_on": [_RANDOMIZED],
    "consented_on": [_CONSENTED],
    "screened_on": [".*screen.*", "dmdtc"],
    "eligible_on": [".*eligib.*"],
    "responded_on": [".*(respon[ds]|repl[yi]).*"],
}
_USUAL_HEADERS = ["USUBJID", "Subject ID", "Patient ID", "Sex", "Gender", "Age", "Date"]
_SEXES = {"F": "Female", "M": "Male"}


@dataclass(frozen=True, repr=False)
class GuessedMapping:
    """`span` is of the enrollment dates, and None if they are not found or their order is open."""

    dictionary: Path | None
    dispositions: Path | None
    columns: dict[str, str]
    sexes: dict[str, str]
    eligibility: str | None
    enrolled: int
    span: tuple[date, date] | None
    needs_date_format: bool


def propose_mapping(path: Path) -> GuessedMapping:
    settings = SourceSettings(file=path.name)
    origin = open_origin("--from", settings, path.parent, _USUAL_HEADERS)
    dictionary = _dictionary_beside(path, origin.table)
    if dictionary:
        settings = settings.replace(dictionary=dictionary.name)
        origin = open_origin("--from", settings, path.parent, _USUAL_HEADERS)
    table, columns = origin.table, _guess_columns(origin, settings)
    enrolled, span, needs_date_format = 0, None, False
    if "enrolled_on" in columns:
        try:
            dates = table.try_dates(columns["enrolled_on"])[0].dropna()
            enrolled = len(dates)
            span = (dates.min().date(), dates.max().date()) if enrolled else None
        except InputError:
            enrolled, needs_date_format = len(table.frame), True
    has_sex = "sex" in columns and table.has(columns["sex"])
    sexes = set(table.text(columns["sex"]).str.upper()) if has_sex else set()
    dispositions = path.with_stem("DS" if path.stem.isupper() else "ds")
    return GuessedMapping(
        dictionary=dictionary,
        dispositions=dispositions if table.has("usubjid") and dispositions.is_file() else None,
        columns=columns,
        sexes=_SEXES if sexes & set(_SEXES) else {},
        eligibility=next((c for c in table.columns if re.fullmatch(r"(is_)?eligible\??", c)), None),
        enrolled=enrolled,
        span=span,
        needs_date_format=needs_date_format,
    )


def _dictionary_beside(path: Path, table: Table) -> Path | None:
    """The newest REDCap dictionary in the same folder that describes most of these columns."""
    beside = [file for file in path.parent.iterdir() if "dictionary" in file.name.lower()]
    headers = [re.split(r"___|\(choice=", header)[0] for header in table.headers.values()]
    for file in sorted(beside, reverse=True):
        with suppress(InputError):
            dictionary = read_dictionary(read_table(file, DICTIONARY_HEADERS))
            known = {header_key(t) for name, v in dictionary.items() for t in (name, v.label)}
            if sum(header_key(header) in known for header in headers) > len(headers) / 2:
                return file
    return None


def _guess_columns(origin: Origin, settings: SourceSettings) -> dict[str, str]:
    table, dictionary = origin.table, origin.dictionary
    # Each column that could be mapped, with the names that it goes by.
    names = {
        column: [variable.label]
        for column, variable in dictionary.items()
        if table.has(column) or checkbox_columns(table, column)
    }
    for column, header in table.headers.items() if not dictionary else ():
        field = re.split(r"___|\(choice=", header)[0].strip()
        names[column if "#" in column and field == header else field] = []
    automatic = map_columns("enrollments", settings, origin, [])
    columns = {name: c for name, c in automatic.items() if name in ("participant_id", "site")}
    if columns.get("site") == "sheet" and _find(_TEXTS["site"], names):
        del columns["site"]
    for name, patterns in (_TEXTS | _DATES).items():
        unused = {
            column: labels for column, labels in names.items() if column not in columns.values()
        }
        for column in _find(patterns, unused) if name not in columns else ():
            if name in _TEXTS or _holds_dates(table, column, name):
                columns[name] = column
                break
    return columns


def _find(patterns: list[str], names: dict[str, list[str]]) -> list[str]:
    return [
        column
        for pattern in patterns
        for column, labels in names.items()
        if any(re.fullmatch(pattern, header_key(name)) for name in (column, *labels))
    ]


def _holds_dates(table: Table, column: str, name: str) -> bool:
    if not table.has(column):
        return False
    try:
        dates, faults = table.try_dates(column)
    except InputError:  # dates, in an order that is still to be settled
        return True
    return bool(dates.count() > faults.sum()) or header_key(column) == header_key(name)
