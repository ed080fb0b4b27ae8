"""Handing out a copy of a list, checked against the sources as they are at that moment."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.actions.claim import refuse_if_moved
from monitor.actions.holds import refuse_while_held
from monitor.actions.lists import find_list, require_mailing
from monitor.actions.typed_text import check_typed
from monitor.base.errors import InputError
from monitor.mailings.closing import refuse_if_closed
from monitor.mailings.list_csv import list_csv, list_files
from monitor.mailings.list_files import write_lists
from monitor.mailings.withdrawals import Withdrawals
from monitor.outreach.results import MailingList
from monitor.reports.outputs import saved_afterward
from monitor.rounds.stages.ingest import ingest_sources
from monitor.store import mailings
from monitor.store.audit import audit
from monitor.trial.folder import Trial, open_trial


class ListCopy(MailingList):
    """`letters` counts the copy's rows, and `withdrawn` those of the list that it leaves out."""

    withdrawn: int


def download_list(trial: Trial, id: int, by: str, name: str | None = None) -> tuple[str, bytes]:
    """Return the name and content of a list's file, or of one by channel if it has those."""
    with _checked(trial, id), trial.store.transaction() as session:
        summary, withdrawn = _with_withdrawn(session, trial, id)
        if not summary.file:
            raise InputError(f"List {id} was discarded.", "It must not be sent.")
        name = name or Path(summary.file).name
        files = {Path(p).name: c for p, c in list_files(session, trial, summary, withdrawn).items()}
        if len(files) > 1 and name == Path(summary.file).name:
            raise InputError(f"List {id} goes out by channel.", "Download each channel's file.")
        if name not in files:
            raise InputError(f"List {id} has no such file.")
        audit(session, "export", f"A download of {_described(summary, withdrawn)}, as {name}", by)
    return name, files[name]


def export_list(folder: Path, id: int, path: Path, by: str | None = None) -> ListCopy:
    """Write a copy of a list, with the probability of each choice."""
    trial = open_trial(folder)
    check_typed(trial, by)
    with _checked(trial, id), ExitStack() as naming, trial.store.transaction() as session:
        summary, withdrawn = _with_withdrawn(session, trial, id)
        audit(session, "export", f"A copy of {_described(summary, withdrawn)}, to {path}", by)
        content = list_csv(session, summary, withdrawn, probabilities=True)
        naming.enter_context(saved_afterward({path: content}, folder, private=True))
    copied = summary.replace(file=str(path), letters=summary.letters - len(withdrawn))
    return ListCopy(**dict(copied), withdrawn=len(withdrawn))


@contextmanager
def _checked(trial: Trial, id: int) -> Iterator[None]:
    """Hold the lock, with the sources read just now and nothing in doubt."""
    with trial.store.lock():
        refuse_if_closed(trial)
        with trial.store.reading() as session:
            summary = find_list(session, id)
        if summary.gone_out:
            refuse_if_moved(trial)
        require_mailing(trial)
        holds = ingest_sources(trial).holds
        write_lists(trial)
        refuse_while_held(trial, holds)
        yield


def _with_withdrawn(session: Session, trial: Trial, id: int) -> tuple[MailingList, pd.Series]:
    summary = find_list(session, id)
    return summary, Withdrawals(session, trial).of(mailings.load_list(session, summary))


def _described(summary: MailingList, withdrawn: pd.Series) -> str:
    less = f", less {len(withdrawn):,} withdrawn" if len(withdrawn) else ""
    return f"list {summary.id} ({summary.state}{less})"
