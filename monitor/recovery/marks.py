"""The voids and sign-offs that a folder with no journal shows only as marks on its reports."""

import html
import re
from collections import Counter
from datetime import UTC, datetime

from sqlmodel import Session

from monitor.reports.pages import report_path
from monitor.store.alerts import messages
from monitor.store.audit import audit
from monitor.store.rounds import round_entries
from monitor.store.tables.review import SignOff
from monitor.trial import outbox
from monitor.trial.folder import Trial
from monitor.trial.void import make_void

# As release 0.2 wrote them. Whatever is typed into a report is escaped, and cannot pass for one.
_VOID = b"<strong>This round is void.</strong>"
_SIGNED = re.compile(
    rb'<!--signature--><p class="note"><strong>Signed off by ([^<]+) on [^<]+<.*?<!--/signature-->'
)


def restore_marks(session: Session, trial: Trial, by: str) -> Counter[str]:
    """Void and sign the store's rounds as their reports are marked. Return how many of each."""
    counts, void = Counter[str](), []
    for entry in round_entries(session):
        board = trial.folder / report_path(entry.number, "dsmb", None)
        if not entry.void and any(_VOID in p.read_bytes() for p in board.parent.glob("*.html")):
            void.append(entry)
        if entry.signed_off_by or not board.is_file():
            continue
        if stamp := _SIGNED.search(board.read_bytes()):
            at = datetime.fromtimestamp(board.stat().st_mtime, UTC)
            signer = html.unescape(stamp[1].decode())
            session.add(SignOff(round=entry.number, actor=signer, at=at, stamp=stamp[0].decode()))
            audit(session, "restore", f"The sign-off of round {entry.number}, by {signer}", by)
            _note_sent(session, trial, entry.number, signer, at)
            counts["sign_offs"] += 1
    if void:
        make_void(session, trial.config, void, by, "Its report was marked void before a recovery.")
        counts["voids"] = len(void)
    return counts


def _note_sent(session: Session, trial: Trial, round: int, signer: str, at: datetime) -> None:
    """Signing sent the board its report, and whatever was held for it."""
    held = [message for message in messages(session, "held") if (message.round or 0) <= round]
    for message in held:
        message.state, message.round, message.released_by = "sent", round, signer
    for message in (*held, *outbox.queue_report(session, trial.config, round, signer)):
        outbox.note_sent(message, trial.config, at)
