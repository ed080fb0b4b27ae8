"""Stored rounds."""

import hashlib
import json
from datetime import date

from sqlmodel import Session, col, func, select

from monitor.config.file import Config
from monitor.results import RoundResult
from monitor.store.tables.rounds import Round, StoredDocument
from monitor.values import Document


def next_number(session: Session) -> int:
    return (session.exec(select(func.max(Round.number))).one() or 0) + 1


def load_round(session: Session, number: int) -> RoundResult | None:
    return _result(session.get(Round, number))


def latest_round(session: Session, until: date = date.max) -> RoundResult | None:
    """The newest round with a cut-off up to `until`. Look backs do not count."""
    query = select(Round).where(~col(Round.look_back), Round.as_of <= until)
    return _result(session.exec(query.order_by(col(Round.number).desc()).limit(1)).first())


def latest_at(session: Session, as_of: date) -> RoundResult | None:
    query = select(Round).where(Round.as_of == as_of).order_by(col(Round.number).desc())
    return _result(session.exec(query.limit(1)).first())


def cutoffs(session: Session, before: date) -> list[date]:
    query = select(col(Round.as_of)).where(~col(Round.look_back), Round.as_of < before)
    return sorted(set(session.exec(query)))


def add_round(
    session: Session,
    result: RoundResult,
    config: Config,
    documents: dict[str, Document],
    ingest_id: int,
) -> None:
    digests = {path: hashlib.sha256(d.content).hexdigest() for path, d in documents.items()}
    for path, digest in digests.items():
        session.merge(StoredDocument(digest=digest, content=documents[path].content))
    session.add(
        Round(
            number=result.round,
            as_of=result.as_of,
            look_back=result.look_back,
            ingest_id=ingest_id,
            input_hash=result.provenance.input_hash,
            config=config.model_dump_json(),
            documents=json.dumps(digests),
            result=result.model_dump_json(),
        )
    )


def _result(row: Round | None) -> RoundResult | None:
    return RoundResult.model_validate_json(row.result) if row else None
