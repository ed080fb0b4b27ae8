"""A trial folder, opened."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from monitor.config.file import Config, load_config
from monitor.errors import InputError
from monitor.files import write_whole
from monitor.store.database import Store

_LAST_CONFIG = ".last-config.json"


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


def remember_config(trial: Trial) -> None:
    """Kept in the folder, since only trial.toml says where the database is."""
    path, content = trial.folder / _LAST_CONFIG, trial.config.model_dump_json().encode()
    if not path.exists() or path.read_bytes() != content:
        write_whole(path, content)


def last_good_config(folder: Path) -> Config:
    try:
        return load_config(folder)
    except (InputError, OSError):
        with suppress(OSError, ValueError):
            return Config.model_validate_json((folder / _LAST_CONFIG).read_bytes())
        raise


def open_despite_config(folder: Path) -> Trial:
    config = last_good_config(folder)
    return Trial(folder.resolve(), config, open_store(folder, config))
