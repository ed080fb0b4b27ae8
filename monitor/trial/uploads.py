"""Which files of a trial an upload can replace, and where uploads lie in its folder."""

import re
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from monitor.config.file import Config
from monitor.config.sources import Sources
from monitor.sources.uploads import UPLOADS

# Uploads that await their sender's word, in a folder for each sender.
STAGED = f"{UPLOADS}/.staged"
STAGED_HOURS = 24
_BESIDE = ("dictionary", "dispositions")
_OF_THE_PLAN = {
    "population": ("equity", "population"),
    "site_mix": ("equity", "site_mix"),
    "planned": ("equity", "nih", "planned"),
}
_OUR_NAME = re.compile(
    rf"({'|'.join([*Sources.model_fields, *_OF_THE_PLAN])})(-({'|'.join(_BESIDE)}))?(-\d)*\.\w+"
)


@dataclass(frozen=True)
class InputFile:
    """`name` is what its uploads are called, and `key` is where trial.toml says its `path`."""

    name: str
    key: tuple[str, ...]
    path: Path
    is_upload: bool

    @property
    def source(self) -> str | None:
        return self.key[1] if self.key[0] == "sources" else None

    @property
    def changed_at(self) -> datetime | None:
        there = self.path.is_file()
        return datetime.fromtimestamp(self.path.stat().st_mtime, UTC) if there else None


def input_files(folder: Path, config: Config) -> dict[str, InputFile]:
    keys = {
        source if key == "file" else f"{source}-{key}": ("sources", source, key)
        for source in config.sources.configured
        for key in ("file", *_BESIDE)
    }
    files, uploads = {}, [*_uploads(folder), *staged_files(folder)]
    for name, key in (keys | _OF_THE_PLAN).items():
        value: object = config
        for part in key:
            value = getattr(value, part, None)
        if value:
            path = folder / str(value)
            files[name] = InputFile(name, key, path, path in uploads)
    return files


def superseded(folder: Path, config: Config) -> list[Path]:
    """List the uploads that these settings, which must be the present ones, do not read."""
    named = [*map(Path, config.sources.files), *config.documents]
    read = {(folder / file).resolve() for file in named}
    return [path for path in _uploads(folder) if path.resolve() not in read]


def staged_files(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / STAGED).rglob("*") if path.is_file())


def clear_forgotten(folder: Path) -> None:
    """Delete what a sender has neither confirmed nor touched for a day."""
    for own in (folder / STAGED).glob("*"):
        with suppress(OSError):
            if time.time() - own.stat().st_mtime > STAGED_HOURS * 3600:
                shutil.rmtree(own)


def _uploads(folder: Path) -> list[Path]:
    """A file there under another name is the team's own."""
    found = (folder / UPLOADS).glob("*")
    return sorted(p for p in found if _OUR_NAME.fullmatch(p.name) and not p.is_symlink())
