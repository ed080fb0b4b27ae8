"""Stopping withdrawn letters: the alert, and the files under mailings/."""

import re
import stat
from contextlib import suppress
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.alerts.lifecycle import Occasion
from monitor.alerts.rules.mailing import letters_to_stop, list_to_stop
from monitor.base.errors import InputError
from monitor.base.files import spreadsheet_csv, unused_name, write_whole
from monitor.facts.person_ids import alike
from monitor.findings import Review
from monitor.mailings.closing import may_mail
from monitor.mailings.list_csv import BY_CHANNEL, file_rows, list_csv, list_files
from monitor.mailings.withdrawals import Withdrawals
from monitor.outreach.lists import withdrawn_file
from monitor.outreach.results import MailingList
from monitor.reports.outputs import receipt_of, rewrite
from monitor.store.alerts import load_alerts
from monitor.store.records import latest_ingest
from monitor.store.tables.base import now
from monitor.trial.alerts import apply_reviews
from monitor.trial.folder import Trial


def stop_withdrawn_letters(trial: Trial) -> None:
    """Act on the released lists that have yet to be posted. The caller holds the lock."""
    with trial.store.transaction() as session:
        if not latest_ingest(session):  # as after a recovery: there is nothing to judge by
            return
        unposted = list(Withdrawals(session, trial).unposted())
        findings = [
            letters_to_stop(each.summary, each.to_stop, each.erased)
            for each in unposted
            if each.to_stop or each.erased
        ]
        if not may_mail(session, trial):
            findings = [list_to_stop(each.summary) for each in unposted]
        if findings or any(alert.kind == "withdrawn_letters" for alert in load_alerts(session)):
            review = Review(kind="withdrawn_letters", findings=findings)
            when = Occasion.outside_a_round(now(), trial.config)
            apply_reviews(session, trial.config, [review], when)
    # After the commit, so that a file which cannot be replaced does not cost the alert.
    with trial.store.reading() as session:
        for each in unposted:
            if len(each.withdrawn) or each.erased:
                _withdraw_from_files(session, trial, each.summary, each.withdrawn)
                _withdraw_from_exports(session, trial, each.summary, each.withdrawn)


def _withdraw_from_files(
    session: Session, trial: Trial, summary: MailingList, withdrawn: pd.Series
) -> None:
    """Write the file of withdrawn rows, and take them out of the list's files.

    A file that is gone is not written again: a team may have moved it to the mail house's pickup.
    """
    rows = file_rows(session, summary)
    named = rows.loc[withdrawn.index, ["candidate_id", "plan", "reply_code"]]
    path, content = trial.folder / withdrawn_file(summary.id), spreadsheet_csv(named)
    if not path.exists() or path.read_bytes() != content:
        write_whole(path, content)
    ours = set(spreadsheet_csv(rows).splitlines())
    files = {Path(p).name: c for p, c in list_files(session, trial, summary, withdrawn).items()}
    mailings = trial.folder / "mailings"  # where earlier releases put a list's parts too
    for path in [*mailings.glob("*.csv"), *mailings.glob(f"{BY_CHANNEL}/*.csv")]:
        if path.name not in files or not _names_any(found := path.read_bytes(), named):
            continue
        content = files[path.name]
        mode = stat.S_IMODE(path.stat().st_mode)
        if ours.issuperset(lines := found.splitlines()):
            # Rows that someone has taken out stay out.
            wanted = set(content.splitlines())
            content = b"".join(line + b"\n" for line in lines if line in wanted)
        else:
            set_aside(path)
        if content != found:
            write_whole(path, content)
            path.chmod(mode)


def _withdraw_from_exports(
    session: Session, trial: Trial, summary: MailingList, withdrawn: pd.Series
) -> None:
    """Take the rows out of each unedited export of the list that lies under mailings/."""
    files = (path for path in sorted((trial.folder / "mailings").rglob("*")) if path.is_file())
    if not (exports := [path for path in files if receipt_of(path, trial.folder)]):
        return
    ours, wanted = (
        set(list_csv(session, summary, less, probabilities=True).splitlines(keepends=True))
        for less in (withdrawn.iloc[:0], withdrawn)
    )
    for path in exports:
        lines = path.read_bytes().splitlines(keepends=True)
        if ours.issuperset(lines) and not wanted.issuperset(lines):
            content = b"".join(line for line in lines if line in wanted)
            with suppress(OSError, InputError):  # as when Excel has it open; a later round retries
                rewrite(path, content, trial.folder)


def _names_any(content: bytes, letters: pd.DataFrame) -> bool:
    """Whether a file, however it has been edited or saved, has the ID or code of such a letter."""
    text = content.replace(b"\0", b"").decode(errors="replace")
    cells = pd.Series(re.split(r'[,;\t\r\n"]+', text), dtype="str")
    return bool(alike(pd.concat([letters["candidate_id"], letters["reply_code"]]), cells).any())


def set_aside(edited: Path) -> None:
    edited.replace(unused_name(edited.with_suffix(".void")))
