"""What a stored list's files hold. `withdrawn` is indexed by the rows to leave out."""

import re
from pathlib import PurePosixPath

import pandas as pd
from sqlmodel import Session

from monitor.base.files import spreadsheet_csv
from monitor.base.values import canonical
from monitor.config.allocation import CHANNEL
from monitor.outreach.lists import COLUMNS, FILE_COLUMNS
from monitor.outreach.results import MailingList
from monitor.store import mailings
from monitor.trial.folder import Trial

BY_CHANNEL = "by-channel"


def list_csv(
    session: Session,
    summary: MailingList,
    withdrawn: pd.Series | None = None,
    probabilities: bool = False,
) -> bytes:
    return spreadsheet_csv(_without(file_rows(session, summary, probabilities), withdrawn))


def list_files(
    session: Session, trial: Trial, summary: MailingList, withdrawn: pd.Series | None = None
) -> dict[str, bytes]:
    """The whole list and, once it has gone out, its parts by channel: contents by path."""
    parts = _by_channel(session, trial, summary, withdrawn)
    return parts | {str(summary.file): list_csv(session, summary, withdrawn)}


def with_channel_files(session: Session, trial: Trial, summary: MailingList) -> MailingList:
    return summary.replace(channel_files=list(_by_channel(session, trial, summary)))


def _by_channel(
    session: Session, trial: Trial, summary: MailingList, withdrawn: pd.Series | None = None
) -> dict[str, bytes]:
    """A released list split by channel, if the trial has [mailing.channels]: contents by path.

    The parts have a folder of their own, so that nothing which collects files takes a letter twice.
    """
    is_split = summary.gone_out and trial.config.mailing.channels
    rows = file_rows(session, summary) if is_split else None
    if rows is None or CHANNEL not in rows:
        return {}
    files: dict[str, bytes] = {}
    for channel, own in rows.groupby(CHANNEL):
        name = re.sub(r"\W+", "-", canonical(channel))[:60]
        stem = f"mailings/{BY_CHANNEL}/{PurePosixPath(str(summary.file)).stem}-{name}"
        # No channel may take the name of another, or pass for the draft.
        while f"{stem}.csv" in files or stem.endswith("-draft"):
            stem += "_"
        files[f"{stem}.csv"] = spreadsheet_csv(_without(own, withdrawn))
    return files


def _without(rows: pd.DataFrame, withdrawn: pd.Series | None) -> pd.DataFrame:
    return rows if withdrawn is None else rows.drop(withdrawn.index, errors="ignore")


def file_rows(session: Session, summary: MailingList, probabilities: bool = False) -> pd.DataFrame:
    """The mail house's columns come last, so that the others are in the same place in any list."""
    rows = mailings.load_list(session, summary, features=True).rows
    if "cohort" not in rows:
        rows["cohort"] = summary.cohort
    addressed = mailings.is_addressed(session, summary.id)
    added = [name for name in FILE_COLUMNS if addressed and name in rows and name != "cohort"]
    features = [name for name in rows if name not in (*COLUMNS, *added, "cohort")]
    first = ["candidate_id", "plan", *features, "cohort", "reply_code"]
    rest = [name for name in COLUMNS if name not in first and probabilities]
    return rows[first + rest + added]
