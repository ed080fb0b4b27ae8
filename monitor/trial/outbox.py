"""Putting news in the outbox, and what the outbox itself has to report."""

from datetime import datetime, timedelta
from email import message_from_bytes, policy

from sqlmodel import Session

from monitor.audience.policy import may_know
from monitor.audience.routing import MAIL_SERVER, ROUTINE, Post, audiences, is_held
from monitor.config.file import Config
from monitor.config.recipients import Audience
from monitor.delivery.send import is_email, new_message_id, seal
from monitor.findings import Alert, Finding, Review, Step, TrackedAlert
from monitor.reports.email import plain
from monitor.store.alerts import last_mailed, messages, notices_of, set_notices
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now

# A mail server may be restarting, or greylisting, for this long before anyone is told.
_PATIENCE = timedelta(hours=1)


def queue(
    session: Session,
    config: Config,
    alerts: list[TrackedAlert],
    posts: dict[str, Post],
    at: datetime,
    round: int | None,
) -> None:
    """Add the news to each recipient's uncomposed message, or else to a new one."""
    uncomposed = [m for m in messages(session, "waiting", "held") if not m.content]
    present = {alert.id: alert for alert in alerts}
    for address, post in posts.items():
        held = is_held(post.widest, config)
        state = "held" if held else "waiting"
        joinable = (
            m
            for m in reversed(uncomposed)
            if (m.recipient, m.state) == (address, state)
            and (held or round is None or m.round is None)
        )
        message = next(joinable, None) or _new(config, address, post.role, post.widest.place, at)
        if round:
            message.round, message.role, message.site = round, post.role, post.widest.place
        # Earlier news takes today's figures, since the message now carries today's report.
        notices = {
            notice.alert.id: notice.replace(alert=present[notice.alert.id].public())
            for notice in notices_of(message)
        }
        for notice in post.notices:
            earlier = notices.pop(notice.alert.id, None)
            over_unheard = earlier and earlier.first and notice.reason == "resolved"
            if over_unheard and (held or notice.alert.kind == "undeliverable_mail"):
                continue
            if earlier and notice.reason in ROUTINE:
                notice = notice.replace(reason=earlier.reason)
            notices[notice.alert.id] = notice.replace(first=(earlier or notice).first)
        set_notices(message, list(notices.values()))
        message.state = state if notices or is_signed_report(message) else "dropped"
        session.add(message)


def queue_plain(
    session: Session,
    config: Config,
    to: Audience,
    subject: str,
    text: str,
    round: int | None = None,
) -> None:
    """Queue a message that is about no alert and holds no figures, and so is never held.

    If its `round` is made void, it is taken back.
    """
    at = now()
    message, mail = _new(config, to.address, to.role, to.place, at), plain(config, subject, text)
    message.round = round
    message.content = seal(mail, to.address, config.email, message.message_id, at)
    session.add(message)


def _new(config: Config, address: str, role: str, place: str | None, at: datetime) -> Message:
    id = new_message_id(config.email, at)
    return Message(
        message_id=id, recipient=address, role=role, site=place, state="waiting", queued_at=at
    )


def unsent(session: Session) -> list[Message]:
    return messages(session, "held", "waiting", "refused")


def note_sent(message: Message, config: Config, at: datetime) -> None:
    filed = is_email(message.recipient) and not config.email.host
    message.state, message.sent_at = "filed" if filed else "sent", at


def delivered(session: Session, config: Config) -> list[Message]:
    """Return what people have had. A file in outbox/ counts only while mail has no other way."""
    return messages(session, "sent") if config.email.host else messages(session, "sent", "filed")


def without_report(session: Session, config: Config, round: int) -> list[str]:
    """Return the members of the board who are not getting a round's signed report already."""
    out = [*messages(session, "waiting", "refused"), *delivered(session, config)]
    served = {m.recipient for m in out if m.round == round and m.released_by}
    board = dict.fromkeys(entry.address for entry in config.recipients if entry.role == "dsmb")
    return [address for address in board if address not in served]


def queue_report(session: Session, config: Config, round: int, actor: str) -> list[Message]:
    at = now()
    queued = [_new(config, to, "dsmb", None, at) for to in without_report(session, config, round)]
    for message in queued:
        message.round, message.released_by = round, actor
    session.add_all(queued)
    return queued


def drop_unlisted(session: Session, config: Config) -> None:
    """Drop the mail of those taken off the list, and news that its reader may no longer know."""
    for message in unsent(session):
        entries = [entry for entry in audiences(config) if entry.address == message.recipient]
        notices = notices_of(message)
        allowed = [n for n in notices if any(may_know(e, n.alert, config) for e in entries)]
        if is_signed_report(message):
            over = all(entry.role != "dsmb" for entry in entries)
        else:
            over = not entries or bool(notices and not allowed)
        if over:
            _drop(message)
        elif allowed != notices:
            set_notices(message, allowed)
            message.content = None


def hold_unsigned(session: Session, config: Config) -> None:
    """Hold the board's unsent news from before `hold_board_mail` was set."""
    for message in messages(session, "waiting", "refused") if config.alerts.hold_board_mail else []:
        if message.role == "dsmb" and not message.released_by and notices_of(message):
            message.state, message.content, message.error = "held", None, None
            message.server_down, message.retry_at = False, None


def mail_addresses(config: Config) -> list[str]:
    return list(dict.fromkeys(recipient.address for recipient in config.recipients))


def within_reach(config: Config) -> set[str]:
    """Return the addresses that messages are sent to. A file in outbox/ reaches nobody."""
    mailed = mail_addresses(config) if config.email.host else []
    return {*mailed, *(channel.address for channel in config.alerts.channels)}


def retry_if_all_refused(session: Session, config: Config) -> None:
    """Try refused mail again if two or more addresses, or the only one, have had none taken since.

    That is how an outage looks that was taken for so many bad addresses.
    """
    refused, taken_at = messages(session, "refused"), last_mailed(session)
    untested = [m for m in refused if taken_at is None or m.queued_at > taken_at]
    if len({m.recipient for m in untested}) >= min(2, len(mail_addresses(config))):
        for message in untested:
            message.state = "waiting"


def reaches_nobody(session: Session, config: Config) -> bool:
    """Say whether unsent mail shows that the server is down, or that everyone is out of reach."""
    failing = [message for message in messages(session, "waiting", "refused") if message.error]
    if any(message.server_down for message in failing):
        return True
    return within_reach(config) <= {m.recipient for m in failing if m.state == "waiting"}


def give_up(session: Session, alert: Alert) -> None:
    """Drop the messages that an alert was about, once a person has resolved it."""
    if alert.kind == "held_mail":
        for message in messages(session, "held"):
            _drop(message)
    elif alert.kind == "undeliverable_mail":
        for message in messages(session, "waiting", "refused"):
            if message.recipient == alert.subject:
                _drop(message)


def is_notice(message: Message) -> bool:
    """Say whether a message is one of `queue_plain`."""
    return not (message.released_by or notices_of(message))


def notice_subject(message: Message, config: Config) -> str | None:
    """Return the subject of a notice that is still to be sent."""
    if not (message.content and is_notice(message)):
        return None
    subject = str(message_from_bytes(message.content, policy=policy.default)["Subject"])
    return subject.removeprefix(f"[{config.trial.name}] ")


def is_signed_report(message: Message) -> bool:
    return bool(message.released_by and message.round)


def _drop(message: Message) -> None:
    message.state, message.content = "dropped", None


def _obstacle(message: Message) -> str:
    return MAIL_SERVER if message.server_down else message.recipient


def review(session: Session, at: datetime) -> list[Review]:
    pending = unsent(session)
    failing = [message for message in pending if message.error]
    undeliverable = [
        Finding(
            kind="undeliverable_mail",
            subject=_obstacle(message),
            severity="alert",
            headline=f"Messages are not reaching {_obstacle(message)}",
            explanation=str(message.error),
            advice="They are kept. Once the cause is mended, send them again.",
            step=Step(job="send_mail"),
        )
        for message in failing
        if message.state == "refused" or at >= message.queued_at + _PATIENCE
    ]
    held = [
        Finding(
            kind="held_mail",
            subject="board",
            severity="watch",
            headline="The board's mail awaits release",
            explanation="The board hears nothing until the statistician releases its mail.",
            advice="Read the board's report, then release its mail.",
            step=Step(job="release_mail"),
            prompt=True,
            facts=[f"round {message.round}"],
        )
        for message in pending
        if message.state == "held"
    ]
    return [
        Review(
            kind="undeliverable_mail",
            findings=undeliverable,
            undecided=[m.recipient for m in failing] + [_obstacle(m) for m in failing],
        ),
        Review(kind="held_mail", findings=held),
    ]
