"""The flows. Prefect stores their parameters, logs and errors, so all are kept free of records."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import flow, get_run_logger, runtime

from monitor.config.file import load_config
from monitor.delivery.errors import DeliveryError
from monitor.errors import EnrollwatchError, InputError, safe_error
from monitor.results import RoundResult
from monitor.serve_state import RoundAttempt
from monitor.sources.settled_files import input_stamps, wait_for_files
from monitor.trial.problems import report_problem
from monitor.trial.status import status
from monitor.trial.upkeep import upkeep
from tasks.stages import as_task

P = ParamSpec("P")
T = TypeVar("T")


@flow(name="enrollwatch-round", persist_result=False, retries=0)
def round_flow(folder: str, as_of: date | None = None) -> RoundResult:
    """One round of a trial: ingest, assess, report and send. The cut-off defaults to today."""
    try:
        result = _round(Path(folder), as_of)
        get_run_logger().info("Round %d, cut-off %s.", result.round, result.as_of)
        return result
    except Exception as error:
        failure = safe_error(error)
    # Raised out here and bare, since Prefect logs the whole chain of errors.
    failure.__context__ = None
    raise failure from None


@flow(name="enrollwatch-upkeep", persist_result=False, retries=0)
def upkeep_flow(folders: list[str]) -> None:
    """Mail retries, reminders and heartbeats, for trials that `serve` does not look after."""
    failures = []
    for folder in folders:
        try:
            as_task(upkeep, Path(folder))
        except Exception as failure:
            failures.append(failure)
    if failures:
        raise failures[0]


def _round(folder: Path, as_of: date | None) -> RoundResult:
    from monitor.rounds.run import run_round  # slow to import, and the agent never calls it

    if not runtime.deployment.id:
        return run_round(folder, as_of, as_task)

    def run(stage: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        if stage.__name__ == "ingest":
            return _on_whole_files(folder, lambda: as_task(stage, *args, **kwargs))
        return as_task(stage, *args, **kwargs)

    def note(failed: bool) -> None:
        if as_of is None and folder.is_dir():
            RoundAttempt(started_at=started_at, failed=failed).write(folder)

    started_at = datetime.now(UTC)
    try:
        result = run_round(folder, as_of, run)
    except Exception as error:
        note(failed=not isinstance(error, DeliveryError))  # upkeep retries the mail
        raise
    note(failed=False)
    if result.look_back and as_of is None:
        report_problem(folder, "missed_round", _overtaken(folder))
    return result


def _overtaken(folder: Path) -> EnrollwatchError:
    """Nobody watches an unattended round, so its silence would pass for good news."""
    latest = status(folder)
    return EnrollwatchError(
        f"Round {latest.round} was given the cut-off {latest.as_of}. Until then, each round is a "
        "look back, which raises no alert and drafts no list.",
        "Restore a backup from before that round, or run rounds with that cut-off.",
    )


def _on_whole_files(folder: Path, read: Callable[[], Any]) -> Any:
    """Nobody is there to see a half-written export, so wait, and read again if it changes."""
    config = load_config(folder)
    while True:
        stamps = as_task(wait_for_files, folder, config)
        try:
            intake = read()
            if input_stamps(folder, config) == stamps:
                return intake
        except InputError:
            if input_stamps(folder, config) == stamps:
                raise
