"""The trials in an agent's care, and the threads that look after each."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path

from flows.agent.tending import TendedTrial
from flows.agent.watchdog import WatchedStep
from flows.server.connect import explained
from monitor.base.errors import InputError
from monitor.trial.root import trials_in
from monitor.trial.serve_state import sole_agent

log = logging.getLogger("enrollwatch")

TICK_SECONDS = 2


class Roster(ExitStack):
    """Its threads stop, and its locks are freed, when its block ends."""

    def __init__(self, root: Path | None, advance: Callable[[], None]) -> None:
        super().__init__()
        self.advance = WatchedStep("starting rounds", advance)
        self._root, self._stopped = root, threading.Event()
        self._taken: set[Path] = set()
        self.callback(self._stopped.set)

    def newcomers(self) -> list[Path]:
        """Lock and return the root's trials that have come, or been freed by another agent."""
        found = []
        with suppress(OSError):  # the other trials go on while the root is away
            for folder in trials_in(self._root) if self._root else []:
                if (place := folder.resolve()) not in self._taken:
                    with suppress(InputError, OSError):
                        self.enter_context(sole_agent(place))
                        found.append(place)
        return found

    def look_after(self, trial: TendedTrial) -> None:
        self._taken.add(trial.folder)
        own = [
            WatchedStep("watching the trial's inputs", lambda: trial.tend(datetime.now(UTC))),
            WatchedStep("sending its alerts", trial.reporter.flush),
        ]
        trial.reporter.watchdog.steps = [*own, self.advance]
        for step in own:
            self.keep_doing(step)
        self.keep_doing(trial.reporter.watchdog.check)

    def keep_doing(self, step: Callable[[], None]) -> None:
        threading.Thread(target=self.repeat, args=(step,), daemon=True).start()

    def repeat(self, step: Callable[[], None], rest: Callable[[int], object] = time.sleep) -> None:
        """No failure ends the loop, and one that persists is logged once."""
        trouble = ""
        while not self._stopped.is_set():
            try:
                step()
                trouble = ""
            except Exception as error:
                if trouble != (trouble := str(explained(error))) and not self._stopped.is_set():
                    log.warning("%s", trouble)
            rest(TICK_SECONDS)
