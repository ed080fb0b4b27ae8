"""Voiding rounds: their alerts, their mail and their drafts, in one transaction."""

from sqlmodel import Session

from monitor.alerts.lifecycle import Occasion
from monitor.alerts.replay import replayed, rounds_of, stands_alike, worded_as
from monitor.audience.policy import is_site_staff
from monitor.audience.routing import audiences
from monitor.config.file import Config
from monitor.findings import TrackedAlert
from monitor.reports.jinja import render
from monitor.store import mailings, rounds
from monitor.store.alerts import load_alerts, notices_of, set_notices
from monitor.store.rounds import RoundEntry
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now
from monitor.trial import outbox
from monitor.trial.alerts import publish
from monitor.trial.corrections import Past


def make_void(
    session: Session, config: Config, void: list[RoundEntry], actor: str, reason: str
) -> None:
    """Make these rounds void. The caller holds the lock, and then writes files and sends mail."""
    for entry in void:
        rounds.add_void(session, entry, actor, reason)
    numbers = {entry.number for entry in void}
    at, named = now(), " and ".join(f"round {number}" for number in sorted(numbers))
    note = f"{named.capitalize()} {'are' if len(numbers) > 1 else 'is'} void."
    if not any(entry.counts for entry in void):
        # A look back changes no alert, but the board may have been sent its signed report.
        _drop_unsent(session, {alert.id: alert for alert in load_alerts(session)}, numbers, set())
        _tell(session, config, void, set(), note, reason)
        return
    when = Occasion(at, config.schedule.date_of(at), round=max(numbers), note=note)
    before, past = load_alerts(session), Past(session)
    touched = {a.id for a in before if not a.is_problem and rounds_of(a) & numbers}
    first = min(e.number for e in rounds.round_entries(session) if e.void and not e.look_back)
    base, later = past.around(first, set())
    latest = later[-1] if later else base
    alerts = {}
    for alert in before:
        if alert.id in touched:
            again = replayed(alert, base, later, when)
            ended = again.state == "resolved" and alert.state != "resolved"
            changed = not stands_alike(alert, again)
            alerts[alert.id] = again.replace(told=[] if ended else again.told, changed=changed)
        elif latest and not alert.is_problem:
            alerts[alert.id] = alert.replace(**worded_as(alert, latest.result))
        else:
            alerts[alert.id] = alert
    restated = {id for id in touched if alerts[id].changed}
    _drop_unsent(session, alerts, numbers, touched)
    _repeat_what_stands(outbox.delivered(session, config), alerts, numbers, touched, restated)
    withdrawn = {id for id in restated if alerts[id].withdrawn}
    _tell(session, config, void, withdrawn, note, reason)
    publish(session, config, list(alerts.values()), at)
    for id in mailings.drafted_from(session, numbers):
        mailings.add_step(session, id, "discarded", actor, reason=note)


def _drop_unsent(
    session: Session, alerts: dict[int, TrackedAlert], void: set[int], touched: set[int]
) -> None:
    """Take the void rounds out of unsent mail. Other news in the same message still goes."""
    for message in outbox.unsent(session):
        notices, kept = notices_of(message), []
        for notice in notices:
            alert = alerts[notice.alert.id]
            if alert.id not in touched:
                kept.append(notice.replace(alert=alert.public().replace(changed=False)))
            elif alert.state != "resolved" and (notice.first or message.round not in void):
                # Whatever of it still stands is then queued anew.
                alerts[alert.id] = _untold(alert, message.recipient)
        if message.round in void or len(kept) < len(notices):
            set_notices(message, kept)
            message.content = None
            signed = outbox.is_signed_report(message) and message.round not in void
            message.state = message.state if kept or signed else "dropped"
            message.round = None if kept and message.round in void else message.round


def _repeat_what_stands(
    delivered: list[Message],
    alerts: dict[int, TrackedAlert],
    void: set[int],
    touched: set[int],
    restated: set[int],
) -> None:
    """Have a void round's news sent anew where other rounds bear it out.

    Its readers are about to be told to disregard all that it sent them.
    """
    for message in delivered:
        for notice in notices_of(message) if message.round in void else ():
            alert = alerts[notice.alert.id]
            stands = alert.state != "resolved" and (notice.first or alert.id not in restated)
            if stands and alert.id in touched:
                alerts[alert.id] = _untold(alert, message.recipient)


def _untold(alert: TrackedAlert, recipient: str) -> TrackedAlert:
    return alert.replace(told=[address for address in alert.told if address != recipient])


def _tell(
    session: Session,
    config: Config,
    void: list[RoundEntry],
    withdrawn: set[int],
    note: str,
    reason: str,
) -> None:
    """Write to whoever was sent mail of a void round, or about an alert that only it raised."""
    numbers, heard = {entry.number for entry in void}, dict[str, set[int]]()
    for message in outbox.delivered(session, config):
        ids = {notice.alert.id for notice in notices_of(message)} & withdrawn
        if ids or message.round in numbers:
            heard.setdefault(message.recipient, set()).update(ids)
    for address, entry in {entry.address: entry for entry in audiences(config)}.items():
        if address in heard:
            text = render(
                "email/void.txt",
                name=config.trial.name,
                rounds=void,
                alerts=sorted(heard[address]),
                # A reason can say anything, such as another site's count.
                reason=None if is_site_staff(entry) else reason,
            )
            outbox.queue_plain(session, config, entry, note.removesuffix("."), text)
