"""A trial's upkeep between rounds, as a Prefect task."""

from pathlib import Path

from monitor.trial.upkeep import upkeep
from tasks.stage_task import stage_task


@stage_task(timeout_seconds=3600)
def keep_up(folder: Path) -> None:
    """Retry unsent mail, remind, and send the heartbeat."""
    upkeep(folder)
