"""What a trial's folder has seen of its store, by which a store that has gone back is noticed.

The journal holds what it takes to go on. These traces also cover a folder whose journal is lost.
"""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sqlmodel import Session, col, func, select

from monitor.base.files import write_whole
from monitor.base.values import Frozen
from monitor.outreach.results import NO_COHORT
from monitor.store.audit import erasures, head_of
from monitor.store.journal import SEEN_NAME, Mark, read_mark
from monitor.store.tables.mailings import GONE_OUT, Mailing, StoredStep
from monitor.store.tables.meetings import StoredMeeting, StoredRecommendation, StoredResponse
from monitor.store.tables.rounds import AuditEntry, Round
from monitor.store.tables.safeguards import Erasure

FILE_NAME = SEEN_NAME
# Each erasure has a file of its own here, which no older backup can overwrite.
_ERASURES = ".erasures"
_LIST_FILE = re.compile(r"(?:cohort-(\d+)|reminders)-list-(\d+)(-draft)?\.csv")


class SeenRelease(Frozen):
    cohort: int
    drafted_on: date
    released_on: date | None


class SeenErasure(Frozen):
    secret: str
    digests: list[str]
    letters: int

    @classmethod
    def of(cls, row: Erasure) -> "SeenErasure":
        return cls(secret=row.secret, digests=json.loads(row.digests), letters=row.letters)

    @property
    def file_name(self) -> str:
        return f"{hashlib.sha256(' '.join(self.digests).encode()).hexdigest()[:32]}.json"


class Seen(Frozen):
    """The end of the audit trail, and the acts that must outlive the store. It holds no ID."""

    entries: int
    digest: str
    releases: dict[int, SeenRelease]
    erasures: list[SeenErasure]
    minutes: int = 0


@dataclass(frozen=True)
class ListFile:
    id: int
    cohort: int
    draft: bool
    path: Path


@dataclass(frozen=True, repr=False)
class Traces:
    """What the folder holds. `seen` and `journal` may be lost, or not yet written."""

    folder: Path
    seen: Seen | None
    reports: dict[int, Path]
    lists: list[ListFile]
    journal: Mark | None
    erasures: list[SeenErasure]

    @classmethod
    def of(cls, folder: Path) -> "Traces":
        """Call before reading the store, which is always written first."""
        seen = None
        with suppress(FileNotFoundError, ValueError):
            seen = Seen.model_validate_json((folder / FILE_NAME).read_bytes())
        reports = {
            int(match[1]): path
            for path in folder.glob("reports/round-*")
            if (match := re.fullmatch(r"round-(\d+)", path.name))
        }
        files = map(list_file_at, sorted(folder.glob("mailings/**/*.csv")))
        lists = [file for file in files if file]
        noted = list(seen.erasures) if seen else []
        # With no other trace, they came along with a folder copied to start another trial.
        for path in sorted(folder.glob(f"{_ERASURES}/*.json")) if seen or reports or lists else ():
            with suppress(FileNotFoundError, ValueError):
                noted.append(SeenErasure.model_validate_json(path.read_bytes()))
        return cls(folder, seen, reports, lists, read_mark(folder), noted)

    def beyond(self, session: Session) -> list[str]:
        """Each thing that the folder has seen and the store has not, as a sentence."""
        rounds = session.exec(select(func.max(Round.number))).one() or 0
        known, released = set(session.exec(select(Mailing.id))), releases(session)
        found = []
        if (newest := max(self.reports, default=0)) > rounds:
            has = f"ends at round {rounds}" if rounds else "has no round"
            found.append(f"The folder has the reports of round {newest}, but the store {has}.")
        for id in sorted(self.released_lists() - set(released)):
            found.append(f"List {id} was released, but the store does not know it.")
        for id in sorted({file.id for file in self.lists} - self.released_lists() - known):
            found.append(f"The folder has a draft of list {id}, which the store lacks.")
        if lost := self.minutes_beyond(session):
            found.append(f"Meetings, recommendations and responses that the store lacks: {lost}.")
        if lost := self.erasures_beyond(erasures(session)):
            found.append(f"Erasures that the store lacks: {lost}.")
        if self.seen and self.seen.entries:
            entry = session.get(AuditEntry, self.seen.entries)
            if not entry or entry.digest != self.seen.digest:
                found.append(f"The store lacks audit entry {self.seen.entries}, which was written.")
        elif not head_of(session).entries and _has_entries(self.folder / "trial.db", session):
            found.append("trial.db holds this trial, but trial.toml names an empty store.")
        if not found and self.journal and self.journal.is_beyond(session):
            found.append("The folder's journal has changes that the store lacks.")
        return found

    def erasures_beyond(self, rows: Iterable[Erasure]) -> int:
        known = {SeenErasure.of(row).file_name for row in rows}
        return len({erasure.file_name for erasure in self.erasures} - known)

    def minutes_beyond(self, session: Session) -> int:
        return max(self.seen.minutes - _minutes(session), 0) if self.seen else 0

    def released_lists(self) -> set[int]:
        in_files = {file.id for file in self.lists if not file.draft}
        return in_files | set(self.seen.releases if self.seen else ())


def list_file_at(path: Path) -> ListFile | None:
    if not (match := _LIST_FILE.fullmatch(path.name)):
        return None
    return ListFile(int(match[2]), int(match[1] or NO_COHORT), bool(match[3]), path)


def releases(session: Session) -> dict[int, SeenRelease]:
    """The lists that have gone out, by number."""
    query = select(
        col(Mailing.id), col(Mailing.cohort), col(Mailing.drafted_on), col(StoredStep.released_on)
    )
    query = query.join(StoredStep).where(col(StoredStep.state).in_(GONE_OUT))
    return {
        id: SeenRelease(cohort=cohort, drafted_on=drafted_on, released_on=released_on)
        for id, cohort, drafted_on, released_on in session.exec(
            query.order_by(col(StoredStep.id).desc())
        )
    }


def seen_in(session: Session) -> Seen:
    head = head_of(session)
    return Seen(
        entries=head.entries,
        digest=head.digest,
        releases=releases(session),
        erasures=[SeenErasure.of(row) for row in erasures(session)],
        minutes=_minutes(session),
    )


def _minutes(session: Session) -> int:
    tables = (StoredMeeting, StoredRecommendation, StoredResponse)
    return sum(session.exec(select(func.count()).select_from(table)).one() for table in tables)


def note_seen(folder: Path, seen: Seen) -> None:
    """After the commit. A note that cannot be written is only older, which is safe."""
    with suppress(OSError):
        if not (folder / FILE_NAME).exists():  # any that the store lacks are another trial's
            for path in folder.glob(f"{_ERASURES}/*.json"):
                path.unlink()
        write_whole(folder / FILE_NAME, seen.model_dump_json().encode(), private=True)
        for erasure in seen.erasures:
            if not (path := folder / _ERASURES / erasure.file_name).exists():
                path.parent.mkdir(exist_ok=True)
                write_whole(path, erasure.model_dump_json().encode(), private=True)


def _has_entries(database: Path, session: Session) -> bool:
    if not database.exists() or session.connection().engine.url.database == str(database):
        return False
    with suppress(sqlite3.Error), closing(sqlite3.connect(database)) as connection:
        return connection.execute("SELECT 1 FROM audit LIMIT 1").fetchone() is not None
    return False
