"""Stage: send what is waiting in the outbox."""

import json

from sqlmodel import col, select

from monitor.alerts import smtp
from monitor.files import safe_name, write_whole
from monitor.reports.email import compose
from monitor.rounds.report import report_for
from monitor.rounds.trial import Trial
from monitor.store.rounds import load_round
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now


def deliver(trial: Trial) -> None:
    """A message is marked as sent only once it has been, so a crash can repeat but not lose it."""
    settings = trial.config.email
    with trial.store.transaction() as session:
        query = select(Message).where(col(Message.sent_at).is_(None)).order_by(col(Message.id))
        waiting = [(m, load_round(session, m.round)) for m in session.exec(query).all()]
    for message, result in waiting:
        assert result is not None
        alerts = [alert for alert in result.alerts if alert.id in json.loads(message.alerts)]
        report = report_for(trial, result, message.role, message.site)
        mail = compose(
            trial.folder, trial.config, alerts, message.role, message.site, result, report
        )
        mail["From"], mail["To"] = settings.sender, message.recipient
        mail["Message-ID"], mail["Date"] = message.message_id, result.recorded_at
        if settings.host:
            smtp.send(mail, settings)
        else:
            name = f"round-{message.round:03}-{safe_name(message.recipient)}.eml"
            write_whole(trial.folder / "outbox" / name, mail.as_bytes())
        with trial.store.transaction() as session:
            message.sent_at = now()
            session.add(message)
