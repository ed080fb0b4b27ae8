"""What a round needs besides its stages when a schedule or an event starts it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from monitor.base.errors import InputError
from monitor.delivery.errors import DeliveryError
from monitor.rounds.inputs import Intake
from monitor.sources.settled_files import Stamps, input_stamps
from monitor.trial.folder import Trial
from monitor.trial.serve_state import RoundAttempt


def ingest_whole_files(
    wait: Callable[[Trial], Stamps], ingest: Callable[[Trial], Intake], trial: Trial
) -> Intake:
    """Wait for half-written exports, and read again if one changes meanwhile."""
    while True:
        stamps = wait(trial)
        try:
            intake = ingest(trial)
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
