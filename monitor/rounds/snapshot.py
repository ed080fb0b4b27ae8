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
from monitor.records import KINDS, Snapshot
from monitor.results import RoundResult
from monitor.rounds.ingest import Intake
from monitor.rounds.letters import Letters, load_letters
from monitor.rounds.trial import Trial
from monitor.sources.population import read_population
from monitor.store import rounds
from monitor.store.records import read_records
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
    config = trial.config
    with trial.store.transaction() as session:
        snapshot = load_snapshot(session, config, intake.ingest_id, as_of)
        letters = load_letters(session, config, snapshot, rounds.next_number(session))
        latest, same_day = rounds.latest_round(session), rounds.latest_at(session, as_of)
        cutoffs = rounds.cutoffs(session, before=as_of)
        previous = rounds.latest_round(session, until=cutoffs[-1]) if cutoffs else None
    input_hash = _hash(config, intake, snapshot, letters)
    population = None
    if config.equity:
        population = read_population(intake.documents[config.equity.population.as_posix()])
    return Inputs(
        config=config,
        intake=intake,
        snapshot=snapshot,
        tally=_tally(snapshot, intake),
        population=population,
        letters=letters,
        previous=previous,
        cutoffs=cutoffs,
        look_back=latest is not None and as_of < latest.as_of,
        input_hash=input_hash,
        seed=config.trial.seed,
        stored=same_day if same_day and same_day.provenance.input_hash == input_hash else None,
    )


def load_snapshot(session: Session, config: Config, ingest_id: int, as_of: date) -> Snapshot:
    frames = {name: kind.empty() for name, kind in KINDS.items()}
    for name in config.sources.configured:
        frames[name] = read_records(session, name, ingest_id)
    frames["do_not_contact"] = read_records(session, "do_not_contact", ingest_id, ever=True)
    people, cutoff = frames["enrollments"], pd.Timestamp(as_of)
    for column in KINDS["enrollments"].dates:
        people[column] = people[column].where(people[column] <= cutoff)
    for name, column in (
        ("enrollments", "enrolled_on"),
        ("letters", "mailed_on"),
        ("responses", "responded_on"),
    ):
        frames[name] = frames[name][frames[name][column] <= cutoff].reset_index(drop=True)
    mailed = read_records(session, "letters", ingest_id, ever=True)[["candidate_id", "mailed_on"]]
    listed = read_records(session, "candidates", ingest_id, ever=True)
    return Snapshot(
        as_of=as_of,
        people=people,
        ever_mailed=mailed.drop_duplicates(ignore_index=True),
        ever_deceased=listed.loc[listed["deceased"], "candidate_id"].drop_duplicates(),
        **frames,
    )


def _hash(config: Config, intake: Intake, snapshot: Snapshot, letters: Letters | None) -> str:
    digest = hashlib.sha256(json.dumps(config.model_dump(mode="json"), sort_keys=True).encode())
    digest.update(f"{snapshot.as_of} {len(intake.rejections)}".encode())
    digest.update((letters.fingerprint if letters else "").encode())
    for document in intake.documents.values():
        digest.update(document.content)
    for name in ("people", *KINDS):
        rows = pd.util.hash_pandas_object(getattr(snapshot, name), index=False)
        digest.update(name.encode() + rows.sort_values().to_numpy().tobytes())
    return digest.hexdigest()


def _tally(snapshot: Snapshot, intake: Intake) -> Tally:
    enrolled = snapshot.enrollments
    counts = enrolled["site"].value_counts()
    sites = sorted({*snapshot.people["site"], *snapshot.sites["site"]} - {""})
    return Tally(
        enrolled=len(enrolled),
        by_site={site: int(counts.get(site, 0)) for site in sites},
        without_site=int(counts.get("", 0)),
        cumulative=list(enrolled.groupby(enrolled["enrolled_on"].dt.date).size().cumsum().items()),
        rejected_rows=len(intake.rejections),
        rejections=intake.rejections,
    )
