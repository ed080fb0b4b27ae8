"""Sending what is waiting in the outbox. The caller holds the trial's lock."""

import logging
from datetime import datetime, timedelta
from email.message import EmailMessage

from monitor.alerts.lifecycle import Occasion, age
from monitor.delivery.errors import DeliveryError, RefusedError, ServerError
from monitor.delivery.send import is_email, seal, transmit
from monitor.errors import safe_error
from monitor.reports.email import compose
from monitor.store.alerts import load_alerts, messages, notices_of
from monitor.store.rounds import load_round
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now
from monitor.trial import outbox
from monitor.trial.alerts import apply_reviews, publish
from monitor.trial.folder import Trial
from monitor.trial.reports import report_for

log = logging.getLogger("enrollwatch")

_LONGEST_WAIT_MINUTES = 60


def deliver(trial: Trial) -> None:
    if outage := send_waiting(trial, now()):
        raise DeliveryError(
            outage.message,
            f"{outage.hint} Nothing is lost: every round and report is stored, and unsent mail "
            "goes out with the next run.",
        )


def send_waiting(trial: Trial, at: datetime, backoff: bool = False) -> ServerError | None:
    """Try each waiting message once. Returns the mail server's failure, if it is down."""
    with trial.store.transaction() as session:
        outbox.drop_unlisted(session, trial.config)
        outbox.hold_unsigned(session, trial.config)
        publish(session, trial.config, age(load_alerts(session), at, trial.config), at)
    outage: ServerError | None = None
    waiting, served = _waiting(trial, at), set()
    while others := [message for message in waiting if message.recipient not in served]:
        recipient = min(others, key=_turn).recipient
        served.add(recipient)
        troubled = False
        for message in (message for message in others if message.recipient == recipient):
            if backoff and message.retry_at and message.retry_at > at:
                break
            failure = outage if outage and is_email(recipient) else _send(trial, message)
            troubled |= bool(failure or message.error)
            _note_attempt(trial, message, failure, at)
            if isinstance(failure, ServerError):
                outage = failure
            elif failure:
                log.warning("%s", failure)
            if message.state == "waiting":
                break  # one recipient's messages arrive in order
        if troubled:
            waiting = _waiting(trial, at)
    return outage


def _turn(message: Message) -> tuple[bool, bool, bool]:
    """Those who hear of undeliverable mail come last, so that the news joins their message."""
    runs_the_monitor = message.role != "dsmb" and not message.site
    return runs_the_monitor, is_email(message.recipient), message.role == "statistician"


def _waiting(trial: Trial, at: datetime) -> list[Message]:
    """The outbox, with the news of its own troubles."""
    with trial.store.transaction() as session:
        reviews = outbox.review(session, at)
        apply_reviews(session, trial.config, reviews, Occasion.outside_a_round(at, trial.config))
        return messages(session, "waiting")


def _send(trial: Trial, message: Message) -> DeliveryError | None:
    settings = trial.config.email
    if message.content is None:
        mail = _compose(trial, message)
        message.content = seal(
            mail, message.recipient, settings, message.message_id, message.queued_at
        )
        with trial.store.transaction() as session:
            session.add(message)
    try:
        transmit(message.content, message.recipient, settings, trial.folder)
    except DeliveryError as failure:
        return failure
    return None


def _compose(trial: Trial, message: Message) -> EmailMessage:
    audience = trial.folder, trial.config, notices_of(message), message.role, message.site
    if message.round is None:
        return compose(*audience, None, None)
    with trial.store.transaction() as session:
        result = load_round(session, message.round)
    assert result is not None
    if not is_email(message.recipient):
        return compose(*audience, result, None)
    try:
        return compose(*audience, result, report_for(trial, result, message.role, message.site))
    except Exception as error:  # a report that cannot be made must not keep back an alert
        log.warning("A message goes without its report. %s", safe_error(error))
        return compose(*audience, None, None)


def _note_attempt(
    trial: Trial, message: Message, failure: DeliveryError | None, at: datetime
) -> None:
    """Marked as sent only once it has been, so a crash can repeat a message but not lose it."""
    if failure is None:
        message.state, message.sent_at = "sent", at
        message.content = message.error = message.retry_at = None
    elif isinstance(failure, RefusedError):
        message.state, message.error, message.retry_at = "refused", str(failure), None
    else:
        message.error = str(failure)
        message.retry_at = at + timedelta(minutes=min(2**message.attempts, _LONGEST_WAIT_MINUTES))
    message.attempts += 1
    message.server_down = isinstance(failure, ServerError)
    with trial.store.transaction() as session:
        session.add(message)


def send_due(trial: Trial, at: datetime) -> None:
    """The caller holds the lock. What cannot go now stays in the outbox."""
    if outage := send_waiting(trial, at, backoff=True):
        log.warning("%s", outage)
