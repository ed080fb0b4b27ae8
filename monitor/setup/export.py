"""Opening an export before anything is known of it, with the files that lie beside it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.values import Document, EncodingError
from monitor.config.sources import SourceSettings
from monitor.setup.choices import Keys
from monitor.setup.profile import could_matter
from monitor.sources.count_tables.words import SITE_HEADERS
from monitor.sources.origins.open import Origin, dictionary_in, open_origin
from monitor.sources.origins.redcap import box_field
from monitor.sources.records import SIDE_FILES
from monitor.sources.tables.dates import looks_like_date
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.numbers import looks_like_number
from monitor.sources.tables.table import Table, open_table

File = Path | Document
_USUAL_HEADERS = [
    *("USUBJID", "Subject", "Subject ID", "Study Subject ID", "Patient ID", "Sequence No."),
    *("Sex", "Gender", "Age", "Date", *SITE_HEADERS),
]


def stated_keys(settings: SourceSettings, folder: Path) -> Keys:
    """Return what a trial has set of a source, as an export is given it: side files in full."""
    keys = settings.model_dump(exclude_unset=True, exclude_none=True, exclude={"file"})
    return keys | {key: str(folder.resolve() / keys[key]) for key in SIDE_FILES if key in keys}


def opened(file: File, settings: SourceSettings, wanted: Sequence[str] = ()) -> Origin:
    """A very large file keeps only the columns that are named, or that could matter."""
    named = [*settings.columns.values(), *settings.where, *settings.leave_out]
    expected = [*_USUAL_HEADERS, *wanted, *filter(None, named)]
    if isinstance(file, Path):
        return open_origin("the mapping", settings, file.parent, expected, whole=could_matter)
    table = open_table(file, expected, settings.sheets or ())
    table = replace(table, date_format=settings.date_format, decimal=settings.decimal or ".")
    return Origin(table, {}, labeled=False)


def open_export(file: File, given: Keys, wanted: Sequence[str]) -> tuple[Origin, Keys]:
    """Return the export, and the settings that it was found to need in order to open."""
    if isinstance(file, Path) and not file.exists():
        raise InputError(f"There is no {file}.", "Check the path.")
    settings = SourceSettings.parse(given | {"file": file.name}, "The mapping")
    origin, found = opened(file, settings, wanted), Keys()
    if isinstance(file, Path):
        if not settings.dictionary and (beside := _dictionary(file, origin.table, settings)):
            found["dictionary"] = beside.name
            origin = opened(file, settings.replace(**found), wanted)
        dispositions = file.with_stem("DS" if file.stem.isupper() else "ds")
        if origin.table.has("usubjid") and dispositions.is_file():
            found["dispositions"] = dispositions.name
    if "header_rows" not in given and (more := _more_headers(origin.table)):
        found["header_rows"] = 1 + more
    return origin, found


def _dictionary(path: Path, table: Table, settings: SourceSettings) -> Path | None:
    """The newest REDCap dictionary in the same folder that describes most of these columns."""
    beside = [file for file in path.parent.iterdir() if "dictionary" in file.name.lower()]
    headers = [box_field(header) for header in table.headers.values()]
    for file in sorted(beside, reverse=True):
        try:
            dictionary = dictionary_in(file, settings)
        except EncodingError:  # to pass over it would leave codes without their labels
            raise
        except InputError:
            continue
        known = {header_key(t) for name, v in dictionary.items() for t in (name, v.label)}
        if sum(header_key(header) in known for header in headers) > len(headers) / 2:
            return file
    return None


def _more_headers(table: Table) -> int:
    """How many of the first rows hold words alone, and speak of a date above a column of them."""
    rows = table.frame.iloc[:6, :40].to_numpy().tolist()
    dated = {n for row in rows for n, cell in enumerate(row) if looks_like_date(cell)}
    for count, row in enumerate(rows):
        wordy = not any(looks_like_date(cell) or looks_like_number(cell) for cell in row)
        if not (wordy and any(re.search("(?i)dat[eu]|fecha|importid", row[n]) for n in dated)):
            return count if len(table.sheets) < 2 or not count else 0
    return 0
