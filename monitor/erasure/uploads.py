"""Finding an erased person in an upload that is in force, and taking their rows out of it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.base.errors import InputError
from monitor.base.files import write_whole
from monitor.erasure.records import without_erased
from monitor.erasure.tables import Sheet, sheets_in, without_person
from monitor.facts.records import KINDS
from monitor.quality.plausibility import Background
from monitor.sources.origins.open import source_file
from monitor.sources.records import Records, read_records
from monitor.sources.tables.table import read_document
from monitor.store.erased import ID_COLUMNS, Erased
from monitor.trial.folder import Trial
from monitor.trial.root import UNFINISHED
from monitor.trial.uploads import STAGED, InputFile, input_files


def holds(trial: Trial, file: InputFile, erased: list[Erased]) -> bool:
    """Whether it has an erased person, in a record or not. It does if it cannot be read."""
    if not (erased and _is_of_people(file)):
        return False
    try:
        records = _read(trial, file, file.path)
        sheets = _sheets(trial, file, records)
    except InputError:
        return True
    return _has_record(records, erased) or any(
        sheet.names(person) for sheet in sheets for person in erased
    )


def unfinished_with(trial: Trial, person: Erased) -> Iterator[Path]:
    """Yield the exports beside the trial, of set-ups that were not finished, that may hold them."""
    file = input_files(trial.folder, trial.config).get("enrollments")
    for path in sorted((trial.folder.parent / UNFINISHED).glob("*/**/enrollments*.*")):
        try:
            found = any(sheet.names(person) for sheet in sheets_in(read_document(path)))
        except InputError:
            found = True
        with suppress(InputError):  # a short ID is known only by its column
            found = found or bool(file and _has_record(_read(trial, file, path), [person]))
        if found:
            yield path


def _has_record(records: Records, erased: list[Erased]) -> bool:
    """A record's ID may be made of its site and its number, and so be in no cell."""
    return len(without_erased(records, erased)[0].frame) < len(records.frame)


def rewritten(trial: Trial, file: InputFile, person: Erased) -> bytes | None:
    """Return it less their rows, or None unless it then gives just the others' records."""
    settings = trial.config.sources.configured[str(file.source)]
    if settings.dispositions:  # its rows are found through the main file's, so both must stay
        return None
    try:
        records = _read(trial, file, file.path)
        document, sheets = source_file(file.path, settings), _sheets(trial, file, records)
        if not (content := without_person(document, sheets, person, _id_headers(records))):
            return None
        (trial.folder / STAGED).mkdir(exist_ok=True)
        with TemporaryDirectory(dir=trial.folder / STAGED) as scratch:
            write_whole(copy := Path(scratch, file.path.name), content, private=True)
            after = _read(trial, file, copy)
    except (InputError, OSError):
        return None
    others = without_erased(records, [person])[0].frame
    was, now = (frame.astype("str").reset_index(drop=True) for frame in (others, after.frame))
    return content if now.equals(was) else None


def _is_of_people(file: InputFile) -> bool:
    texts = KINDS[file.source].texts if file.source else ()
    return file.key[-1] != "dictionary" and any(name in texts for name in ID_COLUMNS)


def _read(trial: Trial, file: InputFile, path: Path) -> Records:
    _, source, key = file.key
    settings = trial.config.sources.configured[source].replace(**{key: str(path)})
    background = Background(trial.config.trial.start)
    return read_records(source, settings, trial.folder, background=background)


def _id_headers(records: Records) -> dict[str, str]:
    return {header: name for name, header in records.columns.items() if name in ID_COLUMNS}


def _sheets(trial: Trial, file: InputFile, records: Records) -> list[Sheet]:
    settings = trial.config.sources.configured[str(file.source)]
    return sheets_in(source_file(file.path, settings), _id_headers(records))
