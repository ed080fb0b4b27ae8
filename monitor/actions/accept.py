"""Accepting a blocked source as it stands."""

from pathlib import Path

from monitor.errors import InputError
from monitor.rounds.stages.ingest import (
    blocked_sentence,
    each_source,
    read_documents,
    reading_of,
    without_erased,
)
from monitor.sources.damage import reason_to_block
from monitor.store.audit import audit
from monitor.store.erased import load_erased
from monitor.store.records import find_change, last_reading, latest_ingest, save_change
from monitor.trial.folder import open_trial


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
        sources = each_source(trial.folder, trial.config, documents)
        records = next(records for name, records in sources if name == source)
        with trial.store.transaction() as session:
            records, _ = without_erased(records, load_erased(session))
        reading = reading_of(source, records, configured[source])
        with trial.store.transaction() as session:
            why = reason_to_block(
                source, reading, last_reading(session, source, latest_ingest(session))
            )
            if not why:
                raise InputError(f"The source {source} is not blocked.", "Run the round.")
            sentence = blocked_sentence(source, configured[source], why)
            audit(session, "accept", f"{sentence} Accepted: {reason.strip()}")
            save_change(session, *find_change(session, source, records.frame, reading))
    return sentence
