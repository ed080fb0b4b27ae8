"""Saving a file that a person asked for, never over an input, a store or somebody's work.

Each such file gets a hidden receipt with its digest. A file is replaced only if its receipt shows
that it is still as it was written, so whatever has none is safe without being recognized.
"""

import hashlib
import io
import os
import re
import stat
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.files import safe_name, write_whole, written_afterward
from monitor.base.values import Frozen
from monitor.config.file import FILE_NAME, load_config
from monitor.config.narrative import FOLDER as NARRATIVE

_RECEIPTS = ".written"
_OTHER_NAME = "Nothing was written. Name another place for the output."
# The places in a trial's folder that it reads or keeps, whether or not they hold a file yet.
_KEPT_BY_A_TRIAL = re.compile(
    rf"\..*|trial\.(toml|id|db.*)|({NARRATIVE}|certificates|outbox|uploads)(/.*)?"
    r"|mailings(/.*-list-\d.*)?|reports(/round-\d+(/[^/]*\.html)?)?"
)
_TIME_OF_SAVING = re.compile(rb"<dcterms:(created|modified)\b[^<]*")


class Receipt(Frozen):
    """`path` is relative to the trial's folder if it lies there.

    `digests` has the replaced file's too, which stays if the writing is interrupted.
    `round` is the round whose figures the file gives, unless the file says that it is void.
    """

    path: str
    digests: list[str]
    round: int | None = None


def save(
    files: Mapping[Path, bytes],
    trial: Path | None = None,
    round: int | None = None,
    private: bool = False,
    is_population: bool = False,
) -> None:
    """Write all of the files, or refuse them all. `trial` is the folder that they are made from."""
    with saved_afterward(files, trial, round, private, is_population):
        pass


@contextmanager
def saved_afterward(
    files: Mapping[Path, bytes],
    trial: Path | None = None,
    round: int | None = None,
    private: bool = False,
    is_population: bool = False,
) -> Iterator[None]:
    """Check the files' places at once, and fill them if the block succeeds.

    A file that `is_population` may go where a trial's settings expect one.
    """
    trial, receipts = trial and trial.resolve(), {}
    for path, content in files.items():
        refuse_a_trials_place(path, trial, is_population)
        replaced = _replaceable(path, content, trial)
        receipts[_real(path)] = [*map(_digest, (content, *replaced))]
    with written_afterward({_real(path): content for path, content in files.items()}, private):
        for path, digests in receipts.items():
            receipt = Receipt(path=_name(path, trial), digests=digests, round=round)
            write_whole(_receipt_path(path, trial), receipt.model_dump_json().encode(), private)
        yield


def rewrite(path: Path, content: bytes, trial: Path, void: bool = False) -> None:
    """Change a file where it lies, keeping its permissions and any receipt.

    Once it is marked `void`, the file no longer gives its round's figures.
    """
    mode = stat.S_IMODE(path.stat().st_mode)
    if receipt := receipt_of(path, trial):
        save({path: content}, trial, None if void else receipt.round, private=True)
    else:
        write_whole(path, content, private=True)
    path.chmod(mode)


def receipt_of(path: Path, trial: Path | None) -> Receipt | None:
    """Return a file's receipt, if the file is still as it was written."""
    receipt = _read_receipt(_receipt_path(_real(path), trial))
    return receipt if receipt and _digest(path.read_bytes()) in receipt.digests else None


def saved_from(trial: Path, round: int) -> list[Path]:
    """List the places to which a round's figures were saved. A file may have gone since."""
    receipts = map(_read_receipt, sorted((trial / _RECEIPTS).glob("*.json")))
    return [trial / receipt.path for receipt in receipts if receipt and receipt.round == round]


def _replaceable(path: Path, content: bytes, trial: Path | None) -> list[bytes]:
    """Return what the path holds, if anything, or refuse to lose it."""
    if not path.exists():
        return []
    if not path.is_file():
        raise InputError(f"{path} is not a file.", _OTHER_NAME)
    found = path.read_bytes()
    if not found or receipt_of(path, trial) or _substance(found) == _substance(content):
        return [found]
    raise InputError(
        f"{path} has been edited, or is not this command's own output, and would be lost.",
        f"{_OTHER_NAME} Or move that file away first.",
    )


def _substance(content: bytes) -> object:
    """Return a Word file's or a workbook's parts less the time of saving, or else the bytes."""
    with suppress(zipfile.BadZipFile, RuntimeError), zipfile.ZipFile(io.BytesIO(content)) as parts:
        return {name: _TIME_OF_SAVING.sub(b"", parts.read(name)) for name in parts.namelist()}
    return content


def refuse_a_trials_place(path: Path, trial: Path | None, is_population: bool = False) -> None:
    """Refuse a path that `trial`, or any trial around the path, reads or keeps."""
    real = _real(path)
    around = {*real.parents, *map(_real, path.absolute().parents)}
    for folder in sorted(f for f in {*around, trial} if f and (f / FILE_NAME).is_file()):
        if is_input(real, folder, is_population):
            raise InputError(
                f"{path} is an input of the trial in {folder}, and this would replace it.",
                _OTHER_NAME,
            )
        if folder in real.parents and _is_kept(real.relative_to(folder), folder):
            raise InputError(f"{path} is where the trial in {folder} keeps its own.", _OTHER_NAME)


def _is_kept(path: Path, folder: Path) -> bool:
    # A round's folder is evidence that the round has run, so no output may make one.
    top = Path(*path.parts[:2])
    made = [path] if (folder / top).exists() else [path, top]
    return any(_KEPT_BY_A_TRIAL.fullmatch(_folded(each)) for each in made)


def is_input(path: Path, folder: Path, but_the_population: bool = False) -> bool:
    """Say whether the settings of the trial in `folder` name this file."""
    try:
        config = load_config(folder)
    except (InputError, OSError):
        return False  # those that exist have no receipt
    named = filter(None, [*config.sources.files, config.reports.word_styles])
    spared = config.equity.population if config.equity and but_the_population else None
    files = [*map(Path, named), *(file for file in config.documents if file != spared)]
    return _folded(_real(path)) in {_folded(_real(folder / file)) for file in files}


def _receipt_path(path: Path, trial: Path | None) -> Path:
    if trial:
        return trial / _RECEIPTS / f"{safe_name(_name(path, trial))}.json"
    return path.with_name(f".{path.name}{_RECEIPTS}")


def _read_receipt(path: Path) -> Receipt | None:
    with suppress(OSError, ValueError):
        return Receipt.model_validate_json(path.read_bytes())
    return None


def _name(path: Path, trial: Path | None) -> str:
    if not trial:
        name = path.name
    else:
        name = (path.relative_to(trial) if trial in path.parents else path).as_posix()
    return name.encode(errors="replace").decode()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _folded(path: Path) -> str:
    """Letter case is ignored everywhere, since a folder may be copied to a disk that ignores it."""
    return path.as_posix().casefold()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
