"""What rounds have shown of late entry, closures and caps, for a command given a trial's folder."""

from datetime import date
from pathlib import Path

from monitor.accrual.lifted_caps import LiftedCap
from monitor.config.file import Config
from monitor.entry.sightings import Versions
from monitor.facts.plan import Closure
from monitor.store import rounds
from monitor.store.existing import store_with
from monitor.store.sightings import versions_read
from monitor.store.tables.rounds import StoredVoid
from monitor.trial.plan import lifted_caps


def closures_in(folder: Path, config: Config, as_of: date) -> list[Closure]:
    """Return the closes up to `as_of` that rounds have seen undone."""
    with store_with(StoredVoid, folder, config) as session:
        last = rounds.latest_round(session) if session else None
    return [each for each in last.protocol.closures if each.closed_on <= as_of] if last else []


def lifted_caps_in(folder: Path, config: Config) -> list[LiftedCap]:
    with store_with(StoredVoid, folder, config) as session:
        if not (session and (last := rounds.latest_round(session))):
            return []
        return lifted_caps(session, last.amendments, rounds.next_number(session))


def versions_in(folder: Path, config: Config, as_of: date) -> dict[str, Versions]:
    """Return what the rounds up to `as_of` read."""
    with store_with(StoredVoid, folder, config) as session:
        entries = rounds.round_entries(session) if session else []
        last = next((e for e in entries if e.counts and e.as_of <= as_of), None)
        if not (session and last):
            return {}
        ingest = rounds.ingest_of(session, last.number)
        number, set_aside = rounds.next_number(session), rounds.set_aside_by(session, last.number)
        return versions_read(session, config, ingest, last.as_of, number, set_aside)
