"""What the trial's rounds read, from which the delay in entry is learned."""

import json
from datetime import date, timedelta

from sqlmodel import Session, col, select

from monitor.config.file import Config
from monitor.entry.delay import LONGEST
from monitor.entry.estimate import KEYS
from monitor.entry.sightings import Export, Versions
from monitor.store import rounds
from monitor.store.records import read_every_version
from monitor.store.tables.rounds import Round

# These say where an export is and what it held, not how it is read.
_NOT_MAPPING = ("file", "seen", "timeout_seconds", "batch_size")


def versions_read(
    session: Session,
    config: Config,
    ingest_id: int,
    as_of: date,
    number: int,
    set_aside: list[int],
) -> dict[str, Versions]:
    """Return the exports of this cut-off, and of the last sound round at each earlier one."""
    query = select(col(Round.as_of), col(Round.ingest_id), col(Round.config)).where(
        rounds.that_count(number),
        col(Round.number).not_in(set_aside),
        col(Round.as_of).between(as_of - timedelta(2 * LONGEST), as_of - timedelta(1)),
        col(Round.ingest_id).between(rounds.RECORDS_LOST + 1, ingest_id),
    )
    read = {
        day: (ingest, text) for day, ingest, text in session.exec(query.order_by(col(Round.number)))
    }
    if not read:
        return {}
    read[as_of] = ingest_id, config.model_dump_json(by_alias=True)
    sources = [(day, ingest, json.loads(text)["sources"]) for day, (ingest, text) in read.items()]
    return {
        name: Versions(
            *read_every_version(session, name, ingest_id),
            [Export(day, ingest, _mapping(each.get(name))) for day, ingest, each in sources],
        )
        for name in KEYS
        if name in config.sources.configured
    }


def _mapping(settings: dict[str, object] | None) -> str:
    given = {key: value for key, value in (settings or {}).items() if key not in _NOT_MAPPING}
    return json.dumps({key: value for key, value in given.items() if value}, sort_keys=True)
