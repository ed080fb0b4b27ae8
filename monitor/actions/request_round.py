"""Asking for a round, without waiting for it."""

import threading
from collections.abc import Callable
from pathlib import Path

from monitor.store.audit import audit
from monitor.store.tables.base import now
from monitor.trial.folder import Trial
from monitor.trial.progress import RoundRequest, note_false_start, round_progress

_asking = threading.Lock()


def request_round(trial: Trial, by: str, start: Callable[[Path], object]) -> None:
    """Have `start` begin a round, unless one is queued, or is running for the same person."""
    with _asking:
        progress = round_progress(trial)
        if progress and progress.under_way and (progress.state == "queued" or progress.by == by):
            return
        RoundRequest(by=by, at=now()).write(trial.folder)
    try:
        with trial.store.transaction() as session:
            audit(session, "request", "A round, from the review site", by)
        start(trial.folder)
    except Exception as error:
        note_false_start(trial.folder, error)
        raise
