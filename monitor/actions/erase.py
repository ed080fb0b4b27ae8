"""Erasing one person from the store, and from the lists, reports and exports in the folder."""

import os
import re
from pathlib import Path

from monitor.actions.typed_text import check_typed
from monitor.base.errors import InputError
from monitor.base.values import Frozen
from monitor.erasure.files import Fate, clear, traces_of
from monitor.erasure.sources import SourcesNow
from monitor.erasure.whom import Kept, identify
from monitor.facts.records import KINDS
from monitor.mailings.list_files import write_lists
from monitor.store.compaction import compact
from monitor.store.database import Store
from monitor.store.erased import MARK, Erased, among_the_others
from monitor.store.erasure import Removed, erase_person
from monitor.trial.folder import Trial, locked, open_trial


class ErasedPerson(Frozen):
    """What went, or with `dry_run` what would. Paths are from the folder.

    `records` counts the person's current records by source, and `versions` all that were stored.
    `unstored` counts their further rows in each source, which no round will read in. `unread` are
    the sources that could not be looked at.
    `deleted` can be exported again. `left` are outputs that still hold the person, or cannot be
    read, and `yours` the team's own files that do. `in_database_files` says that the database has
    yet to give up the deleted rows. It is `complete` if nothing is `left`, there or in the folder.
    """

    dry_run: bool
    complete: bool
    records: dict[str, int]
    versions: dict[str, int]
    unstored: dict[str, int] = {}
    unread: list[str] = []
    lists: int
    kept: list[Kept] = []
    rewritten: list[str]
    deleted: list[str]
    left: list[str]
    yours: list[str]
    in_database_files: bool


def erase(
    folder: Path,
    record: str,
    reason: str,
    by: str | None = None,
    kind: str | None = None,
    dry_run: bool = False,
) -> ErasedPerson:
    """`kind` (participant, candidate or both) is needed only if the ID could be two people's."""
    if not record.strip():
        raise InputError("The ID is blank.", "Say who is erased.")
    with locked(open_trial(folder)) as trial:
        now = SourcesNow.of(trial)
        with trial.store.reading() as session:
            found = identify(session, record.strip(), kind, now)
        # Here even a short number is surely their ID.
        reason = re.sub(rf"(?<!\w){re.escape(record.strip())}(?!\w)", MARK, reason.strip())
        reason = found.person.redacted(reason)
        check_typed(trial, by, reason=reason)
        with trial.store.transaction() as session:
            removed = erase_person(session, found.person, reason, by)
            unstored = now.beyond(removed.records, among_the_others(session, found.person))
            if dry_run:
                session.rollback()
        result = finish_erasing(trial, found.person, removed, dry_run)
        return result.replace(kept=found.kept, unstored=unstored, unread=now.unread)


def finish_erasing(
    trial: Trial, person: Erased, removed: Removed, dry_run: bool = False
) -> ErasedPerson:
    """Reach what lies outside the store's tables. The caller holds the lock.

    It goes by what it finds, and so finishes an erasure that was cut short.
    """
    with trial.store.reading() as session:
        person = among_the_others(session, person)
    files: dict[Fate, list[str]] = {fate: [] for fate in Fate}
    for trace in traces_of(person, trial):
        fate = trace.fate if dry_run else clear(trace, trial.folder)
        files[fate].append(Path(os.path.relpath(trace.path, trial.folder)).as_posix())
    if trial.store.is_elsewhere and (trial.folder / "trial.db").exists():
        cleared = dry_run or _erase_from_former_store(trial.folder, person)
        files[Fate.REWRITTEN if cleared else Fate.LEFT].append("trial.db")
    if not dry_run:
        write_lists(trial)
    in_database_files = not (dry_run or compact(trial.store))
    return ErasedPerson(
        dry_run=dry_run,
        complete=not (files[Fate.LEFT] or in_database_files),
        records={source: n for source, n in removed.records.items() if source in KINDS},
        versions=removed.versions,
        lists=removed.lists,
        rewritten=files[Fate.REWRITTEN],
        deleted=files[Fate.DELETED],
        left=files[Fate.LEFT],
        yours=files[Fate.YOURS],
        in_database_files=in_database_files,
    )


def _erase_from_former_store(folder: Path, person: Erased) -> bool:
    former = Store(folder, None, witnessed=False)
    former.migrate()
    with former.transaction() as session:
        erase_person(session, person, "Erased from the trial's present store.", None)
    return compact(former)
