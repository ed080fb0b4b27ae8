"""A trial that is being set up in a browser. Its files are its maker's alone, and last a day."""

import hashlib
import os
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from secrets import token_hex
from typing import ClassVar

from monitor.base.files import safe_name, unused_name
from monitor.sources.uploads import UPLOADS
from monitor.trial.root import UNFINISHED
from monitor.trial.serve_state import Note
from monitor.trial.uploads import STAGED_HOURS

# What each file is called among a trial's uploads.
STEMS = {
    "export": "enrollments",
    "dictionary": "enrollments-dictionary",
    "dispositions": "enrollments-dispositions",
    "sites": "sites",
    "population": "population",
}
# Keeps a file under a stem in a folder, and returns its path.
Receive = Callable[[Path, str], Path]
changing = threading.RLock()


class Desk(Note):
    """`export` marks the file in hand, and `made` names the trial that it became, if it has."""

    file: ClassVar[str] = "desk.json"
    export: str = ""
    typed: dict[str, str] = {}
    made: str = ""


@dataclass(frozen=True, repr=False)
class Unfinished:
    """Each maker has one, so that no earlier copy of an export is left behind.

    `maker` is the address of its statistician to be, or "" for the folder's owner.
    """

    root: Path
    maker: str

    @property
    def home(self) -> Path:
        return self.root / UNFINISHED / hashlib.sha256(self.maker.encode()).hexdigest()[:16]

    @property
    def folder(self) -> Path:
        return self.home / "trial"

    @property
    def desk(self) -> Desk:
        desk = Desk.read(self.home) or Desk()
        # An erasure may have deleted the export.
        return desk if desk.made or "export" in self.files else desk.replace(export="")

    @property
    def files(self) -> dict[str, Path]:
        found = {path.stem: path for path in (self.folder / UPLOADS).glob("*")}
        return {kind: found[stem] for kind, stem in STEMS.items() if stem in found}

    def take(self, kind: str, receive: Receive) -> None:
        """Replace a file once the new one is whole. What described an export goes with it."""
        (self.root / UNFINISHED).mkdir(0o700, exist_ok=True)
        arriving = self.home / f"arriving-{token_hex(8)}"
        try:
            new = receive(arriving, STEMS[kind])
            with changing:
                for old in ("export", "dictionary", "dispositions") if kind == "export" else [kind]:
                    self.remove(old)
                (self.folder / UPLOADS).mkdir(0o700, parents=True, exist_ok=True)
                with new.rename(self.folder / UPLOADS / new.name).open("rb") as file:
                    mark = hashlib.file_digest(file, "sha256").hexdigest()[:16]
                if kind == "export":
                    self.desk.replace(export=mark, made="").write(self.home)
        finally:
            shutil.rmtree(arriving, ignore_errors=True)

    def remove(self, kind: str) -> None:
        if path := self.files.get(kind):
            path.unlink(missing_ok=True)

    def keep_typed(self, typed: dict[str, str]) -> None:
        with changing:
            self.desk.replace(typed=typed).write(self.home)

    def touch(self) -> None:
        os.utime(self.home)

    def discard(self) -> None:
        with changing, suppress(FileNotFoundError):
            shutil.rmtree(self.home)

    def finish(self, name: str) -> Path:
        """Move it among the trials, under a plain form of its name that no other has."""
        plain = safe_name(name).partition("_")[0].strip("-") or "trial"
        if self.maker:  # or a number after it would tell of a trial that they cannot see
            plain += f"-{self.home.name[:4]}"
        export = self.desk.export
        folder = self.folder.rename(unused_name(self.root / plain))
        Desk(export=export, made=folder.name).write(self.home)
        return folder


def clear_abandoned(root: Path) -> None:
    for home in (root / UNFINISHED).glob("*"):
        with changing, suppress(OSError):
            if time.time() - home.stat().st_mtime > STAGED_HOURS * 3600:
                shutil.rmtree(home)
