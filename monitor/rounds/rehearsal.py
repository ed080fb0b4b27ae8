"""Trying a round on a copy of the store, to meet whatever would refuse it and change nothing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

from monitor.config.file import Config
from monitor.rounds.run import assess
from monitor.rounds.stages.ingest import Watcher, ingest_sources
from monitor.rounds.stages.snapshot import inputs_at
from monitor.store.scratch import ScratchStore
from monitor.trial.folder import Trial, refuse_if_behind


def rehearse_round(
    folder: Path, config: Config, as_of: date | None = None, watcher: Watcher = lambda *_: None
) -> None:
    """Run the round's own stages up to where it would be recorded, raising what they raise."""
    store = ScratchStore(folder.resolve(), config.trial.database_url_env, config.trial.name)
    refuse_if_behind(store, folder)
    trial = Trial(folder.resolve(), config, store)
    with _unlogged():
        inputs, _ = inputs_at(trial, ingest_sources(trial, watcher), as_of)
        if inputs.stored is None:
            # Options are slow to compare, and a mistake in them stops no round.
            without_options = config.replace(forecast=config.forecast.replace(options=None))
            assess(replace(inputs, config=without_options))


@contextmanager
def _unlogged() -> Iterator[None]:
    """The stages log what they have done, which here they have not."""

    def drop(_record: logging.LogRecord) -> bool:
        return False

    log = logging.getLogger("enrollwatch")
    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)
