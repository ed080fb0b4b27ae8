"""What the statistician does for the board."""

from datetime import datetime
from pathlib import Path

from monitor.actions.typed_text import check_typed, one_line
from monitor.base.values import Frozen
from monitor.board.meetings import round_for_board
from monitor.board.sign_off import (
    held_for,
    release_held,
    require_current,
    require_standing,
    sign,
    superseded_by,
)
from monitor.delivery.send import is_email
from monitor.results.minutes import Signature
from monitor.store.alerts import messages, notices_of
from monitor.store.audit import audit
from monitor.store.rounds import latest_round, load_round
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now
from monitor.trial import outbox
from monitor.trial.deliver import renew_outbox, send_due
from monitor.trial.folder import Trial, open_despite_config
from monitor.trial.reports import write_reports


class SentMessage(Frozen):
    """`state` is "sent", or else "waiting", "refused" or "dropped", with any `error`.

    `report` says whether it carries the signed report, and `alerts` which it tells of.
    """

    recipient: str
    state: str
    report: bool
    alerts: list[int]
    error: str | None


class ListedMessage(SentMessage):
    """`state` may also be "held". Without `released_by`, no sign-off sent it.

    `notice` is the subject of an unsent message that has neither report nor alerts. One that
    was `filed` went only to outbox/.
    """

    round: int | None
    at: datetime | None
    released_by: str | None
    notice: str | None
    filed: bool


class Signing(Frozen):
    """What `sign_off` would do with a round: write to `recipients`, with news if any is `held`."""

    signed: bool
    superseded_by: int | None
    held: bool
    recipients: list[str]


class SignedOff(Frozen):
    """`round` and `signed` are None if there is no round. `folder` is set if mail goes to files."""

    round: int | None
    signed: Signature | None
    sent: list[SentMessage]
    folder: Path | None


def sign_off(
    folder: Path, actor: str, round: int | None = None, as_written: bool = False
) -> SignedOff:
    """Sign a round off, by default the latest, and send the board its report and its held mail.

    Doing so again keeps the first signature, and sends only to those who have not had the report
    or have held mail. A report that lacks later minutes or narrative is signed only `as_written`.
    """
    actor, trial = one_line(actor), open_despite_config(folder)
    check_typed(trial, actor)
    with trial.store.lock():
        with trial.store.transaction() as session:
            if round is None:
                result = latest_round(session)
            else:
                today = trial.config.schedule.today()
                result = round_for_board(session, trial.folder, round, today)
                require_standing(session, round)
            if result and not result.signed and not as_written:
                require_current(session, trial.folder, result)
            signed = (result.signed or sign(session, result, actor)) if result else None
            renew_outbox(session, trial, now())  # or a new member's news would wait for the next
            going = release_held(session, result, actor)
            if result:
                going += outbox.queue_report(session, trial.config, result.round, actor)
            for message in going:
                of_round = f" of round {message.round}" if message.round else ""
                audit(session, "release", f"Mail{of_round} to {message.recipient}", actor)
        if result:
            write_reports(trial, result)
        send_due(trial, now())
        with trial.store.transaction() as session:
            sent = [_as_sent(session.get_one(Message, message.id)) for message in going]
    files = None if trial.config.email.host else trial.folder / "outbox"
    return SignedOff(round=result.round if result else None, signed=signed, sent=sent, folder=files)


def signing(trial: Trial, round: int) -> Signing:
    with trial.store.reading() as session:
        result = load_round(session, round)
        assert result
        held = [message.recipient for message in held_for(session, result)]
        return Signing(
            signed=bool(result.signed),
            superseded_by=superseded_by(session, round),
            held=bool(held),
            recipients=sorted({*held, *outbox.without_report(session, trial.config, round)}),
        )


def board_mail(trial: Trial) -> list[ListedMessage]:
    """Return what the board was sent, or is still to be, newest first."""
    with trial.store.reading() as session:
        every = messages(session, "held", "waiting", "sent", "filed", "refused")
        return [_listed(message, trial) for message in every[::-1] if message.role == "dsmb"]


def failed_notices(trial: Trial) -> list[ListedMessage]:
    """Return the notices, as of a void round or a correction, that could not be sent."""
    with trial.store.reading() as session:
        unsent = messages(session, "waiting", "refused")
        return [_listed(each, trial) for each in unsent if each.error and outbox.is_notice(each)]


def _listed(message: Message, trial: Trial) -> ListedMessage:
    return ListedMessage(
        **dict(_as_sent(message)),
        round=message.round,
        at=message.sent_at,
        released_by=message.released_by,
        notice=outbox.notice_subject(message, trial.config),
        filed=message.state == "filed",
    )


def _as_sent(message: Message) -> SentMessage:
    return SentMessage(
        recipient=message.recipient,
        state="sent" if message.state == "filed" else message.state,
        report=bool(message.round)
        and is_email(message.recipient)
        and not outbox.is_notice(message),
        alerts=[notice.alert.id for notice in notices_of(message)],
        error=message.error,
    )
