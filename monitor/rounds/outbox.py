"""Putting news in the outbox, and what the outbox itself has to report."""

from datetime import datetime, timedelta

from sqlmodel import Session

from monitor.alerts.routing import Post, audiences
from monitor.alerts.transport import new_message_id
from monitor.config.file import Config
from monitor.findings import Finding, Review
from monitor.store.alerts import messages, notices_of, set_notices
from monitor.store.tables.alerts import Message

# A mail server may be restarting, or greylisting, for this long before anyone is told.
_PATIENCE = timedelta(hours=1)


def queue(
    session: Session, config: Config, posts: dict[str, Post], at: datetime, round: int | None
) -> None:
    """News joins a message that has not been composed yet, so that a recipient gets just one."""
    unsent = [message for message in messages(session, "waiting", "held") if not message.content]
    for address, post in posts.items():
        held = config.alerts.hold_board_mail and post.widest.role == "dsmb"
        state = "held" if held else "waiting"
        joinable = (
            m
            for m in reversed(unsent)
            if (m.recipient, m.state) == (address, state)
            and (held or round is None or m.round is None)
        )
        message = next(joinable, None) or Message(
            message_id=new_message_id(config.email, at),
            recipient=address,
            role=post.widest.role,
            site=post.widest.site,
            state=state,
            queued_at=at,
        )
        if round:
            message.round, message.role, message.site = round, post.widest.role, post.widest.site
        notices = {notice.alert.id: notice for notice in notices_of(message)}
        for notice in post.notices:
            earlier = notices.pop(notice.alert.id, None)
            if earlier and earlier.first and notice.reason == "resolved" and held:
                continue  # the board never heard of it
            if earlier and notice.reason in ("reminder", "acknowledged", "snoozed"):
                notice = notice.replace(reason=earlier.reason)
            notices[notice.alert.id] = notice.replace(first=(earlier or notice).first)
        set_notices(message, list(notices.values()))
        message.state = state if notices else "dropped"
        session.add(message)


def drop_unlisted(session: Session, config: Config) -> None:
    """Someone who is taken off the list gets nothing more."""
    listed = {entry.address for entry in audiences(config)}
    for message in messages(session, "held", "waiting", "refused"):
        if message.recipient not in listed:
            drop(message)


def drop(message: Message) -> None:
    message.state, message.content = "dropped", None


def review(session: Session, at: datetime) -> list[Review]:
    unsent = messages(session, "held", "waiting", "refused")
    failing = [message for message in unsent if message.error]
    undeliverable = [
        Finding(
            kind="undeliverable_mail",
            subject=message.recipient,
            severity="alert",
            headline=f"Messages are not reaching {message.recipient}",
            detail=str(message.error),
            action="They are kept. Once the cause is mended, run `enrollwatch alerts DIR send`.",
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
            detail="The board hears nothing until the statistician releases its mail.",
            action="Read the board's report, then run `enrollwatch alerts DIR release`.",
        )
        for message in unsent
        if message.state == "held"
    ]
    return [
        Review(
            kind="undeliverable_mail",
            findings=undeliverable,
            undecided=[message.recipient for message in unsent if message.state != "held"],
        ),
        Review(kind="held_mail", findings=held),
    ]
