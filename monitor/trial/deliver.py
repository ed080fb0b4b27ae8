"""Sending what is waiting in the outbox. The caller holds the trial's lock."""

import logging
from datetime import datetime, timedelta
from email.message import EmailMessage
from functools import partial

from sqlmodel import Session

from monitor.alerts.lifecycle import Occasion, age
from monitor.audience.routing import audiences, places_of
from monitor.base.errors import safe_error
from monitor.board.meeting_prompts import review_meetings
from monitor.delivery.errors import DeliveryError, RefusedError, ServerError
from monitor.delivery.send import is_email, new_message_id, seal, transmit
from monitor.reports.email import compose, plain
from monitor.reports.jinja import render
from monitor.store.alerts import load_alerts, messages, notices_of
from monitor.store.rounds import latest_round, load_round
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now
from monitor.trial import outbox
from monitor.trial.alerts import apply_reviews, publish
from monitor.trial.folder import Trial
from monitor.trial.plan_news import led_by, plan_news
from monitor.trial.reports import report_for
from monitor.trial.serve_state import review_address
from monitor.trial.workbooks import MEDIA_TYPE, needs_workbook, workbook_for

log = logging.getLogger("enrollwatch")

_LONGEST_WAIT_MINUTES, _LONGEST_IN_AN_OUTAGE = 60, 5


def deliver(trial: Trial) -> None:
    if outage := send_waiting(trial, now()):
        raise DeliveryError(
            outage.message,
            f"{outage.advice} Nothing is lost: every round and report is stored, and unsent mail "
            "goes out with the next run.",
            outage.command,
        )


def renew_outbox(session: Session, trial: Trial, at: datetime) -> None:
    """Bring the unsent mail into line with today's recipients and settings."""
    if not trial.config_problem:  # a file that was cut short must cost nobody their mail
        outbox.drop_unlisted(session, trial.config)
    outbox.hold_unsigned(session, trial.config)
    publish(session, trial.config, age(load_alerts(session), at, trial.config), at)


def send_waiting(trial: Trial, at: datetime, backoff: bool = False) -> ServerError | None:
    """Try each waiting message once. Returns the mail server's failure, if it is down."""
    with trial.store.transaction() as session:
        renew_outbox(session, trial, at)
        outbox.retry_if_all_refused(session, trial.config)
    mailer, served = _Mailer(trial, at), set()
    waiting = _waiting(trial, at)
    while others := [message for message in waiting if message.recipient not in served]:
        recipient = min(others, key=_turn).recipient
        served.add(recipient)
        for message in (message for message in others if message.recipient == recipient):
            if backoff and message.retry_at and message.retry_at > at:
                break
            mailer.attempt(message)
            if message.state == "waiting":
                break  # one recipient's messages arrive in order
        if all(message.recipient in served for message in waiting):
            mailer.settle_lone_doubt()
        if mailer.troubled:
            waiting, mailer.troubled = _waiting(trial, at), False
    return mailer.outage or next((doubt.outage_if_general for _, doubt in mailer.doubts), None)


class _Mailer:
    """One pass over the outbox, and what it has shown of the mail server.

    A message that is turned down after it was read is a doubt. It counts as an outage until the
    server takes another, and only then as the fault of its address.
    """

    def __init__(self, trial: Trial, at: datetime) -> None:
        self.outage: ServerError | None = None
        self.doubts: list[tuple[Message, DeliveryError]] = []
        self.troubled = False
        self._trial, self._at, self._taken = trial, at, False

    def attempt(self, message: Message) -> None:
        by_mail = is_email(message.recipient)
        failure = self.outage if self.outage and by_mail else _send(self._trial, message)
        self.troubled |= bool(failure or message.error)
        if isinstance(failure, ServerError):
            self.outage = failure
        elif failure and failure.outage_if_general and not self._taken:
            self.doubts.append((message, failure))
            failure = failure.outage_if_general
        message.attempts += 1
        _note_attempt(self._trial, message, failure, self._at)
        if by_mail and not failure:
            self._server_works()

    def settle_lone_doubt(self) -> None:
        """With nobody else's mail to judge by, see whether the server takes a note to another."""
        if len(self.doubts) != 1 or self.outage:
            return
        (message, failure), config = self.doubts[0], self._trial.config
        with self._trial.store.transaction() as session:
            down = {m.recipient for m in messages(session, "waiting") if m.server_down}
            known = {m.recipient for m in messages(session, "refused")}
        others = [r for r in config.recipients if r.address not in down | known]
        if len(down) > 1 or not others:
            return
        if isinstance(failure, RefusedError) and message.recipient not in known:
            other = min(others, key=lambda r: (r.role != "statistician", r.role == "dsmb")).address
            mail = plain(config, "A check of the mail", render("email/check.txt"))
            id = new_message_id(config.email, self._at)
            try:
                content = seal(mail, other, config.email, id, self._at)
                transmit(content, other, config.email, self._trial.folder)
            except DeliveryError:
                return
        self._server_works()

    def _server_works(self) -> None:
        for message, failure in self.doubts:
            _note_attempt(self._trial, message, failure, self._at)
            self.troubled = True
        self._taken, self.doubts = True, []


def _turn(message: Message) -> tuple[bool, bool, bool]:
    """Those who hear of undeliverable mail come last, so that the news joins their message."""
    runs_the_monitor = message.role != "dsmb" and not message.site
    return runs_the_monitor, is_email(message.recipient), message.role == "statistician"


def _waiting(trial: Trial, at: datetime) -> list[Message]:
    """The outbox, with the news of its own troubles."""
    with trial.store.transaction() as session:
        today = trial.config.schedule.date_of(at)
        reviews = [*outbox.review(session, at), review_meetings(session, trial.config, today)]
        apply_reviews(session, trial.config, reviews, Occasion.outside_a_round(at, trial.config))
        listed = {entry.address for entry in audiences(trial.config)}
        waiting = [m for m in messages(session, "waiting") if m.recipient in listed]
        carried = {news.id for message in waiting for news in led_by(message, waiting)}
        return [message for message in waiting if message.id not in carried]


def _send(trial: Trial, message: Message) -> DeliveryError | None:
    settings, listed = trial.config.email, outbox.mail_addresses(trial.config)
    if message.content is None:
        mail = _compose(trial, message)
        message.content = seal(
            mail, message.recipient, settings, message.message_id, message.queued_at
        )
        with trial.store.transaction() as session:
            session.add(message)
    try:
        transmit(message.content, message.recipient, settings, trial.folder, listed)
    except DeliveryError as failure:
        return failure
    return None


def _compose(trial: Trial, message: Message) -> EmailMessage:
    address = review_address(trial.folder)
    places = places_of(message.recipient, message.role, message.site, trial.config)
    audience = trial.folder, address, trial.config, notices_of(message), message.role, places
    if message.round is None:
        with trial.store.reading() as session:
            latest = latest_round(session)
        return compose(*audience, None, {}, latest)
    with trial.store.transaction() as session:
        result = load_round(session, message.round)
        assert result is not None
        leads = led_by(message, messages(session, "waiting"))
        news = plan_news(session, trial.config, result, result.round) if leads else {}
    _, lead = news.get(message.recipient, (None, None))
    write = partial(compose, *audience, lead=lead)
    if not is_email(message.recipient):
        return write(result, {})
    try:
        whose: list[str | None] = [*places] or [message.site]
        reports = {place: report_for(trial, result, message.role, place) for place in whose}
        mail = write(result, reports)
        if needs_workbook(result, message.role):
            name = f"round-{result.round:03}-{message.role}.xlsx"
            tables = workbook_for(trial, result.round, message.role)
            mail.add_attachment(tables, *MEDIA_TYPE.split("/"), filename=name)
        return mail
    except Exception as error:  # a report that cannot be made must not keep back an alert
        log.warning("A message goes without its report. %s", safe_error(error))
        return write(None if notices_of(message) else result, {}, result)


def _note_attempt(
    trial: Trial, message: Message, failure: DeliveryError | None, at: datetime
) -> None:
    """Marked as sent only once it has been, so a crash can repeat a message but not lose it."""
    down = isinstance(failure, ServerError)
    if failure is None:
        outbox.note_sent(message, trial.config, at)
        message.content = message.error = message.retry_at = None
    elif isinstance(failure, RefusedError):
        message.state, message.error, message.retry_at = "refused", str(failure), None
    else:
        message.error = str(failure)
        longest = _LONGEST_IN_AN_OUTAGE if down else _LONGEST_WAIT_MINUTES
        message.retry_at = at + timedelta(minutes=min(2 ** min(message.attempts - 1, 6), longest))
    if failure and not down:
        log.warning("%s", failure)
    message.server_down = down
    with trial.store.transaction() as session:
        session.add(message)
        for news in [] if failure else led_by(message, messages(session, "waiting")):
            news.state, news.content = "dropped", None


def send_due(trial: Trial, at: datetime) -> None:
    """The caller holds the lock. What cannot go now stays in the outbox."""
    if outage := send_waiting(trial, at, backoff=True):
        log.warning("%s", outage)
