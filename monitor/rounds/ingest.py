"""Stage: read every source, and store what changed in one transaction."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from monitor.config.file import Config
from monitor.config.sources import SourceSettings
from monitor.errors import BlockedSourceError, InputError
from monitor.records import Reading
from monitor.rounds.blocking import objection
from monitor.rounds.trial import Trial, open_trial
from monitor.sources.population import read_population
from monitor.sources.records import Records, read_records
from monitor.sources.table import read_document
from monitor.store.audit import audit
from monitor.store.columns import columns_of, digest_of
from monitor.store.records import find_change, last_reading, latest_ingest, save_change
from monitor.tally import Fault, Rejection
from monitor.values import Document, canonical

_LISTED_REJECTIONS = 100


@dataclass(frozen=True, repr=False)
class Intake:
    """`rejections` lists the first few of each source. The store counts them all."""

    ingest_id: int
    rejections: list[Rejection]
    documents: dict[str, Document]


def ingest(trial: Trial) -> Intake:
    """Store every source's changes or none. The caller holds the trial's lock."""
    documents = read_documents(trial.folder, trial.config)
    changes, rejections, objections = [], [], {}
    for source, settings in trial.config.sources.configured.items():
        records = read_source(source, trial.folder, trial.config, documents)
        reading = reading_of(records, settings)
        rejections += records.rejections[:_LISTED_REJECTIONS]
        with trial.store.transaction() as session:
            before = last_reading(session, source, latest_ingest(session))
            if why := objection(source, reading, before):
                objections[source] = _sentence(source, settings, why)
            elif reading != before:
                changes.append(find_change(session, source, records.frame, reading))
        del records  # only one source is in memory at a time
    if objections:
        raise BlockedSourceError(
            f"{' '.join(objections.values())} No round was run, and nothing was stored.",
            "Fix the source and run again. If it is right as it is, run: "
            f'enrollwatch accept "{trial.folder}" {next(iter(objections))} --reason "..."',
        )
    with trial.store.transaction() as session:
        for change, words in changes:
            save_change(session, change, words)
        return Intake(latest_ingest(session), rejections, documents)


def accept(folder: Path, source: str, reason: str) -> str:
    """Store a blocked source as it stands, so that later reads are judged against it."""
    trial = open_trial(folder)
    configured = trial.config.sources.configured
    if source not in configured:
        raise InputError(f"There is no source {source}.", f"Name one of: {', '.join(configured)}.")
    if not reason.strip():
        raise InputError("The reason is blank.", "Say why the source is right, for the audit.")
    with trial.store.lock():
        documents = read_documents(trial.folder, trial.config)
        records = read_source(source, trial.folder, trial.config, documents)
        reading = reading_of(records, configured[source])
        with trial.store.transaction() as session:
            why = objection(source, reading, last_reading(session, source, latest_ingest(session)))
            if not why:
                raise InputError(f"The source {source} is not blocked.", "Run the round.")
            sentence = _sentence(source, configured[source], why)
            audit(session, "accept", f"{sentence} Accepted: {reason.strip()}")
            save_change(session, *find_change(session, source, records.frame, reading))
    return sentence


def read_documents(folder: Path, config: Config) -> dict[str, Document]:
    return {path.as_posix(): read_document(folder / path) for path in config.documents}


def read_sources(folder: Path, config: Config) -> tuple[dict[str, Records], dict[str, Document]]:
    documents = read_documents(folder, config)
    names = config.sources.configured
    return {name: read_source(name, folder, config, documents) for name in names}, documents


def read_source(
    source: str, folder: Path, config: Config, documents: dict[str, Document]
) -> Records:
    attributes = []
    if config.equity and source in ("enrollments", "candidates"):
        attributes = read_population(documents[config.equity.population.as_posix()]).attributes
    wanted = list(attributes)
    if config.allocation:
        mailed = {"letters": config.allocation.features, "candidates": config.allocation.columns}
        wanted += mailed.get(source, [])
    records = read_records(source, config.sources.configured[source], folder, wanted)
    for name in attributes if source == "enrollments" else ():
        if name not in records.frame:
            raise InputError(
                f"The population has the attribute {name}, but sources.enrollments does not.",
                f'Map it: columns = {{ {name} = "..." }}.',
            )
    return records


def reading_of(records: Records, settings: SourceSettings) -> Reading:
    frame = records.frame
    faults = Counter((bad.column, bad.reason) for bad in records.rejections)
    mapped = {canonical(name): list(labels.values()) for name, labels in settings.values.items()}
    declared = getattr(records, "labels", {})
    return Reading(
        records=len(frame),
        enrolled=frame["enrolled_on"].count() if "enrolled_on" in frame else 0,
        columns=list(frame.columns),
        labels={
            name: sorted({*mapped.get(name, []), *declared.get(name, [])} - {""})
            for name in frame
            if name in mapped or name in declared
        },
        faults=[Fault(column=c, reason=r, rows=rows) for (c, r), rows in sorted(faults.items())],
        digest=digest_of(columns_of(frame)),
    )


def _sentence(source: str, settings: SourceSettings, why: str) -> str:
    return f"The source {source}{f' ({settings.file})' if settings.file else ''} {why}."
