"""Stage: gather all that a round depends on, as it stood at the cut-off."""

import hashlib
import json
import logging
from dataclasses import replace
from datetime import date

from sqlmodel import Session

from monitor.base.progress import step
from monitor.board.comparison import as_earlier, last_meeting
from monitor.board.minutes import minutes_for
from monitor.board.narrative import unmatched_folders, without_named_reason
from monitor.config.file import Config
from monitor.config.narrative import is_unused
from monitor.counts.plan_changes import Plan
from monitor.entry.estimate import estimate_entry
from monitor.facts.records import Snapshot
from monitor.outreach.letters import Letters
from monitor.results.minutes import Minutes
from monitor.results.round import RoundResult
from monitor.rounds.cutoff import settle_cutoff
from monitor.rounds.inputs import Inputs, Intake
from monitor.sources.inputs.population import read_population
from monitor.store import rounds
from monitor.store.columns import columns_of, digest_of
from monitor.store.records import last_reading, sealed_reading
from monitor.store.sightings import versions_read
from monitor.trial.earlier_rounds import earlier_rounds
from monitor.trial.folder import Trial
from monitor.trial.plan import lifted_caps, plan_history, site_plans
from monitor.trial.reports import write_reports
from monitor.trial.snapshot import cut_at, load_letters, records_known
from monitor.trial.status import status

log = logging.getLogger("enrollwatch")


@step("Gathering the records")
def take_snapshot(trial: Trial, intake: Intake, as_of: date | None) -> Inputs:
    """Gather the records as they stood at the cut-off."""
    inputs, void = inputs_at(trial, intake, as_of)
    for number in void:
        write_reports(trial, status(trial.folder, number))
    return inputs


def inputs_at(trial: Trial, intake: Intake, as_of: date | None) -> tuple[Inputs, list[int]]:
    """Return the next round's inputs, and the rounds that were made void to let it count."""
    config, as_of = trial.config, as_of or trial.config.schedule.today()
    with trial.store.transaction() as session:
        config, faults = without_named_reason(session, config)
        counts, void = settle_cutoff(session, config, intake.ingest_id, as_of)
        inputs = gather(session, config, intake, as_of, rounds.next_number(session), not counts)
        for fault in faults + unmatched_folders(session, list(intake.documents), as_of):
            log.warning("%s", fault)
    return replace(inputs, run_on=config.schedule.today()), void


def gather(
    session: Session, config: Config, intake: Intake, as_of: date, number: int, look_back: bool
) -> Inputs:
    """The inputs of round `number`, from what the store held when that round began."""
    records = records_known(session, intake.ingest_id, as_of)
    snapshot = cut_at(session, config, intake.ingest_id, as_of, records, number)
    letters = load_letters(session, config, snapshot, number, look_back)
    readings = {
        name: reading
        for name in config.sources.configured
        if (reading := last_reading(session, name, intake.ingest_id))
    }
    population = None
    if config.equity:
        population = read_population(intake.documents[config.equity.population.as_posix()])
    past = earlier_rounds(session, intake.ingest_id, as_of, number, config.forecast.lag_days)
    # With no sound round to compare with, a report still says which counts it corrects.
    compared = past.previous or rounds.latest_round(session, as_of, number)
    minutes = minutes_for(session, as_of, look_back, number)
    sealed = {
        name: stored[0]
        for name in readings
        if (stored := sealed_reading(session, name, intake.ingest_id))
    }
    input_hash = _hash(config, intake, sealed, snapshot, letters, minutes)
    plan = Plan(config, intake.documents, population, site_plans(snapshot.sites))
    history = plan_history(session, plan, number, as_of, past.set_aside)
    return Inputs(
        config=config,
        intake=intake,
        snapshot=snapshot,
        records=records,
        readings=readings,
        number=number,
        plan=history,
        lifted_caps=lifted_caps(session, history.amendments, number),
        earlier=as_earlier(session, compared, intake.ingest_id) if compared else None,
        minutes=minutes,
        last_meeting=last_meeting(session, minutes, as_of, intake.ingest_id),
        population=population,
        letters=letters,
        previous=past.previous,
        cutoffs=past.cutoffs,
        set_aside=past.set_aside,
        look_back=look_back,
        input_hash=input_hash,
        seed=config.trial.seed,
        stored=rounds.round_from(session, as_of, input_hash, look_back),
        entry=estimate_entry(
            records,
            as_of,
            _lags(config),
            versions_read(session, config, intake.ingest_id, as_of, number, past.set_aside),
        ),
    )


def regather(session: Session, stored: RoundResult) -> Inputs:
    """The inputs that a stored round had."""
    basis = rounds.load_basis(session, stored.round)
    intake = Intake(basis.ingest_id, stored.rejections, basis.documents)
    inputs = gather(session, basis.config, intake, stored.as_of, stored.round, stored.look_back)
    return replace(inputs, run_on=basis.config.schedule.date_of(stored.recorded_at))


def _lags(config: Config) -> dict[str, int | None]:
    """Return the settings that override the estimate of late entry, by kind of record."""
    return {
        "enrollment": config.forecast.lag_days,
        "withdrawal": config.retention.lag_days if config.retention else None,
        "event": config.events.reporting_lag_days if config.events else None,
    }


def _hash(
    config: Config,
    intake: Intake,
    readings: dict[str, str],
    snapshot: Snapshot,
    letters: Letters | None,
    minutes: Minutes,
) -> str:
    """Settings left at their default are left out, so that a release can add one.

    `readings` are as they were sealed, so that a new format changes no hash.
    """
    ever = (snapshot.do_not_contact, snapshot.ever_mailed, snapshot.ever_deceased.to_frame())
    inputs = {
        "as_of": snapshot.as_of.isoformat(),
        "config": config.model_dump(mode="json", exclude_defaults=True),
        "documents": {
            path: hashlib.sha256(document.content).hexdigest()
            for path, document in intake.documents.items()
            if not is_unused(path, list(intake.documents), snapshot.as_of)
        },
        "sources": {
            name: {key: value for key, value in json.loads(text).items() if key != "parts"}
            for name, text in readings.items()
        },
        "ever": [digest_of(columns_of(frame)) for frame in ever],
        "mailings": letters.fingerprint if letters else "",
        **minutes.model_dump(mode="json", exclude_defaults=True),
    }
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
