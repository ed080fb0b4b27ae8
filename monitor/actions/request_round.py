"""Asking for a round, without waiting for it."""

import threading
from collections.abc import Callable
from datetime import date

from monitor.base.errors import InputError
from monitor.store.audit import audit
from monitor.store.tables.base import now
from monitor.trial.folder import Trial
from monitor.trial.progress import RoundRequest, note_false_start, round_progress

_asking = threading.Lock()


def request_round(
    trial: Trial, by: str, start: Callable[..., object], as_of: date | None = None
) -> None:
    """Have `start` begin a round, unless one is queued, or is running for the same person.

    It is given the folder, and the cut-off if there is one.
    """
    if as_of and not trial.config.trial.start <= as_of <= trial.config.schedule.today():
        raise InputError("The cut-off must be between the trial's start and today.")
    with _asking:
        progress, waiting = round_progress(trial), RoundRequest.read(trial.folder)
        if progress and progress.under_way and (as_of or (waiting and waiting.as_of)):
            raise InputError("Another round is under way.", "Ask again when it has ended.")
        if progress and progress.under_way and (progress.state == "queued" or progress.by == by):
            return
        RoundRequest(by=by, at=now(), as_of=as_of).write(trial.folder)
    cutoff = f" at {as_of}" if as_of else ""
    try:
        with trial.store.transaction() as session:
            audit(session, "request", f"A round{cutoff}, from the review site", by)
        start(trial.folder, *filter(None, [as_of]))
    except Exception as error:
        note_false_start(trial.folder, error)
        raise
