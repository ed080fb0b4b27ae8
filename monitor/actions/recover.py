"""Going on with a store that is behind its folder, without mailing anyone a second time."""

import json
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.actions.erase import finish_erasing
from monitor.allocation.plans import Plans
from monitor.errors import InputError
from monitor.files import without_guard
from monitor.outreach.lists import StoredList
from monitor.outreach.results import MailingList
from monitor.rounds.stages.lists import write_lists
from monitor.sources.tables.table import read_table
from monitor.store import mailings
from monitor.store.audit import audit, require_name_and_reason
from monitor.store.erased import Erased, erasures
from monitor.store.erasure import erase_person
from monitor.store.rounds import next_number
from monitor.store.tables.base import now
from monitor.store.witness import ListFile, Traces, list_file_at, releases
from monitor.trial.folder import Trial, open_as_it_is
from monitor.values import Frozen


class Recovery(Frozen):
    """`lists` are the released lists taken back in. `set_aside` holds the lost rounds' reports."""

    found: list[str]
    lists: list[int]
    erasures: int
    set_aside: str | None


def recover(
    folder: Path,
    by: str,
    reason: str,
    files: Sequence[Path] = (),
    letters_complete: bool = False,
    on: date | None = None,
) -> Recovery:
    """Take the lost releases and erasures back in from the folder, and set lost reports aside.

    `files` are released lists that have left mailings/. `letters_complete` states that any other
    lost letter is in the letters source. `on` dates the releases whose date the folder lacks.
    """
    require_name_and_reason(by, reason)
    trial = open_as_it_is(folder)
    with trial.store.lock():
        traces = Traces.of(trial.folder)
        with trial.store.transaction() as session:
            if not (found := traces.beyond(session)):
                raise InputError("The store is not behind its folder.", "Nothing was changed.")
            lost, drafts = _lost_lists(session, trial, traces, files, letters_complete)
            stated = " The letters source is stated to be complete." * letters_complete
            audit(session, "recover", f"{' '.join(found)}{stated} {reason.strip()}", by)
            for file in lost:
                _take_back(session, trial, traces, file, by, on)
            for id, day in drafts.items():
                why = "Recovered as drafted, since its file is gone."
                mailings.add_step(session, id, "released", by, released_on=day, reason=why)
            for summary in mailings.summaries(session, next_number(session)):
                if summary.waiting:
                    why = "The store was recovered, and the list may have gone out meanwhile."
                    mailings.add_step(session, summary.id, "discarded", by, reason=why)
            known = [json.loads(row.digests) for row in erasures(session)]
            erased = []
            for seen in traces.seen.erasures if traces.seen else ():
                if seen.digests not in known:
                    person = Erased(seen.secret, frozenset(seen.digests))
                    why = "Repeated after a recovery."
                    erased.append((person, erase_person(session, person, why, by, seen.letters)))
            # Before the commit, so that a crash leaves the store behind and this to be run again.
            set_aside = _set_aside(session, trial, traces)
        for person, removed in erased:
            finish_erasing(trial, person, removed)
        write_lists(trial)
    lists = sorted([*drafts, *(file.id for file in lost)])
    return Recovery(found=found, lists=lists, erasures=len(erased), set_aside=set_aside)


def _lost_lists(
    session: Session, trial: Trial, traces: Traces, files: Sequence[Path], letters_complete: bool
) -> tuple[list[ListFile], dict[int, date]]:
    """The releases that the store lacks: their files, and the dates of those with only a draft.

    Refuses if some letter may be unknown.
    """
    available = {file.id: file for file in traces.lists if not file.draft}
    for path in files:
        if not (file := list_file_at(path)):
            raise InputError(
                f"{path} is not named as a released list is.",
                "Give it back its name, like cohort-01-list-1.csv.",
            )
        available[file.id] = file
    released = set(releases(session))
    unfiled = traces.released_lists() - released - set(available)
    seen = traces.seen.releases if traces.seen else {}
    drafts = {
        summary.id: seen[summary.id].released_on or summary.drafted_on
        for summary in mailings.summaries(session, next_number(session))
        if summary.id in unfiled and seen[summary.id].drafted_on == summary.drafted_on
    }
    missing = sorted(unfiled - set(drafts))
    mails = trial.config.allocation and trial.config.sources.candidates
    if letters_complete and not trial.config.sources.letters and missing:
        raise InputError("trial.toml has no [sources.letters].", "Add it, or give --list FILE.")
    if mails and not letters_complete and (missing or not traces.seen):
        raise InputError(
            f"The file of released list {missing[0]} is not in mailings/."
            if missing
            else "The folder has no record of which lists were released, but for their files.",
            "Get back any released list that has left mailings/, and give each with --list FILE. "
            "Once every letter that went out is in one of those files or in the letters source, "
            "say so with --letters-complete.",
        )
    return [file for id, file in sorted(available.items()) if id not in released], drafts


def _take_back(
    session: Session, trial: Trial, traces: Traces, file: ListFile, by: str, on: date | None
) -> None:
    """Record the release again, of the store's own draft if the file is that list."""
    if not trial.config.allocation:
        raise InputError("trial.toml lacks [allocation].", "Restore it.")
    table = read_table(file.path, ["candidate_id", "plan", "reply_code"])
    names = ("candidate_id", "plan", "reply_code")
    rows = pd.DataFrame({name: without_guard(table.text(name)) for name in names})
    seen = traces.seen.releases.get(file.id) if traces.seen else None
    written_on = trial.config.schedule.date_of(
        datetime.fromtimestamp(file.path.stat().st_mtime).astimezone()
    )
    released_on = (seen and seen.released_on) or on or written_on
    stored = {s.id: s for s in mailings.summaries(session, next_number(session))}
    id, why, withheld = file.id, "Recovered from its file.", {}
    if id in stored:
        drafted = mailings.load_list(session, stored[id]).rows
        gone = ~drafted["candidate_id"].isin(rows["candidate_id"])
        if len(rows.merge(drafted, on=list(names))) < len(rows):
            raise InputError(
                f"{file.path} is not the store's list {id}.",
                "Check that the store is this trial's. If it is, move the file out of mailings/ "
                f"and give it with --list, renamed as list {max(stored) + 1}.",
            )
        withheld = {"not in the released file": drafted.index[gone].tolist()} if gone.any() else {}
    else:
        summary = MailingList(
            id=id,
            cohort=file.cohort,
            state="draft",
            letters=len(rows),
            drafted_on=seen.drafted_on if seen else min(trial.config.trial.start, released_on),
            file=None,
        )
        rows = rows.assign(contact=1, selection_probability=None, plan_probability=None)
        plans = Plans.of(trial.config.allocation)
        mailings.add_list(session, StoredList(summary, rows, None), plans, by, why)
    details = {"released_on": released_on, "withheld": json.dumps(withheld), "reason": why}
    mailings.add_step(session, id, "released", by, **details)


def _set_aside(session: Session, trial: Trial, traces: Traces) -> str | None:
    """Later rounds will use these numbers again, and must overwrite nothing that was sent."""
    number = next_number(session)
    known = {summary.id for summary in mailings.summaries(session, number)}
    for file in traces.lists:
        if file.draft and file.id not in known:
            for path in file.path.parent.glob(f"{file.path.stem}*"):
                path.unlink()
    lost = [path for round, path in traces.reports.items() if round >= number]
    if not lost:
        return None
    aside = Path("reports", f"before-recovery-{now():%Y%m%d-%H%M%S-%f}")
    (trial.folder / aside).mkdir()
    for path in lost:
        path.rename(trial.folder / aside / path.name)
    return aside.as_posix()
