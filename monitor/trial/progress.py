"""Where the latest round stands. It is noted in the folder, since the store may be what fails."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import ClassVar, Literal

from monitor.base.errors import safe_error
from monitor.delivery.errors import DeliveryError
from monitor.store.audit import asked_by
from monitor.store.rounds import next_number
from monitor.store.tables.base import now
from monitor.trial.folder import Trial
from monitor.trial.serve_state import Note

_LONGEST_QUEUE = timedelta(minutes=10)


class RoundRequest(Note):
    """A person's request for a round. The next one at its cut-off takes it up. None is today."""

    file: ClassVar[str] = "request.json"
    by: str
    at: datetime
    as_of: date | None = None


class Progress(Note):
    """`at` is when it came to this state, and `by` who asked for it, if anyone did.

    `round` is the round that it stored. `error` says why it failed, or why its mail did.
    """

    file: ClassVar[str] = "progress.json"
    state: Literal["queued", "running", "done", "unchanged", "failed"]
    at: datetime
    by: str | None = None
    round: int | None = None
    error: str | None = None

    @property
    def under_way(self) -> bool:
        return self.state in ("queued", "running")


def round_progress(trial: Trial) -> Progress | None:
    """Return where the latest round stands, without waiting for it."""
    request, noted = RoundRequest.read(trial.folder), Progress.read(trial.folder)
    if noted and noted.state == "running":
        if trial.store.is_locked():
            return noted
        # The lock dies with its process. But the round may also have ended just now.
        if (again := Progress.read(trial.folder)) != noted:
            return again
        noted = noted.replace(state="failed", error="It was stopped before it ended.")
    if not request:
        return noted
    queued = Progress(state="queued", at=request.at, by=request.by)
    if now() - request.at < _LONGEST_QUEUE:
        return queued
    if noted and noted.at > request.at + _LONGEST_QUEUE:
        return noted
    return queued.replace(state="failed", error="It has not started. The agent may have stopped.")


@contextmanager
def noting_progress(trial: Trial, as_of: date | None) -> Iterator[None]:
    """Note that a round runs within the block, and how it ends. The caller holds the lock."""
    waiting = RoundRequest.read(trial.folder)
    request = waiting if waiting and waiting.as_of == as_of else None
    running = Progress(state="running", at=now(), by=request.by if request else None)
    _note(trial.folder, running, taken_up=bool(request))
    asker = asked_by.set(running.by)
    try:
        number = _next_number(trial)
        yield
    except DeliveryError as error:
        _note(trial.folder, _ended(trial, running, number).replace(error=error.message))
        raise
    except Exception as error:
        _note(trial.folder, _failed(running.by, error))
        raise
    finally:
        asked_by.reset(asker)
    _note(trial.folder, _ended(trial, running, number))


def note_false_start(folder: Path, error: Exception) -> None:
    """Note that a round which someone asked for could not begin."""
    if request := RoundRequest.read(folder):
        _note(folder, _failed(request.by, error), taken_up=True)


def _ended(trial: Trial, running: Progress, number: int) -> Progress:
    if _next_number(trial) == number:
        return running.replace(state="unchanged", at=now())
    return running.replace(state="done", at=now(), round=number)


def _failed(by: str | None, error: Exception) -> Progress:
    # An error's hint may list a file's first row, which is a record if the header is missing.
    return Progress(state="failed", at=now(), by=by, error=safe_error(error).message)


def _next_number(trial: Trial) -> int:
    with trial.store.reading() as session:
        return next_number(session)


def _note(folder: Path, progress: Progress, taken_up: bool = False) -> None:
    with suppress(OSError):  # no round fails for want of this note
        progress.write(folder)
        if taken_up:
            RoundRequest.remove(folder)
