"""Noticing that a trial's inputs have changed, and working out whether it is owed a round."""

import hashlib
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from monitor.config.file import Config, load_config
from monitor.config.schedule import ScheduleSettings
from monitor.config.sources import SourceSettings
from monitor.facts.caps import attributes_of
from monitor.sources.fingerprint import source_fingerprint
from monitor.sources.inputs.population import read_population
from monitor.sources.settled_files import Stamps, input_stamps, last_change, open_for_writing
from monitor.sources.tables.table import read_document
from monitor.trial.serve_state import InputChange, RoundAttempt


class InputWatcher:
    """Files are checked at every look, databases and REDCap at the configured interval."""

    def __init__(self, folder: Path) -> None:
        self.settled = False
        self._folder = folder
        self._stamps: Stamps | None = None
        self._moved_at = 0.0
        self._remote: list[str] = []
        self._polled: tuple[Config, datetime] | None = None

    def poll(self, config: Config, now: datetime) -> bool:
        """True once for each change, as soon as it is complete."""
        schedule = config.schedule
        if not schedule.watch:
            self.settled = True
            return False
        stamps = input_stamps(self._folder, config)
        if self._stamps is None:
            self._moved_at = min(now.timestamp(), last_change(stamps))
        elif stamps != self._stamps:
            self._moved_at = now.timestamp()
        self._stamps = stamps
        self.settled = now.timestamp() - self._moved_at >= schedule.settle_seconds
        if not self.settled:
            return False
        fingerprint = _digest(stamps, self._remote_fingerprints(config, now))
        if (last := InputChange.read(self._folder)) and last.fingerprint == fingerprint:
            return False
        self.settled = not open_for_writing(stamps)
        if self.settled:
            InputChange(fingerprint=fingerprint, seen_at=now).write(self._folder)
        return self.settled

    def _remote_fingerprints(self, config: Config, now: datetime) -> list[str]:
        interval = timedelta(minutes=config.schedule.poll_minutes)
        if not self._polled or self._polled[0] != config or now - self._polled[1] >= interval:
            sources = config.sources.configured.values()
            self._remote = [self._fingerprint(s, config) for s in sources if not s.file]
            self._polled = config, now
        return self._remote

    def _fingerprint(self, source: SourceSettings, config: Config) -> str:
        try:
            wanted = list(config.allocation.columns) if config.allocation else []
            wanted += attributes_of([*config.forecast.caps, *config.forecast.milestones])
            if config.equity:
                document = read_document(self._folder / config.equity.population)
                wanted += read_population(document).attributes
            return source_fingerprint(source, self._folder, wanted)
        except Exception:
            return "unreadable"  # a change like any other: the round finds the cause and alerts


def note_reading(folder: Path) -> None:
    """Note that a round is about to read the files as they are, which are then no news.

    The trial is owed a round until that one ends. A database's changes are left to the watcher.
    """
    config, last = load_config(folder), InputChange.read(folder)
    fingerprint = last.fingerprint if last else ""
    if all(source.file for source in config.sources.configured.values()):
        fingerprint = _digest(input_stamps(folder, config), [])
    InputChange(fingerprint=fingerprint, seen_at=datetime.now(UTC)).write(folder)


def _digest(stamps: Stamps, remote: list[str]) -> str:
    return hashlib.sha256(repr((list(stamps.values()), remote)).encode()).hexdigest()


def meeting_round_due(folder: Path, config: Config) -> datetime | None:
    """When a round is next due for a listed meeting: at the start of the day to prepare on."""
    if (attempt := RoundAttempt.read(folder)) is None:
        return None
    board, zone = config.board, ZoneInfo(config.schedule.zone)
    starts = (datetime.combine(board.prepared_on(day), time(), zone) for day in board.meetings)
    return min((start for start in starts if start > attempt.started_at), default=None)


def owed_since(folder: Path, schedule: ScheduleSettings, started_at: datetime) -> datetime:
    """When the next round is, or was, due. A trial that has had none is owed one at the start."""
    attempt, change = RoundAttempt.read(folder), InputChange.read(folder)
    if attempt is None:
        return started_at
    due = next(schedule.times_after(attempt.started_at))
    return min(due, change.seen_at) if change and change.seen_at > attempt.started_at else due
