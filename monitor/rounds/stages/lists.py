"""The files under mailings/: a draft to look at, and the released list for the mail house."""

from pathlib import Path

from sqlmodel import Session

from monitor.files import spreadsheet_csv, write_whole
from monitor.outreach.lists import COLUMNS, list_file
from monitor.outreach.results import MailingList
from monitor.store import mailings
from monitor.store.rounds import next_number
from monitor.trial.folder import Trial


def list_csv(session: Session, summary: MailingList, probabilities: bool = False) -> bytes:
    rows = mailings.load_list(session, summary, features=True).rows.assign(cohort=summary.cohort)
    first = ["candidate_id", "plan", *(name for name in rows if name not in COLUMNS), "reply_code"]
    rest = [name for name in rows if name not in first and probabilities]
    return spreadsheet_csv(rows[first + rest])


def draft_was_edited(session: Session, trial: Trial, summary: MailingList) -> bool:
    path = _draft_path(trial, summary)
    return path.exists() and path.read_bytes() != list_csv(session, summary.replace(steps=[]))


def write_lists(trial: Trial) -> None:
    """Show the waiting draft, and take old ones away so that nobody posts them.

    A released file is never written here: a team may have moved it to the mail house's pickup.
    """
    with trial.store.transaction() as session:
        for summary in mailings.summaries(session, next_number(session)):
            path = _draft_path(trial, summary)
            if summary.waiting and not path.exists():
                write_whole(path, list_csv(session, summary))
            elif summary.state == "released" and not (trial.folder / str(summary.file)).exists():
                continue  # a draft that is still there shows that the release has yet to finish
            elif not summary.waiting and path.exists():
                if draft_was_edited(session, trial, summary):
                    path.replace(path.with_suffix(".void"))
                else:
                    path.unlink()


def _draft_path(trial: Trial, summary: MailingList) -> Path:
    return trial.folder / list_file(summary.id, summary.cohort, "draft")
