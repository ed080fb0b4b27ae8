"""Getting a source's table from where it is kept: a file, a database or REDCap."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

from monitor.base.errors import BlockedSourceError
from monitor.base.values import Document
from monitor.config.sources import SourceSettings
from monitor.sources.origins.redcap import (
    DICTIONARY_HEADERS,
    Dictionary,
    header_test,
    read_dictionary,
    use_field_names,
)
from monitor.sources.tables.table import Table, open_table, read_document, read_table

_STRUCK = "struck_through"


@dataclass(frozen=True, repr=False)
class Origin:
    """`labeled` is true of a REDCap export that holds labels where a raw one holds codes."""

    table: Table
    dictionary: Dictionary
    labeled: bool


def source_file(path: Path, settings: SourceSettings) -> Document:
    """A source's table, dictionary or dispositions, which share its encoding."""
    return replace(read_document(path), encoding=settings.encoding, of_a_source=True)


def dictionary_in(path: Path, settings: SourceSettings) -> Dictionary:
    return read_dictionary(read_table(source_file(path, settings), DICTIONARY_HEADERS))


def open_origin(
    name: str,
    settings: SourceSettings,
    folder: Path,
    columns: Collection[str],
    whole: bool | Callable[[str], bool] = False,
    zone: str | None = None,
) -> Origin:
    """`columns` are those that may be wanted, under the source's own names.

    A very large file may lack the others, unless it is asked for `whole`, which may also be a
    test of the cells that mark a column to keep. Instants are dated in `zone`, the trial's.
    """
    for file in settings.files:
        if not (folder / file).exists():
            raise BlockedSourceError(
                f"There is no {folder / file}.",
                f"Export it again, or correct {name} in trial.toml.",
            )
    dictionary, catalog = {}, None
    if settings.dictionary and settings.dictionary.lower().endswith(".sas7bcat"):
        catalog = read_document(folder / settings.dictionary).content
    elif settings.dictionary:
        dictionary = dictionary_in(folder / settings.dictionary, settings)
    if settings.file:
        expected = [*columns, *dictionary, *(variable.label for variable in dictionary.values())]
        document = replace(source_file(folder / settings.file, settings), zone=zone)
        named = header_test([*columns, "USUBJID", "AGEU"], dictionary)
        also = whole if callable(whole) else lambda _: False
        wanted = None if whole is True else lambda cell: named(cell) or also(cell)
        table = open_table(document, expected, settings.sheets or (), catalog, wanted)
        table = _with_strikes(table, columns)
    elif settings.query:
        from monitor.sources.origins.sql import query_table

        table = query_table(name, settings, folder, zone)
    else:
        from monitor.sources.origins.redcap_api import export_records

        table, dictionary = export_records(name, settings, folder, columns)
    table, labeled = use_field_names(table, dictionary)
    decimal = settings.decimal or table.decimal
    table = replace(table, decimal=decimal, date_format=settings.date_format)
    return Origin(table, dictionary, labeled)


def _with_strikes(table: Table, columns: Collection[str]) -> Table:
    """A row that is struck through may or may not count, so that becomes a column to decide on."""
    struck = table.frame.index.isin(table.struck or ())
    if table.struck is None or table.has(_STRUCK) or not (struck.any() or _STRUCK in columns):
        return table
    frame = table.frame.assign(**{_STRUCK: ["Yes" if row else "No" for row in struck]})
    return replace(table, frame=frame, headers=table.headers | {_STRUCK: _STRUCK})
