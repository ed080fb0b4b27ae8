"""What people do with alerts and messages. Each action is audited under its `actor`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from pathlib import Path

from sqlmodel import Session

from monitor.actions.typed_text import check_typed, one_line
from monitor.alerts import lifecycle
from monitor.alerts.lifecycle import Occasion
from monitor.audience.note_readers import note_readers
from monitor.base.errors import InputError
from monitor.base.values import Frozen
from monitor.findings import MONITOR, Alert, TrackedAlert
from monitor.store.alerts import load_alerts, messages, notices_of
from monitor.store.audit import audit
from monitor.store.tables.base import now
from monitor.trial import outbox
from monitor.trial.alerts import publish
from monitor.trial.deliver import deliver, send_due
from monitor.trial.folder import Trial, open_despite_config, open_trial
from monitor.trial.problems import record_unrecorded, unrecorded


class UnsentMessage(Frozen):
    """`notice` is the subject of a message that has neither report nor alerts."""

    recipient: str
    round: int | None
    state: str
    alerts: list[int]
    notice: str | None
    attempts: int
    retry_at: datetime | None
    error: str | None


class Overview(Frozen):
    """Every alert, resolved ones too, and the messages that are held, waiting or refused."""

    alerts: list[Alert]
    unsent: list[UnsentMessage]


def overview(folder: Path) -> Overview:
    trial = open_despite_config(folder)
    if unrecorded(trial.folder):
        with trial.store.lock():
            record_unrecorded(trial)
    with trial.store.transaction() as session:
        unsent = [
            UnsentMessage(
                **message.model_dump(),
                alerts=[n.alert.id for n in notices_of(message)],
                notice=outbox.notice_subject(message, trial.config),
            )
            for message in messages(session, "held", "waiting", "refused")
        ]
        return Overview(alerts=[alert.public() for alert in load_alerts(session)], unsent=unsent)


def acknowledge(folder: Path, ids: Sequence[int], actor: str, note: str = "") -> None:
    _answer(folder, ids, actor, note, lifecycle.acknowledge)


def snooze(folder: Path, ids: Sequence[int], actor: str, until: date, note: str = "") -> None:
    if until <= open_despite_config(folder).config.schedule.today():
        raise InputError(f"A snooze cannot end on {until}.", "Give a date after today.")
    _answer(folder, ids, actor, note, partial(lifecycle.snooze, until=until))


def escalate(folder: Path, ids: Sequence[int], actor: str, note: str = "") -> None:
    _answer(folder, ids, actor, note, lifecycle.escalate)


def resolve(folder: Path, ids: Sequence[int], actor: str, note: str) -> None:
    if not one_line(note):
        raise InputError("Resolving an alert by hand needs a reason.", "Give one as the note.")
    _answer(folder, ids, actor, note, lifecycle.dismiss)


def readers_of_note(folder: Path, alert: Alert) -> str:
    """Say who can read the note of an alert's last answer."""
    last = alert.history[-1]
    return note_readers(alert, last.change, last.actor, open_despite_config(folder).config)


def send_unsent(folder: Path, actor: str) -> None:
    """Try now all that is waiting, and all that was refused."""
    trial = open_trial(folder)
    check_typed(trial, actor)
    with trial.store.lock():
        with trial.store.transaction() as session:
            for message in messages(session, "refused"):
                message.state = "waiting"
                audit(session, "resend", f"Refused mail to {message.recipient}", actor)
        deliver(trial)


def _answer(
    folder: Path,
    ids: Sequence[int],
    actor: str,
    note: str,
    change: Callable[[TrackedAlert, Occasion], TrackedAlert],
) -> None:
    actor, note = one_line(actor), one_line(note)
    with acting(folder) as (trial, session):
        check_typed(trial, actor, **({"note": note} if note else {}))
        # What the monitor notes is shown to everyone, and a service account may have its name.
        actor = f"{actor} (login)" if actor.lower() == MONITOR else actor
        when = Occasion.outside_a_round(now(), trial.config, actor, note)
        alerts = {alert.id: alert for alert in load_alerts(session)}
        for id in dict.fromkeys(ids):
            if id not in alerts:
                raise InputError(
                    f"There is no alert {id}.", command=f"See: enrollwatch alerts {folder}"
                )
            if alerts[id].state == "resolved":
                raise InputError(f"Alert {id} is already resolved.", "Nothing was changed.")
            if not lifecycle.repeats(answered := change(alerts[id], when), alerts[id]):
                alerts[id] = answered
            if alerts[id].state == "resolved":
                outbox.give_up(session, alerts[id])
        publish(session, trial.config, list(alerts.values()), when.at)


@contextmanager
def acting(folder: Path) -> Iterator[tuple[Trial, Session]]:
    trial = open_despite_config(folder)
    with trial.store.lock():
        with trial.store.transaction() as session:
            yield trial, session
        send_due(trial, now())
