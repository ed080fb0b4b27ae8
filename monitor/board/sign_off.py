"""Signing a round off: whether its report is current, its signature, and the mail that it frees.

The signature is kept beside the stored page, which never changes.
"""

import re
from pathlib import Path

from sqlmodel import Session

from monitor.alerts.replay import worded_as
from monitor.base.errors import InputError
from monitor.board.minutes import with_minutes_now
from monitor.board.narrative import read_narrative, without_participants
from monitor.reports.branding import Branding
from monitor.reports.narrative import narrative_of
from monitor.reports.pages import report_path
from monitor.results.minutes import Signature
from monitor.results.round import RoundResult
from monitor.store.alerts import messages, notices_of, set_notices
from monitor.store.audit import audit
from monitor.store.reports import kept_reports
from monitor.store.rounds import format_of, latest_round, load_basis, round_entries, voided_under
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now
from monitor.store.tables.review import SignOff

_SLOT = re.compile(rb"<!--signature-->.*?<!--/signature-->", re.DOTALL)
_END = re.compile(rb"(?=</body>)|\Z", re.IGNORECASE)


def report_lacks(session: Session, folder: Path, result: RoundResult) -> str:
    """Return a sentence on the changes that a new round at this cut-off would bring in, or ""."""
    if not result.look_back and (void := voided_under(session, result.round)):
        return f"Round {result.round}'s report was written before round {void[-1]} was made void."
    changed = ["the minutes"] * with_minutes_now(session, result).report_outdated
    latest = latest_round(session)
    # Standing text that was edited for a later cut-off is not missing from an earlier one.
    if result.look_back or (latest and latest.as_of == result.as_of):
        then = load_basis(session, result.round).documents
        today, _ = without_participants(session, read_narrative(folder))
        if narrative_of(then, result.as_of) != narrative_of(today, result.as_of):
            changed.append("the narrative")
    if not changed:
        return ""
    return f"Round {result.round}'s report lacks the latest change to {' and '.join(changed)}."


def rerun_command(folder: Path, result: RoundResult) -> str:
    return f'enrollwatch round "{folder}" --as-of {result.as_of}'


def require_current(session: Session, folder: Path, result: RoundResult) -> None:
    if lacks := report_lacks(session, folder, result):
        raise InputError(
            f"{lacks} Nothing was signed or sent.",
            "Run the round again and sign that one, or sign this one as it is written.",
            f"For the first, run `{rerun_command(folder, result)}`. For the second, run "
            f"`enrollwatch alerts DIR release --round {result.round} --as-written`.",
        )


def superseded_by(session: Session, number: int) -> int | None:
    """Return a later round whose report the board should have in place of this one's.

    That is one signed off with a cut-off as late, or, until this one is signed, a rerun of its
    cut-off. The latest round that counts always stands, since held mail waits for it.
    """
    entries = round_entries(session)
    this = next(entry for entry in entries if entry.number == number)
    if this == next((entry for entry in entries if entry.counts), None):
        return None
    for later in (entry for entry in entries if entry.number > number and not entry.void):
        is_rerun = later.as_of == this.as_of and not this.signed_off_by
        if is_rerun or (later.signed_off_by and later.as_of >= this.as_of):
            return later.number
    return None


def require_standing(session: Session, number: int) -> None:
    if later := superseded_by(session, number):
        raise InputError(
            f"Round {later} supersedes round {number}, so nothing was signed or sent.",
            f"Read the report of round {later}, and release that.",
        )


def sign(session: Session, result: RoundResult, actor: str) -> Signature:
    """Sign a round off. A page that release 0.1 stored stays as it is."""
    signed, basis = Signature(by=actor, at=now()), load_basis(session, result.round)
    page = (kept_reports(session, result.round) or {}).get(report_path(result.round, "dsmb", None))
    stamp = None
    if format_of(session, result.round) > 1 or page is None or _SLOT.search(page):
        branding = Branding(basis.config.reports, lambda p: basis.documents[p.as_posix()].content)
        stamp = branding.render("report/parts/signature.html", signed=signed).strip()
    session.add(SignOff(round=result.round, actor=actor, at=signed.at, stamp=stamp))
    audit(session, "sign-off", f"The board's report of round {result.round}", actor)
    return signed


def stamp_of(session: Session, round: int) -> str | None:
    row = session.get(SignOff, round)
    return row.stamp if row else None


def stamped(page: bytes, stamp: str) -> bytes:
    """Put the signature in its slot, or at the end of a page whose template has none."""
    place = _SLOT if _SLOT.search(page) else _END
    return place.sub(lambda _: stamp.encode(), page, count=1)


def held_for(session: Session, result: RoundResult | None) -> list[Message]:
    """Return the board's held mail, as far as this round knew of its news."""
    if result and result.look_back:
        return []
    return [m for m in messages(session, "held") if not result or _is_known_to(m, result)]


def release_held(session: Session, result: RoundResult | None, actor: str) -> list[Message]:
    """Let go the mail that is `held_for` a round, with any news that a superseded one left unsent.

    `result` is as it was before this sign-off.
    """
    released = held_for(session, result)
    is_left = not released and messages(session, "held")
    if is_left and result and not (result.signed or result.look_back):
        raise InputError(
            f"The held mail is of a later round than round {result.round}.",
            "Read the latest round's report, and release that round.",
        )
    for stale in messages(session, "waiting", "refused"):
        if stale.released_by and stale.round and superseded_by(session, stale.round):
            stale.state, stale.content = "dropped", None
            released += [stale] if notices_of(stale) else []
    for message in released:
        if result:
            _bring_to(message, result)
        message.state, message.released_by, message.queued_at = "waiting", actor, now()
    return released


def _is_known_to(message: Message, result: RoundResult) -> bool:
    """Say whether a held message is only about what had been found by this round."""
    alerts = [notice.alert for notice in notices_of(message) if not notice.alert.is_problem]
    return (message.round or 0) <= result.round and all(worded_as(a, result) for a in alerts)


def _bring_to(message: Message, result: RoundResult) -> None:
    """Give a held message the figures and the report of the round that was signed off."""
    notices = [
        notice.replace(alert=notice.alert.replace(**worded_as(notice.alert, result)))
        for notice in notices_of(message)
    ]
    set_notices(message, notices)
    message.content = None
    message.round = result.round
