"""A trial folder, opened."""

import logging
from dataclasses import dataclass
from pathlib import Path

from monitor.config.file import Config, load_config
from monitor.store.database import Store

log = logging.getLogger("enrollwatch")


@dataclass(frozen=True, repr=False)
class Trial:
    folder: Path
    config: Config
    store: Store


def open_trial(folder: Path) -> Trial:
    config = load_config(folder)
    return Trial(folder.resolve(), config, open_store(folder, config))


def open_store(folder: Path, config: Config) -> Store:
    store = Store(folder.resolve(), config.trial.database_url_env, config.trial.name)
    store.migrate()
    return store
