"""Notes in a trial's .serve folder, most of them the agent's. Losing them costs one extra round."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import ClassVar, Self
from urllib.parse import quote, urlsplit

from monitor.base.errors import InputError
from monitor.base.files import write_whole
from monitor.base.values import Frozen

STATE = ".serve"
DEFAULT_PORT = 8400
# Held in a folder of trials, which may also be a trial with a lock of its own.
SITE_LOCK = "site-lock"


class Note(Frozen):
    file: ClassVar[str]
    is_secret: ClassVar[bool] = False

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return cls.model_validate_json((folder / STATE / cls.file).read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def write(self, folder: Path) -> None:
        write_whole(
            folder / STATE / self.file, self.model_dump_json().encode(), private=self.is_secret
        )

    @classmethod
    def remove(cls, folder: Path) -> None:
        (folder / STATE / cls.file).unlink(missing_ok=True)


class InputChange(Note):
    """The latest state of the inputs, and when the agent first saw it."""

    file: ClassVar[str] = "change.json"
    fingerprint: str
    seen_at: datetime


class RoundAttempt(Note):
    """The latest unattended round that ran to an end. The flow writes it, on whatever machine."""

    file: ClassVar[str] = "attempt.json"
    started_at: datetime
    failed: bool


class ReviewAddress(Note):
    """Where the review site last ran, and the trial's name there, for links that lead to it."""

    file: ClassVar[str] = "review.json"
    url: str = f"http://127.0.0.1:{DEFAULT_PORT}"
    trial: str | None = None


def review_address(folder: Path) -> str | None:
    """Return the address of the trial's page, if mail can link to it."""
    served = ReviewAddress.read(folder)
    # A site that listens on every interface has no name unless --url gives one.
    if not (served and served.trial) or urlsplit(served.url).hostname in ("0.0.0.0", "::"):
        return None
    return f"{served.url}/trials/{quote(served.trial)}"


@contextmanager
def sole_agent(folder: Path, lock_file: str = "lock") -> Iterator[None]:
    """A lock that dies with its process."""
    (folder / STATE).mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / STATE / lock_file, timeout=0)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise InputError(
                f"{folder} is already being served.",
                "Stop the other `enrollwatch serve` or `start` first.",
            ) from None
        yield
