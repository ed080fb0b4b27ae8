"""Stored rounds. Where a function takes `before`, it answers as when that round began."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import ColumnElement
from sqlmodel import Session, col, func, select

from monitor.base.values import Document, Frozen
from monitor.config.file import Config
from monitor.findings.alert import MONITOR
from monitor.results.minutes import Signature
from monitor.results.round import RoundResult, Void
from monitor.store import upgrade
from monitor.store.audit import audit, round_seal
from monitor.store.tables.base import now
from monitor.store.tables.review import SignOff
from monitor.store.tables.rounds import Round, StoredDocument, StoredVoid
from monitor.store.upgrade.documents import document

_EVERY = 2**31 - 1
# The ingest of a round that was recovered without the records that it read.
RECORDS_LOST = 0


class RoundEntry(Frozen):
    number: int
    as_of: date
    look_back: bool
    void: bool
    counts: bool
    signed_off_by: str | None


@dataclass(frozen=True, repr=False)
class Basis:
    """What a round was computed from."""

    config: Config
    ingest_id: int
    documents: dict[str, Document]


def that_count(before: int = _EVERY) -> ColumnElement[bool]:
    """Whether a round counts toward the trial's state. Every query of that uses this."""
    void = select(StoredVoid.round).where(StoredVoid.first_round <= before)
    return ~col(Round.look_back) & (col(Round.number) < before) & col(Round.number).not_in(void)


def next_number(session: Session) -> int:
    return (session.exec(select(func.max(Round.number))).one() or 0) + 1


def load_round(session: Session, number: int) -> RoundResult | None:
    return _result(session, session.get(Round, number)) if 0 < number < _EVERY else None


def latest_round(
    session: Session, until: date = date.max, before: int = _EVERY, below: int = _EVERY
) -> RoundResult | None:
    """Return the newest round that counts, with a cut-off up to `until` and a number `below`."""
    query = select(Round).where(that_count(before), Round.as_of <= until, Round.number < below)
    return _result(session, session.exec(query.order_by(col(Round.number).desc()).limit(1)).first())


def round_entries(session: Session) -> list[RoundEntry]:
    """Return every round, newest first."""
    counting, void = _counting_cutoffs(session), set(session.exec(select(StoredVoid.round)))
    query = select(col(Round.number), col(Round.as_of), col(Round.look_back), SignOff.actor)
    query = query.outerjoin(SignOff, col(SignOff.round) == Round.number)
    return [
        RoundEntry(
            number=number,
            as_of=as_of,
            look_back=look_back,
            void=number in void,
            counts=number in counting,
            signed_off_by=actor,
        )
        for number, as_of, look_back, actor in session.exec(
            query.order_by(col(Round.number).desc())
        )
    ]


def counting(session: Session, before: int = _EVERY) -> list[RoundEntry]:
    """Return the rounds that count, oldest first."""
    numbers = _counting_cutoffs(session, before)
    return [entry for entry in round_entries(session)[::-1] if entry.number in numbers]


def last_cutoff(session: Session) -> date:
    """Return the latest cut-off that counts, or the earliest of dates if there is none."""
    return session.exec(select(func.max(Round.as_of)).where(that_count())).one() or date.min


def last_signed_at(session: Session) -> datetime | None:
    """Return when a round that is not void was last signed off."""
    standing = col(SignOff.round).not_in(select(StoredVoid.round))
    return session.exec(select(func.max(SignOff.at)).where(standing)).one()


def round_from(
    session: Session, as_of: date, input_hash: str, look_back: bool
) -> RoundResult | None:
    """Return the stored round that a round with these inputs would only repeat."""
    if not look_back and built_on_void(session, next_number(session)):
        return None  # its report may tell of a void round's alerts and forecasts
    standing = (col(Round.as_of) == as_of) & col(Round.number).not_in(select(StoredVoid.round))
    query = select(Round).where(standing if look_back else that_count())
    row = session.exec(query.order_by(col(Round.number).desc()).limit(1)).first()
    same = row and row.input_hash == input_hash and row.ingest_id != RECORDS_LOST
    return _result(session, row) if same else None


def set_aside_by(session: Session, number: int) -> list[int]:
    """Return a round's `set_aside`, without loading the rest of its result."""
    stored = session.exec(select(Round.result).where(Round.number == number)).one()
    return list(json.loads(stored).get("set_aside", []))


def cutoffs_around_void(
    session: Session, first_round: int, before: int
) -> tuple[date | None, date | None] | None:
    """Return the cut-offs that count on either side of what was done ahead of `first_round`.

    Returns None unless it was done on the strength of a round that is now void.
    """
    query = select(func.max(Round.number)).where(~col(Round.look_back), Round.number < first_round)
    number = session.exec(query).one()
    counting = _counting_cutoffs(session, before)
    if number is None or number in counting:
        return None
    earlier = [day for each, day in counting.items() if each < number]
    later = (day for each, day in counting.items() if each > number)
    return earlier[-1] if earlier else None, next(later, None)


def built_on_void(session: Session, before: int) -> list[int]:
    """Return the rounds that count from the first that built on a round since made void.

    There are none once a round has been recorded that knew of every void.
    """
    counting = _counting_cutoffs(session, before)
    voids = session.exec(select(StoredVoid).where(StoredVoid.first_round <= before)).all()
    if all(void.first_round <= max(counting, default=0) for void in voids):
        return []
    return sorted(number for number in counting if number > min(void.round for void in voids))


def voided_under(session: Session, number: int) -> list[int]:
    """Return the rounds that counted when this one was recorded, and have since been made void."""
    counted = select(Round.number).where(~col(Round.look_back), Round.number < number)
    since = col(StoredVoid.round).in_(counted) & (col(StoredVoid.first_round) > number)
    return sorted(session.exec(select(StoredVoid.round).where(since)))


def add_void(session: Session, entry: RoundEntry, actor: str, reason: str) -> None:
    first = next_number(session)
    session.add(
        StoredVoid(round=entry.number, first_round=first, actor=actor, at=now(), reason=reason)
    )
    audit(session, "void", f"Round {entry.number}, cut-off {entry.as_of}: {reason}", actor)


def ingest_of(session: Session, number: int) -> int:
    return session.exec(select(Round.ingest_id).where(Round.number == number)).one()


def ingest_before_void(session: Session, ingest_id: int) -> int:
    """Return this ingest, or if a void round stood on it, that of the last round that counts."""
    void = col(Round.number).in_(select(StoredVoid.round))
    if not session.exec(select(Round.number).where(void, Round.ingest_id == ingest_id)).first():
        return ingest_id
    return session.exec(select(func.max(Round.ingest_id)).where(that_count())).one() or ingest_id


def load_basis(session: Session, number: int) -> Basis:
    row = session.get_one(Round, number)
    documents = {
        path: document(path, session.get_one(StoredDocument, digest).content, row.format)
        for path, digest in json.loads(row.documents).items()
    }
    return Basis(upgrade.config(row.config, row.format), row.ingest_id, documents)


def format_of(session: Session, number: int) -> int:
    return session.exec(select(Round.format).where(Round.number == number)).one()


def add_round(session: Session, result: RoundResult, basis: Basis) -> None:
    """Store the round, with an audit entry for it and for any change of configuration."""
    digests = {path: hashlib.sha256(d.content).hexdigest() for path, d in basis.documents.items()}
    for path, digest in digests.items():
        session.merge(StoredDocument(digest=digest, content=basis.documents[path].content))
    row = Round(
        number=result.round,
        as_of=result.as_of,
        look_back=result.look_back,
        ingest_id=basis.ingest_id,
        input_hash=result.provenance.input_hash,
        config=basis.config.model_dump_json(by_alias=True),
        documents=json.dumps(digests),
        result=result.model_dump_json(),
    )
    last = session.get(Round, result.round - 1)
    if last and (changed := _changed_keys(_settings(last), _settings(row))):
        audit(session, "configuration", f"Changed: {', '.join(changed)}", MONITOR)
    session.add(row)
    look_back = ", a look back" if result.look_back else ""
    detail = f"Round {result.round}, cut-off {result.as_of}{look_back}"
    audit(session, "round", detail, seal=round_seal(row))


def _counting_cutoffs(session: Session, before: int = _EVERY) -> dict[int, date]:
    """By number, oldest first."""
    query = select(col(Round.number), col(Round.as_of)).where(that_count(before))
    return dict(session.exec(query.order_by(col(Round.number))).all())


def _settings(row: Round) -> dict[str, object]:
    return {**json.loads(row.config), **json.loads(row.documents)}


def _changed_keys(old: object, new: object, path: str = "") -> list[str]:
    """Keys and file names only, since a value may be a query that names a participant."""
    if not (isinstance(old, dict) and isinstance(new, dict)) or path.count(".") == 2:
        return [] if old == new else [path]
    return [
        changed
        for key in old | new
        for changed in _changed_keys(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    ]


def _result(session: Session, row: Round | None) -> RoundResult | None:
    if row is None:
        return None
    result = upgrade.result(row.result, row.format)
    if signed := session.get(SignOff, row.number):
        result = result.replace(signed=Signature(by=signed.actor, at=signed.at))
    if void := session.get(StoredVoid, row.number):
        return result.replace(void=Void(by=void.actor, at=void.at, reason=void.reason))
    return result
