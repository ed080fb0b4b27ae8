"""The files under mailings/: a draft to look at, and the released list for the mail house."""

import re
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.config.allocation import CHANNEL
from monitor.files import spreadsheet_csv, write_whole
from monitor.outreach.lists import COLUMNS, FILE_COLUMNS, list_file
from monitor.outreach.results import MailingList
from monitor.store import mailings
from monitor.store.rounds import next_number
from monitor.trial.folder import Trial
from monitor.values import canonical


def list_csv(session: Session, summary: MailingList, probabilities: bool = False) -> bytes:
    return spreadsheet_csv(_file_rows(session, summary, probabilities))


def channel_files(session: Session, trial: Trial, summary: MailingList) -> dict[str, bytes]:
    """A released list split by channel, if the trial has [mailing.channels]: contents by path."""
    rows = _file_rows(session, summary) if trial.config.mailing.channels else None
    if rows is None or CHANNEL not in rows:
        return {}
    files: dict[str, bytes] = {}
    for channel, own in rows.groupby(CHANNEL):
        name = re.sub(r"\W+", "-", canonical(channel))[:60]
        stem = f"{str(summary.file).removesuffix('.csv')}-{name}"
        # No channel may take the name of another, or of the draft.
        while f"{stem}.csv" in (*files, list_file(summary.id, summary.cohort, "draft")):
            stem += "_"
        files[f"{stem}.csv"] = spreadsheet_csv(own)
    return files


def _file_rows(session: Session, summary: MailingList, probabilities: bool = False) -> pd.DataFrame:
    """Later columns follow those of release 0.1, which stay in their places."""
    rows = mailings.load_list(session, summary, features=True).rows
    if "cohort" not in rows:
        rows["cohort"] = summary.cohort
    added = [name for name in FILE_COLUMNS if name in rows and name != "cohort"]
    # In a list stored without them, a column of such a name is a feature.
    added = added if "household_id" in rows else []
    features = [name for name in rows if name not in (*COLUMNS, *added, "cohort")]
    first = ["candidate_id", "plan", *features, "cohort", "reply_code"]
    rest = [name for name in COLUMNS if name not in first and probabilities]
    return rows[first + rest + added]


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
            elif not summary.waiting and path.exists():
                if draft_was_edited(session, trial, summary):
                    path.replace(path.with_suffix(".void"))
                else:
                    path.unlink()


def _draft_path(trial: Trial, summary: MailingList) -> Path:
    return trial.folder / list_file(summary.id, summary.cohort, "draft")
