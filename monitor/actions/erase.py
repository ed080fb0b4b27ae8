"""Erasing one person from the store, and from the lists and exports in the folder."""

import csv
import stat
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.errors import InputError
from monitor.files import without_guard, write_whole
from monitor.outreach.lists import tidy_codes
from monitor.records import KINDS
from monitor.store import mailings
from monitor.store.database import Store
from monitor.store.erased import Erased, load_erased, new_erased
from monitor.store.erasure import Removed, erase_person, stored_ids
from monitor.store.list_files import header_of, without_rows
from monitor.store.rounds import next_number
from monitor.trial.folder import Trial, open_trial
from monitor.values import Frozen

_PARTICIPANT, _CANDIDATE = "participant_id", "candidate_id"


class ErasedPerson(Frozen):
    """`versions` counts, by source, the stored versions removed. Paths are within the folder.

    `deleted` are exports that have the person's row but no ID, and can be exported again.
    """

    versions: dict[str, int]
    lists: int
    rewritten: list[str]
    deleted: list[str]


def erase(
    folder: Path, record: str, reason: str, by: str | None = None, kind: str | None = None
) -> ErasedPerson:
    """`kind`, participant or candidate, is needed only if the ID is two different people's."""
    if not record.strip() or not reason.strip():
        raise InputError("The ID or the reason is blank.", "Say who is erased, and why.")
    trial = open_trial(folder)
    with trial.store.lock():
        with trial.store.transaction() as session:
            person = _identify(session, record.strip(), kind)
            removed = erase_person(session, person, reason.strip(), by)
        return finish_erasing(trial, person, removed)


def finish_erasing(trial: Trial, person: Erased, removed: Removed) -> ErasedPerson:
    """Reach what lies outside the store's tables. The caller holds the lock."""
    rewritten, deleted = [], []
    for path in _lists_in(trial):
        content, rows = without_rows(path.read_bytes(), person)
        if rows:
            mode = stat.S_IMODE(path.stat().st_mode)
            write_whole(path, content, private=True)
            path.chmod(mode)
            rewritten.append(path)
    for path in sorted(trial.folder.rglob("nih-participants.csv")) if removed.enrolled else ():
        path.unlink()
        deleted.append(path)
    trial.store.compact()
    if trial.store.is_elsewhere and (trial.folder / "trial.db").exists():
        left_behind = Store(trial.folder, None, witnessed=False)
        left_behind.migrate()
        with left_behind.transaction() as session:
            erase_person(session, person, "Erased from the trial's present store.", None)
        left_behind.compact()
        rewritten.append(trial.folder / "trial.db")
    return ErasedPerson(
        versions=removed.versions,
        lists=removed.lists,
        rewritten=[path.relative_to(trial.folder).as_posix() for path in rewritten],
        deleted=[path.relative_to(trial.folder).as_posix() for path in deleted],
    )


def _identify(session: Session, record: str, kind: str | None) -> Erased:
    """The person's participant and candidate IDs, as last linked, and their reply codes."""

    def matches(ids: pd.Series, wanted: set[str]) -> pd.Series:
        return without_guard(ids).str.lower().isin({id.lower() for id in wanted})

    links = stored_ids(session, "enrollments", [_PARTICIPANT, _CANDIDATE])
    links = links[links[_PARTICIPANT].ne("")]
    linked = links[links[_CANDIDATE].ne("")].drop_duplicates(_PARTICIPANT, keep="last")
    # Without a link to the list, a participant's own ID is their candidate ID.
    unlinked = links[~links[_PARTICIPANT].isin(linked[_PARTICIPANT])]
    links = pd.concat([linked, unlinked.assign(candidate_id=unlinked[_PARTICIPANT])])
    lists = [
        mailings.load_list(session, summary.replace(steps=[])).rows[[_CANDIDATE, "reply_code"]]
        for summary in mailings.summaries(session, next_number(session))
    ]
    others = [stored_ids(session, name, [_CANDIDATE]) for name in KINDS if name != "sites"]
    own = links[matches(links[_PARTICIPANT], {record})]
    is_participant = kind != "candidate" and len(own) > 0
    is_candidate = kind != "participant" and any(
        matches(frame[_CANDIDATE], {record}).any() for frame in (*others, *lists)
    )
    if is_participant and is_candidate and not matches(own[_CANDIDATE], {record}).all():
        raise InputError(
            "That ID is a participant's, and also another person's on the list of candidates.",
            "Add --as participant or --as candidate.",
        )
    if not (is_participant or is_candidate):
        return _erased_before(session, record)
    candidates = set(own[_CANDIDATE]) if is_participant else {record}
    participants = set(links.loc[matches(links[_CANDIDATE], candidates), _PARTICIPANT])
    codes = {
        code
        for rows in lists
        for code in tidy_codes(rows.loc[matches(rows[_CANDIDATE], candidates), "reply_code"])
    }
    ids = {_PARTICIPANT: participants, _CANDIDATE: candidates, "reply_code": codes - {""}}
    return new_erased(session, ids)


def _erased_before(session: Session, record: str) -> Erased:
    """Erasing again finishes an erasure that was cut short, and reaches files put back since."""
    for people in load_erased(session):
        if {
            people.digest(column, record) for column in (_PARTICIPANT, _CANDIDATE)
        } & people.digests:
            return people
    raise InputError("No stored record has that ID.", "Write it exactly as the source does.")


def _lists_in(trial: Trial) -> Iterator[Path]:
    """Everything under mailings/, and any copy of a list elsewhere in the folder, but no source."""
    sources = trial.config.sources.configured.values()
    read = {(trial.folder / file).resolve() for source in sources for file in source.files}
    for path in sorted(trial.folder.rglob("*")):
        if not path.is_file() or path.is_symlink() or path.resolve() in read:
            continue
        try:
            with path.open("rb") as file:
                header = set(header_of(file.read(10_000)))
        except (csv.Error, PermissionError):
            continue  # not a table, or not ours
        if path.is_relative_to(trial.folder / "mailings"):
            if _CANDIDATE in header:
                yield path
        elif header == {_PARTICIPANT} or (
            {_CANDIDATE, "plan"} <= header and "mailed_on" not in header
        ):
            yield path
