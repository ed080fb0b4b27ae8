"""What happens between rounds: retries, reminders, the monitor's own problems, the heartbeat."""

import logging
from datetime import datetime
from pathlib import Path

from monitor.delivery.errors import DeliveryError
from monitor.store.alerts import messages
from monitor.store.tables.base import now
from monitor.trial.deliver import send_due
from monitor.trial.folder import Trial, open_despite_config
from monitor.trial.problems import record_unrecorded

log = logging.getLogger("enrollwatch")


def upkeep(folder: Path, at: datetime | None = None) -> None:
    """Call about once a minute. It waits for a round that is running."""
    trial = open_despite_config(folder)
    with trial.store.lock():
        record_unrecorded(trial)
        send_due(trial, at or now())
    heartbeat(trial)


def heartbeat(trial: Trial) -> None:
    """Silent while the mail server is down, when only the outside service can tell anyone."""
    if not (url_env := trial.config.alerts.heartbeat_url_env):
        return
    from monitor.delivery.webhooks import ping

    with trial.store.transaction() as session:
        failing = any(message.server_down for message in messages(session, "waiting"))
    try:
        if not failing:
            ping(url_env)
    except DeliveryError as failure:
        log.warning("%s", failure)
