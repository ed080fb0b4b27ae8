"""The latest round."""

from pathlib import Path

from monitor.errors import InputError
from monitor.results import RoundResult
from monitor.rounds.trial import Trial, open_trial
from monitor.store.rounds import latest_round


def status(folder: Path) -> RoundResult:
    trial = open_trial(folder)
    with trial.store.transaction() as session:
        result = latest_round(session)
    if result is None:
        raise InputError(f"{folder} has no round yet.", f"Run: enrollwatch round {folder}")
    return with_full_paths(trial, result)


def with_full_paths(trial: Trial, result: RoundResult) -> RoundResult:
    return result.replace(reports=[str(trial.folder / path) for path in result.reports])
