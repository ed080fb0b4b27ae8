"""Stage: read every source, and store what changed in one transaction."""

from dataclasses import dataclass
from pathlib import Path

from monitor.config.file import Config
from monitor.errors import InputError
from monitor.rounds.trial import Trial
from monitor.sources.population import read_population
from monitor.sources.records import Records, read_records
from monitor.sources.table import read_document
from monitor.store.records import write_records
from monitor.tally import Rejection
from monitor.values import Document


@dataclass(frozen=True, repr=False)
class Intake:
    ingest_id: int
    rejections: list[Rejection]
    documents: dict[str, Document]


def ingest(trial: Trial) -> Intake:
    records, documents = read_sources(trial.folder, trial.config)
    with trial.store.transaction() as session:
        ingest_id = write_records(session, {name: read.frame for name, read in records.items()})
    return Intake(ingest_id, [bad for r in records.values() for bad in r.rejections], documents)


def read_sources(folder: Path, config: Config) -> tuple[dict[str, Records], dict[str, Document]]:
    documents = {path.as_posix(): read_document(folder / path) for path in config.documents}
    attributes = []
    if config.equity:
        attributes = read_population(documents[config.equity.population.as_posix()]).attributes
    wanted = {"enrollments": attributes, "candidates": attributes}
    if config.allocation:
        wanted["letters"] = list(config.allocation.features)
        wanted["candidates"] = [*attributes, *config.allocation.columns]
    records = {
        name: read_records(name, settings, folder, wanted.get(name, []))
        for name, settings in config.sources.configured.items()
    }
    for name in attributes:
        if name not in records["enrollments"].frame:
            raise InputError(
                f"The population has the attribute {name}, but sources.enrollments does not.",
                f'Map it: columns = {{ {name} = "..." }}.',
            )
    return records, documents
