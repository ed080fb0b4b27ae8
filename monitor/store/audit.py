"""Who did what, and when, as a chain of hashes that also seals rounds, records and reports."""

import getpass
import hashlib
import json
import zlib
from collections.abc import Iterator
from contextvars import ContextVar
from datetime import datetime
from functools import reduce

from sqlmodel import Session, col, select

from monitor.store.tables.base import now
from monitor.store.tables.records import SourceChange
from monitor.store.tables.reports import KeptReports
from monitor.store.tables.rounds import AuditEntry, AuditHead, Round, StoredDocument
from monitor.store.tables.safeguards import Erasure

# Marks a session that has added to the trail.
AUDITED = "audited"
# Who asked for the round that is running, if someone did so in a browser.
asked_by: ContextVar[str | None] = ContextVar("asked_by", default=None)


def audit(
    session: Session,
    action: str,
    detail: str,
    actor: str | None = None,
    seal: str = "",
    at: datetime | None = None,
) -> None:
    """Add an entry within the caller's transaction. `detail` must hold no participant data."""
    head = head_of(session)
    entry = AuditEntry(
        id=head.entries + 1,
        at=at or now(),
        actor=_storable(actor or asked_by.get() or login()),
        action=action,
        detail=_storable(detail),
        seal=seal,
        digest="",
    )
    entry.digest = link_of(head.digest, entry)
    head.entries, head.digest = entry.id, entry.digest
    session.add_all([entry, head])
    session.flush()
    session.info[AUDITED] = True


def head_of(session: Session) -> AuditHead:
    """The end of the trail, which has no `entries` in a new store."""
    return session.get(AuditHead, 1) or AuditHead()


def erasures(session: Session) -> list[Erasure]:
    return list(session.exec(select(Erasure).order_by(col(Erasure.id))))


def load_entries(session: Session) -> list[AuditEntry]:
    return list(session.exec(select(AuditEntry).order_by(col(AuditEntry.id))))


def round_seal(row: Round) -> str:
    facts = [row.number, row.as_of.isoformat(), row.look_back, row.ingest_id, row.input_hash]
    return _sha256([*facts, row.config, row.documents, row.result, *_format(row)])


def change_seal(row: SourceChange) -> str:
    files = [hashlib.sha256(content).hexdigest() for content in (row.added, row.removed)]
    at = row.at.isoformat(timespec="microseconds")
    return _sha256(
        [row.source, row.ingest_id, at, row.reading, row.added_count, *files, *_format(row)]
    )


def _format(row: Round | SourceChange) -> list[int]:
    """Rows of the first two formats were sealed before they had a number."""
    return [row.format] if row.format > 2 else []


def reports_seal(row: KeptReports) -> str:
    return _sha256([row.round, hashlib.sha256(row.pages).hexdigest()])


def erasure_seal(row: Erasure) -> str:
    return _sha256([row.id, row.first_round, row.secret, row.digests, row.letters, row.resealed])


def alterations(session: Session, entries: list[AuditEntry]) -> Iterator[str]:
    """Each way in which the trail, or what it seals, differs from what was written."""
    # An erasure, itself sealed, vouches for what it rewrote.
    rewritten = [json.loads(erasure.resealed) for erasure in erasures(session)]

    def as_it_is_now(seal: str) -> str:
        return reduce(lambda seal, resealed: resealed.get(seal, seal), rewritten, seal)

    number, digest = 0, ""
    for entry in entries:
        if entry.id != number + 1:
            yield f"Entries before {entry.id} are missing."
        elif as_it_is_now(entry.digest) != link_of(digest, entry):
            yield f"Entry {entry.id} was altered."
        number, digest = entry.id, entry.digest
    head = head_of(session)
    if (head.entries, head.digest) != (number, digest):
        yield f"The trail should end with entry {head.entries}, but does not."
    sealed = {as_it_is_now(entry.seal): entry.id for entry in entries if entry.seal}
    for name, seal in _seals(session):
        if not sealed.pop(seal, None):
            yield f"{name} is not as it was stored."
    for number in sealed.values():
        yield f"What entry {number} stored is missing or altered."
    yield from _document_alterations(session)


def _seals(session: Session) -> Iterator[tuple[str, str]]:
    for number in session.exec(select(Round.number).order_by(col(Round.number))).all():
        try:
            yield f"Round {number}", round_seal(session.get_one(Round, number))
        except (zlib.error, TypeError, ValueError):
            yield f"Round {number}", ""
    for number in session.exec(select(KeptReports.round)).all():
        reports = session.get_one(KeptReports, number)
        yield f"The copy of round {number}'s reports", reports_seal(reports)
    for erasure in erasures(session):
        yield f"Erasure {erasure.id}", erasure_seal(erasure)
    for source, number in session.exec(select(SourceChange.source, SourceChange.ingest_id)).all():
        change = session.get_one(SourceChange, (source, number))
        yield f"Ingest {number} of {source}", change_seal(change)


def _document_alterations(session: Session) -> Iterator[str]:
    intact = {
        document.digest
        for document in session.exec(select(StoredDocument))
        if hashlib.sha256(document.content).hexdigest() == document.digest
    }
    for number, documents in session.exec(select(Round.number, Round.documents)):
        for path, digest in json.loads(documents).items():
            if digest not in intact:
                yield f"Round {number}'s copy of {path} is missing or altered."


def link_of(previous: str, entry: AuditEntry) -> str:
    at = entry.at.isoformat(timespec="microseconds")
    return _sha256([previous, entry.id, at, entry.actor, entry.action, entry.detail, entry.seal])


def _sha256(values: list[object]) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def _storable(text: str) -> str:
    """PostgreSQL stores no NUL, and neither database stores half of a surrogate pair."""
    return text.replace("\0", "").encode(errors="replace").decode()


def login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return "unknown"
