"""The files under mailings/: a draft to look at, and the released list for the mail house."""

from pathlib import Path

from sqlmodel import Session

from monitor.base.files import write_whole
from monitor.mailings.closing import may_mail
from monitor.mailings.list_csv import list_csv
from monitor.mailings.withdrawn_files import set_aside, stop_withdrawn_letters
from monitor.outreach.lists import list_file
from monitor.outreach.results import MailingList
from monitor.store import mailings
from monitor.trial.folder import Trial


def draft_was_edited(session: Session, trial: Trial, summary: MailingList) -> bool:
    path = _draft_path(trial, summary)
    return path.exists() and path.read_bytes() != list_csv(session, summary.replace(steps=[]))


def write_lists(trial: Trial) -> None:
    """Show the waiting draft, take old ones away, and stop letters that were withdrawn."""
    with trial.store.transaction() as session:
        is_open = may_mail(session, trial)
        for summary in mailings.summaries(session):
            path, shown = _draft_path(trial, summary), summary.waiting and is_open
            if shown and not path.exists():
                write_whole(path, list_csv(session, summary))
            elif not shown and path.exists():
                if draft_was_edited(session, trial, summary):
                    set_aside(path)
                else:
                    path.unlink()
    stop_withdrawn_letters(trial)


def _draft_path(trial: Trial, summary: MailingList) -> Path:
    return trial.folder / list_file(summary.id, summary.cohort, "draft")
