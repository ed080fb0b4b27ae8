"""Stage: gather all that a round depends on, as it stood at the cut-off."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.config.file import Config
from monitor.equity.population import Population
from monitor.records import KINDS, Reading, Snapshot
from monitor.results import RoundResult
from monitor.rounds.counts.changes import Earlier
from monitor.rounds.counts.protocol import review_protocol
from monitor.rounds.counts.sources import source_states
from monitor.rounds.counts.tally import count
from monitor.rounds.ingest import Intake
from monitor.rounds.letters import Letters, load_letters
from monitor.rounds.trial import Trial
from monitor.sources.population import read_population
from monitor.store import rounds
from monitor.store.columns import columns_of, digest_of
from monitor.store.records import last_reading, read_records, read_removed
from monitor.tally import Tally
from monitor.values import Document


@dataclass(frozen=True, repr=False)
class Inputs:
    """The later stages compute from this alone.

    `previous` is the newest round with an earlier cut-off, and `cutoffs` all earlier cut-offs.
    `stored` is the round that these very inputs have already given, if there is one.
    """

    config: Config
    intake: Intake
    snapshot: Snapshot
    tally: Tally
    population: Population | None
    letters: Letters | None
    previous: RoundResult | None
    cutoffs: list[date]
    look_back: bool
    input_hash: str
    seed: int
    stored: RoundResult | None

    def document(self, path: Path) -> Document:
        return self.intake.documents[path.as_posix()]


def take_snapshot(trial: Trial, intake: Intake, as_of: date) -> Inputs:
    with trial.store.transaction() as session:
        return gather(session, trial.config, intake, as_of, rounds.next_number(session))


def gather(session: Session, config: Config, intake: Intake, as_of: date, number: int) -> Inputs:
    """The inputs of round `number`, from what the store held when that round began."""
    records = {name: read_records(session, name, intake.ingest_id) for name in KINDS}
    snapshot = _cut(session, config, intake.ingest_id, as_of, records)
    letters = load_letters(session, config, snapshot, number)
    readings = {
        name: reading
        for name in config.sources.configured
        if (reading := last_reading(session, name, intake.ingest_id))
    }
    population = None
    if config.equity:
        population = read_population(intake.documents[config.equity.population.as_posix()])
    latest = rounds.latest_round(session, before=number)
    look_back = latest is not None and as_of < latest.as_of
    last = rounds.latest_round(session, as_of, number) if look_back else latest
    cutoffs = rounds.cutoffs(session, as_of, number)
    previous = last
    if last and last.as_of == as_of:
        previous = rounds.latest_round(session, cutoffs[-1], number) if cutoffs else None
    earlier = None
    if last:
        read_in = rounds.ingest_of(session, last.round)
        earlier = Earlier(last, read_records(session, "enrollments", read_in))
    tally = count(
        config.trial,
        snapshot,
        records["enrollments"],
        readings["enrollments"].labels,
        population,
        earlier,
        review_protocol(config.trial, population, latest, number, as_of),
        source_states(config.trial, snapshot, records, readings, last),
        intake.rejections,
    )
    input_hash = _hash(config, intake, readings, snapshot, letters)
    return Inputs(
        config=config,
        intake=intake,
        snapshot=snapshot,
        tally=tally,
        population=population,
        letters=letters,
        previous=previous,
        cutoffs=cutoffs,
        look_back=look_back,
        input_hash=input_hash,
        seed=config.trial.seed,
        stored=rounds.round_from(session, as_of, input_hash),
    )


def load_snapshot(session: Session, config: Config, ingest_id: int, as_of: date) -> Snapshot:
    records = {name: read_records(session, name, ingest_id) for name in KINDS}
    return _cut(session, config, ingest_id, as_of, records)


def _cut(
    session: Session, config: Config, ingest_id: int, as_of: date, records: dict[str, pd.DataFrame]
) -> Snapshot:
    def ever(source: str, names: list[str]) -> pd.DataFrame:
        removed = read_removed(session, source, ingest_id, names)
        return pd.concat([records[source][names], removed], ignore_index=True)

    frames = {
        name: records[name] if name in config.sources.configured else kind.empty()
        for name, kind in KINDS.items()
    }
    opted_out = ever("do_not_contact", list(KINDS["do_not_contact"].columns))
    frames["do_not_contact"] = opted_out.drop_duplicates(ignore_index=True)
    people, cutoff = frames["enrollments"].copy(), pd.Timestamp(as_of)
    for column in KINDS["enrollments"].dates:
        people[column] = people[column].where(people[column] <= cutoff)
    frames["enrollments"] = people
    for name, column in (
        ("enrollments", "enrolled_on"),
        ("letters", "mailed_on"),
        ("responses", "responded_on"),
    ):
        if not (happened := frames[name][column] <= cutoff).all():
            frames[name] = frames[name][happened].reset_index(drop=True)
    listed = ever("candidates", ["candidate_id", "deceased"])
    deceased = listed.loc[listed["deceased"], "candidate_id"]
    mailed = ever("letters", ["candidate_id", "mailed_on"])
    return Snapshot(
        as_of=as_of,
        people=people,
        ever_mailed=mailed.drop_duplicates(ignore_index=True),
        ever_deceased=deceased.drop_duplicates(ignore_index=True),
        **frames,
    )


def _hash(
    config: Config,
    intake: Intake,
    readings: dict[str, Reading],
    snapshot: Snapshot,
    letters: Letters | None,
) -> str:
    """Settings left at their default are left out, so that a release can add one."""
    ever = (snapshot.do_not_contact, snapshot.ever_mailed, snapshot.ever_deceased.to_frame())
    inputs = {
        "as_of": snapshot.as_of.isoformat(),
        "config": config.model_dump(mode="json", exclude_defaults=True),
        "documents": {
            path: hashlib.sha256(document.content).hexdigest()
            for path, document in intake.documents.items()
        },
        "sources": {name: reading.model_dump() for name, reading in readings.items()},
        "ever": [digest_of(columns_of(frame)) for frame in ever],
        "mailings": letters.fingerprint if letters else "",
    }
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
