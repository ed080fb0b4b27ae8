"""Getting a trial the rounds that it is owed, whatever runs them."""

from abc import ABC, abstractmethod
from datetime import datetime, timedelta
from pathlib import Path

from flows.agent.problems import ProblemReporter
from flows.agent.watch import InputWatcher, meeting_round_due, owed_since
from monitor.base.errors import EnrollwatchError, InputError, safe_error
from monitor.config.file import Config, load_config
from monitor.config.schedule import ScheduleSettings
from monitor.trial.serve_state import RoundAttempt

_ASK_AGAIN = timedelta(minutes=10)
_RETRY_FAILED = timedelta(hours=1)
_TIME_TO_SAVE = timedelta(seconds=3)


class TendedTrial(ABC):
    """`tend` finds the problems, and `reporter` turns them into alerts."""

    # How long something else has to start a scheduled round, before the agent asks for it.
    _grace = _ASK_AGAIN

    def __init__(self, folder: Path, now: datetime) -> None:
        self.folder = folder
        self.reporter = ProblemReporter(folder)
        self._started_at = now
        self._watch = InputWatcher(folder)
        # The latest attempt as `tend` found it, and when a round was asked for to follow it.
        self._attempt: RoundAttempt | None = None
        self._asked_at: datetime | None = None
        self._caught_up = False
        self._broken_at: datetime | None = None

    def tend(self, now: datetime) -> None:
        try:
            self._keep_up(load_config(self.folder), now)
        except (InputError, OSError) as error:
            self._broken_at = self._broken_at or now
            if now - self._broken_at >= _TIME_TO_SAVE:
                self.reporter.problems["broken_config"] = safe_error(error)
        else:
            self._broken_at = self.reporter.problems["broken_config"] = None

    @abstractmethod
    def _follow(self, schedule: ScheduleSettings) -> None:
        """Take up the schedule as it now stands."""

    @abstractmethod
    def _ask(self, schedule: ScheduleSettings) -> None:
        """Ask for a round."""

    def _announce_change(self, schedule: ScheduleSettings) -> None:
        self._ask(schedule)

    def _late_since(self, due: datetime, now: datetime) -> datetime:
        return due

    def _keep_up(self, config: Config, now: datetime) -> None:
        schedule = config.schedule
        if (attempt := RoundAttempt.read(self.folder)) != self._attempt:
            self._attempt, self._asked_at = attempt, None
        due = owed_since(self.folder, schedule, self._started_at)
        # Prefect's schedule knows nothing of meetings, so the agent asks for their rounds itself.
        for_meeting = meeting_round_due(self.folder, config)
        due = min(due, for_meeting or due)
        self.reporter.problems["missed_round"] = _missed(self._late_since(due, now), schedule, now)
        self._follow(schedule)
        changed = self._watch.poll(config, now)
        if not self._watch.settled:
            return
        # No event at first: the server may not have loaded a trigger that is this new.
        if changed and self._caught_up:
            self._announce_change(schedule)
            self._asked_at = now
        elif changed or self._is_owed(due, now, at_once=due == for_meeting):
            self._ask(schedule)
            self._asked_at = now
        self._caught_up = True

    def _is_owed(self, due: datetime, now: datetime, at_once: bool) -> bool:
        """An event can be lost, a process killed, and the cause of a failure can pass."""
        if not self._caught_up:
            return due <= now
        if self._asked_at and now - self._asked_at < _ASK_AGAIN:
            return False
        last = self._attempt
        failed = last is not None and last.failed and now - last.started_at >= _RETRY_FAILED
        return failed or now - due >= (timedelta() if at_once else self._grace)


def _missed(due: datetime, schedule: ScheduleSettings, now: datetime) -> EnrollwatchError | None:
    if now - due < timedelta(minutes=schedule.missed_after_minutes):
        return None
    return EnrollwatchError(
        f"The round that was due at {due:%Y-%m-%d %H:%M %Z} did not run on time.",
        "The agent is trying to catch up. If this alert stays open, restart it, and under `serve` "
        "check the Prefect server and its workers.",
    )
