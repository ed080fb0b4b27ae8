"""The candidates whom doubtful rows could mean, kept and versioned as a source's records are."""

import pandas as pd
from sqlmodel import Session, select

from monitor.facts.records import Reading
from monitor.store.columns import columns_of, digest_of
from monitor.store.records import WITHHELD, Difference, find_change, latest_ingest, read_records
from monitor.store.tables.records import SourceChange
from monitor.store.tables.safeguards import Clearance

# What these sources once said holds even after an export has forgotten it.
LASTING = ("do_not_contact", "letters")


def clearances(session: Session) -> dict[str, Clearance]:
    return {row.key: row for row in session.exec(select(Clearance))}


def lifted_keys(session: Session) -> list[str]:
    return [key for key, row in clearances(session).items() if row.lifted]


def withheld_ids(session: Session, ingest_id: int) -> pd.Series:
    return read_records(session, WITHHELD.name, ingest_id)["candidate_id"]


def withheld_change(
    session: Session, rows: list[tuple[str, str, str]]
) -> list[tuple[SourceChange, Difference]]:
    """The change to save, if any, for these rows of candidate ID, source and doubt's key."""
    old = read_records(session, WITHHELD.name, latest_ingest(session))
    new = WITHHELD.typed(pd.DataFrame(rows, columns=list(WITHHELD.columns)))
    new = pd.concat([new, old[old["source"].isin(LASTING)]]).drop_duplicates()
    new = new[~new["key"].isin(lifted_keys(session))]
    digest = digest_of(columns_of(new))
    if digest == digest_of(columns_of(old)):
        return []
    reading = Reading(
        records=len(new),
        enrolled=0,
        columns=list(new.columns),
        labels={},
        faults=[],
        doubts=[],
        digest=digest,
    )
    return [find_change(session, WITHHELD.name, new, reading)]
