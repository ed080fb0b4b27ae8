"""The agent behind `start`. It runs rounds as `round --direct` does, so it waits for no server."""

import sys
import threading
from collections import deque
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from queue import SimpleQueue

from flows.agent.process import AT_ONCE, RoundProcess, outcome
from flows.agent.roster import Roster
from flows.agent.tending import TendedTrial
from flows.agent.watch import note_reading
from flows.unattended import ingest_whole_files, noting_attempt
from monitor.base.errors import InputError
from monitor.config.schedule import ScheduleSettings
from monitor.results.round import RoundResult
from monitor.sources.settled_files import Stamps, wait_for_files
from monitor.trial.folder import Trial
from monitor.trial.progress import RoundRequest
from monitor.trial.serve_state import RoundAttempt


class DirectTrial(TendedTrial):
    """One round at a time. `requests` are people's cut-offs, of which None is today's."""

    _grace = timedelta()

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, datetime.now(UTC))
        # A request may have outlived the last agent.
        self.requests: deque[date | None] = deque([None])
        self.process: RoundProcess | None = None
        self._to_follow: list[RoundAttempt | None] = []
        self._due_seen: tuple[datetime, datetime] | None = None

    def tend(self, now: datetime) -> None:
        if not self.process:
            super().tend(now)

    def advance(self, has_room: bool) -> None:
        """Start the next round, unless one has done its work since it was asked for."""
        if self.process and not self.process.has_ended():
            return
        self.process = None
        while self.requests:
            as_of, waiting = self.requests.popleft(), RoundRequest.read(self.folder)
            if as_of or (waiting and waiting.as_of not in {*self.requests} - {None}):
                self._start(str(as_of or (waiting and waiting.as_of) or ""), "requested")
                return
        if has_room and self._to_follow and self._to_follow.pop() == RoundAttempt.read(self.folder):
            self._start("", "")

    def _start(self, as_of: str, requested: str) -> None:
        self.process = RoundProcess.start(self, __name__, str(self.folder), as_of, requested)

    def _follow(self, schedule: ScheduleSettings) -> None:
        """`tend` keeps the schedule itself."""

    def _ask(self, schedule: ScheduleSettings) -> None:
        self._to_follow[:] = [self._attempt]

    def _late_since(self, due: datetime, now: datetime) -> datetime:
        """A computer that was off or asleep has missed no round, so long as it catches up."""
        if due > now:
            return due
        if not self._due_seen or self._due_seen[0] != due:
            self._due_seen = due, now
        return self._due_seen[1]


class DirectAgent:
    """Runs every trial in a folder. One that another agent has gets only requested rounds."""

    def __init__(self, root: Path) -> None:
        self.roster = Roster(root, self._advance)
        self._trials: dict[Path, DirectTrial] = {}
        self._requests: SimpleQueue[tuple[Path, date | None]] = SimpleQueue()
        self._woken = threading.Event()

    def start_round(self, folder: Path, as_of: date | None = None) -> None:
        """Any thread may call this."""
        self._requests.put((folder, as_of))
        self._woken.set()

    def run(self) -> None:
        """Run until interrupted. A round is safe to cut short: the next start makes up for it."""
        with self.roster:
            try:
                self.roster.repeat(self.roster.advance, self._woken.wait)
            finally:
                for trial in self._trials.values():
                    if trial.process:
                        trial.process.child.stop()

    def _advance(self) -> None:
        self._woken.clear()
        while not self._requests.empty():
            folder, as_of = self._requests.get()
            self._trial(folder).requests.append(as_of)
        for folder in self.roster.newcomers():
            self.roster.look_after(self._trial(folder))
        for trial in self._trials.values():
            with suppress(OSError):  # its folder is away, which `tend` reports
                trial.advance(sum(bool(t.process) for t in self._trials.values()) < AT_ONCE)

    def _trial(self, folder: Path) -> DirectTrial:
        if folder not in self._trials:
            self._trials[folder] = DirectTrial(folder)
        return self._trials[folder]


def main(folder: str, as_of: str, requested: str) -> None:
    """A round's own process."""
    cutoff = date.fromisoformat(as_of) if as_of else None
    news = outcome(partial(_round, Path(folder), cutoff, bool(requested)))
    print(f"{Path(folder).name}: {news}", file=sys.stderr)


def _round(folder: Path, as_of: date | None, requested: bool) -> RoundResult:
    from monitor.rounds.run import run_round
    from monitor.rounds.stages.ingest import ingest_sources

    def wait(trial: Trial) -> Stamps:
        """Whoever asks for a round has finished saving."""
        config = trial.config
        prompt = config.replace(schedule=config.schedule.replace(settle_seconds=0))
        return wait_for_files(folder, prompt if requested else config)

    if as_of is None:
        with suppress(InputError, OSError):  # the round reports it
            note_reading(folder)
    with noting_attempt(folder, as_of is None):
        return run_round(folder, as_of, partial(ingest_whole_files, wait, ingest_sources))
