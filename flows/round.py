"""The flow of one round."""

from datetime import date
from pathlib import Path

from prefect import flow

from monitor.errors import safe_error
from monitor.results import RoundResult
from monitor.rounds.round import run_round
from tasks.stages import as_task


@flow(name="enrollwatch-round", persist_result=False)
def round_flow(folder: str, as_of: date | None = None) -> RoundResult:
    """Prefect stores a flow's parameters and errors, so both are kept free of records."""
    try:
        return run_round(Path(folder), as_of, as_task)
    except Exception as error:
        failure = safe_error(error)
    raise failure
