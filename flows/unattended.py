"""What a round needs besides its stages when a schedule or an event starts it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from monitor.delivery.errors import DeliveryError
from monitor.errors import EnrollwatchError, InputError
from monitor.results import RoundResult
from monitor.rounds.inputs import Intake
from monitor.serve_state import RoundAttempt
from monitor.sources.settled_files import input_stamps
from monitor.trial.folder import Trial
from monitor.trial.problems import report_problem
from monitor.trial.status import status
from tasks import stages


def ingest_whole_files(trial: Trial) -> Intake:
    """Wait for half-written exports, and read again if one changes meanwhile."""
    while True:
        stamps = stages.wait_for_files(trial)
        try:
            intake = stages.ingest_sources(trial)
            if input_stamps(trial.folder, trial.config) == stamps:
                return intake
        except InputError:
            if input_stamps(trial.folder, trial.config) == stamps:
                raise


@contextmanager
def noting_attempt(folder: Path, owed: bool) -> Iterator[None]:
    """Tell the agent how a round that it was `owed` has ended."""
    started_at = datetime.now(UTC)

    def note(failed: bool) -> None:
        if owed and folder.is_dir():
            RoundAttempt(started_at=started_at, failed=failed).write(folder)

    try:
        yield
    except Exception as error:
        note(failed=not isinstance(error, DeliveryError))  # upkeep retries the mail
        raise
    note(failed=False)


def report_if_overtaken(folder: Path, result: RoundResult) -> None:
    """Raise an alert if a future cut-off has turned a scheduled round into a look back."""
    if result.look_back:
        latest = status(folder)
        problem = EnrollwatchError(
            f"Round {latest.round} was given the cut-off {latest.as_of}. Until then, each round is "
            "a look back, which raises no alert and drafts no list.",
            "Restore a backup from before that round, or run rounds with that cut-off.",
        )
        report_problem(folder, "missed_round", problem)
