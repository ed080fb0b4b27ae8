"""Stage: read every source, and store what changed in one transaction."""

import logging
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.base.errors import BlockedSourceError, InputError, concerning
from monitor.base.progress import step
from monitor.base.values import Document
from monitor.board.narrative import read_narrative, without_participants
from monitor.config.file import Config
from monitor.config.narrative import narrative_faults
from monitor.config.sources import SourceSettings
from monitor.equity.nih import NIH_COLUMNS
from monitor.erasure.records import without_erased
from monitor.facts.caps import columns_to_read
from monitor.facts.records import EVENT_DATE, KINDS, Reading
from monitor.facts.regions import REGION, named_region, region_names
from monitor.mailings.holds import HoldFinder
from monitor.quality.plausibility import Background
from monitor.quality.query import counted
from monitor.rounds.inputs import Intake
from monitor.sources.damage import Damage, reason_to_block
from monitor.sources.inputs.funded_table import read_funded_table
from monitor.sources.inputs.population import read_population
from monitor.sources.records import Records, read_records
from monitor.sources.tables.table import read_document
from monitor.store.columns import columns_of, digest_of
from monitor.store.erased import load_erased
from monitor.store.mailings import issued_codes
from monitor.store.records import find_change, last_reading, latest_ingest, save_change
from monitor.store.records import read_records as stored_records
from monitor.store.rounds import ingest_before_void
from monitor.store.upgrade.queries import as_last_stored
from monitor.store.withheld import clearances, withheld_change
from monitor.trial.folder import Trial

log = logging.getLogger("enrollwatch")

_LISTED_REJECTIONS = 100
# It is shown each source's name, records and reading, and why it is blocked if it is.
Watcher = Callable[[str, Records, Reading, str | None], None]


@step("Reading the sources")
def ingest_sources(trial: Trial, watcher: Watcher | None = None) -> Intake:
    """Store every source's changes or none. The caller holds the trial's lock."""
    documents = read_documents(trial.folder, trial.config)
    for fault in narrative_faults(trial.folder):
        log.warning("%s", fault)
    changes, rejections, objections, causes = [], [], {}, []
    mails = trial.config.allocation and trial.config.sources.candidates
    finder = HoldFinder(trial.config, lambda: _issued_codes(trial))
    with trial.store.transaction() as session:
        erased = load_erased(session)
    for source, records in each_source(trial.folder, trial.config, documents):
        rejections += records.rejections[:_LISTED_REJECTIONS]
        records, linked = without_erased(records, erased)
        if mails:
            finder.look_at(source, records, linked)
        settings = trial.config.sources.configured[source]
        reading = reading_of(records, settings)
        with trial.store.transaction() as session:
            last = last_reading(session, source, latest_ingest(session))
            reading = as_last_stored(reading, records.frame, last)
            if why := objection(session, source, records, reading):
                objections[source] = blocked_sentence(source, settings, why)
                causes += [f"{source} {fault}" for fault in why.faults]
            elif reading != last:
                changes.append(find_change(session, source, records.frame, reading))
        if watcher:
            watcher(source, records, reading, why.reason if why else None)
        del records  # only one source is in memory at a time
    if objections:
        raise BlockedSourceError(
            f"{' '.join(objections.values())} No round was run, and nothing was stored.",
            "Fix the source and run again.",
            "If it is right as it is, run: "
            f'enrollwatch accept "{trial.folder}" {next(iter(objections))} --reason "..."',
            about=causes,
        )
    with trial.store.transaction() as session:
        holds = finder.found()
        meant = [(id, hold.source, hold.key) for hold in holds for id in hold.people]
        for change, difference in changes + (withheld_change(session, meant) if mails else []):
            save_change(session, change, difference)
        cleared = clearances(session)
        documents, faults = without_participants(session, documents)
        intake = Intake(
            latest_ingest(session), rejections, documents, [d for d in holds if d.blocks]
        )
    for fault in faults:
        log.warning("%s", fault)
    if uncleared := sum(hold.key not in cleared for hold in intake.holds):
        log.warning(
            "Doubtful rows hold up the next release: %s. See `enrollwatch mailing DIR doubts`.",
            uncleared,
        )
    return intake


def objection(session: Session, source: str, records: Records, reading: Reading) -> Damage | None:
    """Why a source is blocked. What a void round stored is not held against it."""

    def against(ingest_id: int) -> Damage | None:
        before = last_reading(session, source, ingest_id)
        stored = partial(stored_records, session, source, ingest_id)
        return reason_to_block(source, records, reading, before, stored)

    why = against(latest := latest_ingest(session))
    trusted = ingest_before_void(session, latest)
    return why if why and (trusted == latest or against(trusted)) else None


def _issued_codes(trial: Trial) -> pd.DataFrame:
    with trial.store.transaction() as session:
        return issued_codes(session)


def read_documents(folder: Path, config: Config) -> dict[str, Document]:
    """A logo, template or file of options that cannot be read is left out, and reports say so."""
    optional = {config.reports.logo, *config.reports.templates.values(), config.forecast.options}
    documents = {}
    for path in config.documents:
        with suppress(InputError) if path in optional else nullcontext():
            documents[path.as_posix()] = read_document(folder / path)
    return documents | read_narrative(folder)


def reading_order(config: Config) -> list[str]:
    """The sites and then the candidates come first, as the others refer to them."""
    configured = config.sources.configured
    return sorted(configured, key=lambda name: (name != "sites", name != "candidates"))


def each_source(
    folder: Path, config: Config, documents: dict[str, Document]
) -> Iterator[tuple[str, Records]]:
    """Read them one at a time."""
    attributes, wanted = [], {}
    if config.equity:
        attributes = read_population(documents[config.equity.population.as_posix()]).attributes
        if funded := config.equity.nih.planned:  # a fault stops `check`, and stores nothing
            read_funded_table(documents[funded.as_posix()])
        for_nih = [name for name in NIH_COLUMNS if name not in attributes]
        wanted = {"enrollments": [*attributes, *for_nih], "candidates": attributes}
    if config.events:
        wanted["enrollments"] = [*wanted.get("enrollments", []), EVENT_DATE]
    if config.allocation:
        wanted["letters"] = list(config.allocation.features)
        wanted["candidates"] = [*attributes, *config.allocation.columns, *config.mailing.columns]
    wanted["sites"] = [REGION]
    configured, sites = config.sources.configured, set[str]()
    background = Background(config.trial.start, zone=config.schedule.timezone)
    for source in reading_order(config):
        columns = wanted.get(source, [])
        if source == "enrollments" or (source == "candidates" and config.allocation):
            milestones = config.forecast.milestones if source == "enrollments" else []
            grouped = columns_to_read([*config.forecast.caps, *milestones], background.sites)
            columns = [*columns, *(name for name in grouped if name not in columns)]
        with concerning(source):
            records = read_records(
                source, configured[source], folder, columns, sorted(sites), background
            )
        if source == "sites":
            background = Background(background.start, records.frame, background.zone)
        for name in config.readers_regions if source == "enrollments" else ():
            named_region(name, region_names(background.sites), "recipients")
        if "site" in records.frame:
            sites |= set(records.frame["site"].unique()) - {""}
        for name in attributes if source == "enrollments" else ():
            if name not in records.frame:
                raise InputError(
                    f"The population has the attribute {name}, but the enrollments do not.",
                    f"Take it out of the population, or say which column holds {name}.",
                    f'Map it: columns = {{ {name} = "..." }}.',
                )
        yield source, records
        del records


def reading_of(records: Records, settings: SourceSettings) -> Reading:
    frame = records.frame
    labels = {
        name: [*records.labels.get(name, []), *settings.values.get(name, {}).values()]
        for name in frame
        if name == "loss_reason" or name not in KINDS["enrollments"].columns
    }
    return Reading(
        records=len(frame),
        enrolled=frame["enrolled_on"].count() if "enrolled_on" in frame else 0,
        columns=list(frame.columns),
        labels={name: list(dict.fromkeys(filter(None, v))) for name, v in labels.items() if v},
        faults=counted(records.rejections),
        doubts=counted(records.warnings),
        digest=digest_of(columns_of(frame)),
        parts=records.parts,
    )


def blocked_sentence(source: str, settings: SourceSettings, why: Damage) -> str:
    return f"The source {source}{f' ({settings.file})' if settings.file else ''} {why.reason}."
