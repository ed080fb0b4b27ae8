"""Judging the sources as a round would, and accepting a blocked one as it stands."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sqlmodel import Session

from monitor.actions.typed_text import check_typed
from monitor.base.errors import InputError
from monitor.config.file import Config
from monitor.erasure.records import without_erased
from monitor.facts.records import Reading
from monitor.quality.codes import DRIFT
from monitor.quality.query import DataQuery
from monitor.rounds.stages.ingest import (
    blocked_sentence,
    each_source,
    objection,
    read_documents,
    reading_of,
)
from monitor.sources.damage import Damage
from monitor.sources.records import Records
from monitor.store.audit import audit
from monitor.store.erased import load_erased
from monitor.store.records import find_change, save_change
from monitor.trial.folder import Trial, locked, open_trial


@dataclass(frozen=True, repr=False)
class Judged:
    """A source as it reads now, less those erased. `blocked` is why no round would take it."""

    source: str
    records: Records
    reading: Reading
    blocked: Damage | None

    @property
    def queries(self) -> list[DataQuery]:
        """The rows to correct. What has changed since set-up is a question instead."""
        return [
            q for q in (*self.records.rejections, *self.records.warnings) if q.code not in DRIFT
        ]


def judge_sources(trial: Trial) -> Iterator[Judged]:
    """Store nothing, and wait for no round."""
    documents = read_documents(trial.folder, trial.config)
    for source, records in each_source(trial.folder, trial.config, documents):
        with trial.store.reading() as session:
            records, _ = without_erased(records, load_erased(session))
            reading = reading_of(records, trial.config.sources.configured[source])
            why = objection(session, source, records, reading)
        yield Judged(source, records, reading, why)


def accept(folder: Path, source: str, reason: str) -> str:
    """Store a blocked source as it stands, so that later reads are judged against it."""
    trial = open_trial(folder)
    configured = trial.config.sources.configured
    if source not in configured:
        raise InputError(f"There is no source {source}.", f"Name one of: {', '.join(configured)}.")
    check_typed(trial, reason=reason)
    with locked(trial) as trial:
        judged = next(each for each in judge_sources(trial) if each.source == source)
        with trial.store.transaction() as session:
            return store_accepted(session, trial.config, judged, reason)


def store_accepted(
    session: Session, config: Config, judged: Judged, reason: str, by: str | None = None
) -> str:
    """Return why it was blocked. The caller has held the lock since it was judged."""
    source = judged.source
    if not judged.blocked:
        raise InputError(f"The source {source} is not blocked.", "Run the round.")
    sentence = blocked_sentence(source, config.sources.configured[source], judged.blocked)
    audit(session, "accept", f"{sentence} Accepted: {reason.strip()}", by)
    save_change(session, *find_change(session, source, judged.records.frame, judged.reading))
    return sentence
