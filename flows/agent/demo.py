"""Making the multi-site demo in the background, for a folder of trials."""

import shutil
import threading
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

from flows.agent.watch import note_reading
from flows.server.child import Child
from flows.unattended import noting_attempt
from monitor.base.files import unused_name
from monitor.trial.serve_state import Note

# Hidden, so that neither the site nor the agent takes it up half made.
_DRAFT = ".demo"


class _Rounds(Note):
    file: ClassVar[str] = "demo.json"
    done: int


class DemoProgress(NamedTuple):
    state: Literal["running", "done", "failed"]
    rounds: int = 0
    folder: Path | None = None


class DemoMaker:
    def __init__(self, root: Path) -> None:
        self._draft, self._lock = root / _DRAFT, threading.Lock()
        self._child: Child | None = None
        self._ended: DemoProgress | None = None

    def begin(self) -> None:
        with self._lock:
            if not self._child:
                shutil.rmtree(self._draft, ignore_errors=True)
                self._child = Child(__name__, str(self._draft))

    def progress(self) -> DemoProgress | None:
        """Say how the latest stands, and put it among the trials if it has just been made."""
        with self._lock:
            if not (child := self._child):
                return self._ended
            if child.status is None:
                noted = _Rounds.read(self._draft)
                return DemoProgress("running", noted.done if noted else 0)
            child.stop()
            self._child, self._ended = None, DemoProgress("failed")
            if child.status == 0:
                folder = self._draft.rename(unused_name(self._draft.with_name("demo")))
                self._ended = DemoProgress("done", folder=folder)
            return self._ended


def main(draft: str) -> None:
    """The demo's own process."""
    from monitor.setup.demo_sites import run_sites_demo

    folder = Path(draft)
    run_sites_demo(folder, after_round=lambda number: _Rounds(done=number).write(folder))
    note_reading(folder)
    with noting_attempt(folder, owed=True):
        pass  # so that the agent opens it on its final report, and not on a round of today
