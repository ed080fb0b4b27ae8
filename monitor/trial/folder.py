"""A trial folder, opened."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from monitor.base.errors import InputError, safe_error
from monitor.base.files import write_whole
from monitor.base.values import Document
from monitor.config.file import FILE_NAME, Config, load_config
from monitor.config.still_listed import still_listed
from monitor.store import place
from monitor.store.database import Store
from monitor.store.journal import StoreBehindError
from monitor.store.witness import Traces

_LAST_CONFIG = ".last-config.json"


@dataclass(frozen=True, repr=False)
class Trial:
    folder: Path
    config: Config
    store: Store
    # Why trial.toml cannot be used, if `config` is the last good one.
    config_problem: str | None = None


def open_trial(folder: Path) -> Trial:
    config = load_config(folder)
    return following_renamed_sites(Trial(folder.resolve(), config, open_store(folder, config)))


@contextmanager
def locked(trial: Trial) -> Iterator[Trial]:
    """Hold the lock, and give the trial on its settings as whoever held it before has left them."""
    with trial.store.lock():
        yield following_renamed_sites(Trial(trial.folder, load_config(trial.folder), trial.store))


def following_renamed_sites(trial: Trial) -> Trial:
    """Give each recipient and channel that names a site by a former name its present one.

    Tell the settings, too, which region each site is in today.
    """
    config = trial.config
    named = [entry.site for entry in (*config.recipients, *config.alerts.channels) if entry.site]
    if not ((named or config.readers_regions) and config.sources.sites):
        return trial
    import pandas as pd  # slow to import, and `status` needs it nowhere else

    from monitor.counts.site_names import under_current_names
    from monitor.facts.regions import regions_of
    from monitor.store.records import latest_ingest, read_records

    with trial.store.reading() as session:
        sites = read_records(session, "sites", latest_ingest(session))
    present = under_current_names(pd.Series(named, dtype="str"), sites)
    names = dict(zip(named, present, strict=True))
    recipients, channels = (
        [entry.replace(site=names[entry.site]) if entry.site else entry for entry in entries]
        for entries in (config.recipients, config.alerts.channels)
    )
    alerts = config.alerts.replace(channels=channels)
    config = config.with_regions(
        dict(zip(sites["site"], regions_of(sites["site"], sites), strict=True))
    )
    return replace(trial, config=config.replace(recipients=recipients, alerts=alerts))


def open_store(folder: Path, config: Config) -> Store:
    store = _store_of(folder, config)
    refuse_if_behind(store, folder)
    with store.reading() as session:
        placed = place.has_place(session)
    if not placed:
        with store.transaction() as session:
            place.settle(session)
    store.update_journal()
    return store


def refuse_if_behind(store: Store, folder: Path) -> None:
    """A store that is behind its folder would mail the same people again."""
    if lost := lost_by(store, folder):
        moved = store.is_elsewhere and (folder / "trial.db").exists()
        move = f'To move the trial from trial.db, run `enrollwatch migrate "{folder}"`. '
        raise StoreBehindError(
            f"The store is behind the trial's folder, so it was lost, restored or changed for "
            f"another. {' '.join(lost[:3])} Going on could mail people twice.",
            "If the newest store exists, put it back.",
            f"{move * moved}If that store is lost, run: "
            f'enrollwatch recover "{folder}" --by NAME --reason "..."',
        )


def open_as_it_is(folder: Path) -> Trial:
    """Open a trial even if its store is behind, to look into that or to mend it."""
    config = load_config(folder)
    return Trial(folder.resolve(), config, _store_of(folder, config))


def lost_by(store: Store, folder: Path) -> list[str]:
    """What the folder has seen and the store has not, in sentences."""
    traces = Traces.of(folder.resolve())
    with store.reading() as session:
        return traces.beyond(session)


def _store_of(folder: Path, config: Config) -> Store:
    store = Store(folder.resolve(), config.trial.database_url_env, config.trial.name)
    store.migrate()
    return store


def remember_config(trial: Trial) -> None:
    """Kept in the folder, since only trial.toml says where the database is."""
    path, content = trial.folder / _LAST_CONFIG, trial.config.model_dump_json().encode()
    if not path.exists() or path.read_bytes() != content:
        write_whole(path, content)


def last_good_config(folder: Path) -> Config:
    return _config_and_problem(folder)[0]


def open_despite_config(folder: Path) -> Trial:
    config, problem = _config_and_problem(folder)
    trial = Trial(folder.resolve(), config, open_store(folder, config), problem)
    return following_renamed_sites(trial)


def _config_and_problem(folder: Path) -> tuple[Config, str | None]:
    try:
        return load_config(folder), None
    except (InputError, OSError) as error:
        with suppress(OSError, ValueError):
            last = Config.model_validate_json((folder / _LAST_CONFIG).read_bytes())
            with suppress(OSError):
                last = still_listed(last, Document(FILE_NAME, (folder / FILE_NAME).read_bytes()))
            return last, str(safe_error(error))
        raise
