"""Taking one person out of everything that a store holds, with the audit trail still whole."""

import csv
import io
import json
import zlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlmodel import Session, col, select

from monitor.store.audit import audit, change_seal, erasure_seal, erasures
from monitor.store.columns import pack, unpack
from monitor.store.erased import ID_COLUMNS, Erased, among_the_others
from monitor.store.quotes import redact_store
from monitor.store.records import STORED_KINDS
from monitor.store.rounds import next_number
from monitor.store.tables.mailings import Mailing, StoredStep
from monitor.store.tables.records import SourceChange
from monitor.store.tables.safeguards import Erasure

_WORDED = (*ID_COLUMNS, "reason", "loss_reason")


@dataclass
class Removed:
    """By source, the current `records` and all their `versions`. `letters` were sent to them."""

    records: dict[str, int] = field(default_factory=dict)
    versions: dict[str, int] = field(default_factory=dict)
    lists: int = 0
    letters: int = 0


def erase_person(
    session: Session, person: Erased, reason: str, by: str | None, letters: int = 0
) -> Removed:
    """`letters` is the number that they are known from elsewhere to have been sent."""
    removed, resealed = Removed(letters=letters), dict[str, str]()
    known = among_the_others(session, person)
    for source in STORED_KINDS:
        _from_source(session, source, known, removed, resealed)
    _from_lists(session, known, removed)
    redact_store(session, known, resealed)
    earlier = erasures(session)
    again = any(person.digests <= set(json.loads(row.digests)) for row in earlier)
    row = Erasure(
        id=len(earlier) + 1,
        first_round=next_number(session),
        secret=person.secret,
        digests=json.dumps(sorted(person.digests)),
        letters=0 if again else removed.letters,
        resealed=json.dumps(resealed),
    )
    session.add(row)
    detail = (
        f"Erasure {row.id}, of {sum(removed.versions.values()):,} stored versions and from "
        f"{removed.lists:,} lists: {known.redacted(reason)}"
    )
    audit(session, "erase", detail, by, erasure_seal(row))
    return removed


def _from_source(
    session: Session, source: str, person: Erased, removed: Removed, resealed: dict[str, str]
) -> None:
    """Drop their versions, renumber the rest, and correct each reading's counts."""
    query = select(SourceChange.ingest_id).where(SourceChange.source == source)
    kept, enrolled, days = np.zeros(0, bool), np.zeros(0, bool), set[object]()
    records = enrollments = 0  # how many of theirs were current after the ingest
    for number in session.exec(query.order_by(col(SourceChange.ingest_id))).all():
        change = session.get_one(SourceChange, (source, number))
        seal = change_seal(change)
        if change.removed and not kept.all():
            gone = unpack(change.removed)["version"].to_numpy()
            records -= int((~kept[gone]).sum())
            enrollments -= int(enrolled[gone].sum())
            numbers = (np.cumsum(kept) - 1)[gone[kept[gone]]]
            change.removed = pack({"version": pa.chunked_array([numbers])}, np.arange(len(numbers)))
        if change.added:
            table = unpack(change.added)
            names = [name for name in _WORDED if name in table.column_names]
            words = table.select(names).to_pandas()
            theirs, unnamed = person.rows_of(words), person.unnamed(words)
            if source == "enrollments":
                # A link to them that was corrected since leaves the record another person's.
                ids = words[["participant_id"]]
                linked = theirs & ~person.rows_of(ids) & ids["participant_id"].ne("").to_numpy()
                unnamed = unnamed.assign(candidate_id=unnamed["candidate_id"].mask(linked, ""))
                theirs &= ~linked
            counted = np.zeros(len(theirs), bool)
            if "enrolled_on" in table.column_names:
                counted = theirs & table["enrolled_on"].is_valid().to_numpy()
            if source == "letters":
                days |= set(table["mailed_on"].filter(theirs).to_pylist())
            if theirs.any() or not unnamed.equals(words):
                columns = dict(zip(table.column_names, table.columns, strict=True))
                for name in names:
                    texts = pa.array(unnamed[name].to_numpy(object), pa.large_string())
                    columns[name] = pa.chunked_array([texts])
                change.added = pack(columns, np.flatnonzero(~theirs))
                change.added_count = int((~theirs).sum())
            kept, enrolled = np.append(kept, ~theirs), np.append(enrolled, counted)
            records, enrollments = records + int(theirs.sum()), enrollments + int(counted.sum())
        if records:
            # Or else the next read would seem to have lost records, and be blocked.
            reading = json.loads(change.reading)  # in whichever format it has
            reading["records"] -= records
            reading["enrolled"] -= enrollments
            change.reading = json.dumps(reading)
        if change_seal(change) != seal:
            resealed[seal] = change_seal(change)
        session.flush()
    if not kept.all():
        removed.records[source], removed.versions[source] = records, int((~kept).sum())
    removed.letters = max(removed.letters, len(days))


def _from_lists(session: Session, person: Erased, removed: Removed) -> None:
    sent = 0
    for id in session.exec(select(Mailing.id)).all():
        mailing = session.get_one(Mailing, id)
        content, rows = _without_rows(zlib.decompress(mailing.content), person)
        if not rows:
            continue
        mailing.content, mailing.letters = zlib.compress(content, 1), mailing.letters - len(rows)
        removed.lists += 1
        for step in session.exec(select(StoredStep).where(StoredStep.mailing_id == id)):
            withheld: dict[str, list[int]] = json.loads(step.withheld)
            if step.state == "released":
                sent += len(set(rows).difference(*withheld.values()))
            renumbered = {
                why: [n - sum(row < n for row in rows) for n in numbers if n not in rows]
                for why, numbers in withheld.items()
            }
            step.withheld = json.dumps({why: left for why, left in renumbered.items() if left})
    removed.letters = max(removed.letters, sent)


def _without_rows(content: bytes, person: Erased) -> tuple[bytes, list[int]]:
    """The list less the person's rows, and the numbers of those rows, from 0 below the header."""
    lines = io.StringIO(content.decode(), newline="").readlines()
    reader, rows, texts, start = csv.reader(lines), [], [], 0
    for cells in reader:
        rows.append(cells)
        texts.append("".join(lines[start : reader.line_num]))
        start = reader.line_num
    ids = {
        name: [cells[n] for cells in rows[1:]]
        for n, name in enumerate(rows[0])
        if name in ID_COLUMNS
    }
    theirs = person.rows_of(pd.DataFrame(ids, dtype="str"))
    kept = [text for text, drop in zip(texts, [False, *theirs], strict=True) if not drop]
    return "".join(kept).encode(), theirs.nonzero()[0].tolist()
