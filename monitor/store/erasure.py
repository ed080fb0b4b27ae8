"""Taking one person out of everything that a store holds, with the audit trail still whole."""

import json
import re
import zlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlmodel import Session, col, select

from monitor.records import Reading
from monitor.store.audit import audit, change_seal, erasure_seal, link_of, load_entries
from monitor.store.columns import pack, unpack
from monitor.store.erased import ID_COLUMNS, WORDS, Erased, erasures
from monitor.store.list_files import without_rows
from monitor.store.records import STORED_KINDS
from monitor.store.rounds import next_number
from monitor.store.tables.alerts import Message, StoredAlert
from monitor.store.tables.mailings import Mailing, StoredStep
from monitor.store.tables.meetings import StoredRecommendation, StoredResponse
from monitor.store.tables.records import SourceChange
from monitor.store.tables.rounds import Void
from monitor.store.tables.safeguards import Erasure

# In a note, a shorter number is more likely a round, a row or a year than a person.
SHORTEST_NUMBER = 5
_WORDED = (*ID_COLUMNS, "reason", "loss_reason")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d(T\S+)?")


@dataclass
class Removed:
    """`versions` counts by source. `letters` is how many the person was sent."""

    versions: dict[str, int] = field(default_factory=dict)
    lists: int = 0
    letters: int = 0
    enrolled: bool = False


def erase_person(
    session: Session, person: Erased, reason: str, by: str | None, letters: int = 0
) -> Removed:
    """`letters` is the number that they are known from elsewhere to have been sent."""
    removed, resealed = Removed(letters=letters), dict[str, str]()
    for source in STORED_KINDS:
        _from_source(session, source, person, removed, resealed)
    _from_lists(session, person, removed)
    _from_notes(session, person, resealed)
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
        f"{removed.lists:,} lists: {person.redacted(reason)}"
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
            was = Reading.model_validate_json(change.reading)
            now = was.replace(records=was.records - records, enrolled=was.enrolled - enrollments)
            change.reading = now.model_dump_json()
        if change_seal(change) != seal:
            resealed[seal] = change_seal(change)
        session.flush()
    if not kept.all():
        removed.versions[source] = int((~kept).sum())
    removed.letters = max(removed.letters, len(days))
    removed.enrolled |= bool(enrolled.any())


def _from_lists(session: Session, person: Erased, removed: Removed) -> None:
    sent = 0
    for id in session.exec(select(Mailing.id)).all():
        mailing = session.get_one(Mailing, id)
        content, rows = without_rows(zlib.decompress(mailing.content), person)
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


def _from_notes(session: Session, person: Erased, resealed: dict[str, str]) -> None:
    """What people typed: reasons, minutes, answers to alerts, and the mail that quotes them."""
    previous = ""
    for entry in load_entries(session):
        if (detail := person.redacted(entry.detail, SHORTEST_NUMBER)) != entry.detail:
            was = link_of(previous, entry)
            entry.detail = detail
            resealed[was] = link_of(previous, entry)
        previous = entry.digest
    for step in session.exec(select(StoredStep)):
        step.reason = person.redacted(step.reason, SHORTEST_NUMBER)
    for void in session.exec(select(Void)):
        void.reason = person.redacted(void.reason, SHORTEST_NUMBER)
    for made in session.exec(select(StoredRecommendation)):
        made.text = person.redacted(made.text, SHORTEST_NUMBER)
    for response in session.exec(select(StoredResponse)):
        response.text = person.redacted(response.text, SHORTEST_NUMBER)
    for alert in session.exec(select(StoredAlert)):
        alert.body = _redacted_json(alert.body, person)
    for message in session.exec(select(Message)):
        if (notices := _redacted_json(message.notices, person)) != message.notices:
            message.notices, message.content = notices, None


def _redacted_json(text: str, person: Erased) -> str:
    def redacted(value: object) -> object:
        if isinstance(value, dict):
            return {key: redacted(item) for key, item in value.items()}
        if isinstance(value, list):
            return [redacted(item) for item in value]
        if isinstance(value, str) and not _MOMENT.fullmatch(value):
            return person.redacted(value, SHORTEST_NUMBER)
        return value

    before = json.loads(text)
    after = redacted(before)
    return text if after == before else json.dumps(after)


def names_participant(session: Session, text: str) -> bool:
    """Say whether free text holds a participant's ID. A short number or a plain word is none."""
    words = {
        word.casefold()
        for pattern in WORDS
        for word in re.findall(pattern, text)
        if not word.isalpha() and not (word.isdigit() and len(word) < SHORTEST_NUMBER)
    }
    ids = stored_ids(session, "enrollments", ["participant_id"])["participant_id"]
    return bool(ids.str.casefold().isin(words).any())


def stored_ids(session: Session, source: str, names: list[str]) -> pd.DataFrame:
    """These columns of every version that a source has had, oldest first."""
    query = select(SourceChange.added).where(SourceChange.source == source)
    files = session.exec(query.order_by(col(SourceChange.ingest_id)))
    frames = [unpack(file, names=names).to_pandas() for file in files if file]
    return pd.concat([pd.DataFrame(columns=names, dtype="str"), *frames], ignore_index=True)
