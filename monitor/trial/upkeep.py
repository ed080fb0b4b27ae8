"""What happens between rounds: retries, reminders, the monitor's own problems, the heartbeat."""

import logging
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from monitor.delivery import smtp
from monitor.delivery.errors import DeliveryError
from monitor.store.tables.base import now
from monitor.trial import outbox
from monitor.trial.deliver import send_due
from monitor.trial.folder import Trial, open_despite_config
from monitor.trial.problems import record_unrecorded
from monitor.trial.uploads import clear_forgotten

log = logging.getLogger("enrollwatch")


def upkeep(
    folder: Path, at: datetime | None = None, watching: Callable[[], bool] = lambda: True
) -> None:
    """Call about once a minute. It waits for a running round, and beats only while `watching`."""
    trial = open_despite_config(folder)
    with trial.store.lock():
        clear_forgotten(folder)
        record_unrecorded(trial)
        send_due(trial, at or now())
    if watching():
        heartbeat(trial)


def heartbeat(trial: Trial) -> None:
    """Call the outside service, but only if an alert raised now would reach someone."""
    if not (url_env := trial.config.alerts.heartbeat_url_env):
        return
    from monitor.delivery.webhooks import ping

    if not outbox.within_reach(trial.config):
        log.warning(
            "There is no heartbeat. No alert could reach anyone: trial.toml needs email.host and "
            "a recipient, or a channel."
        )
        return
    with trial.store.transaction() as session:
        if outbox.reaches_nobody(session, trial.config):
            return
    try:
        if trial.config.email.host and (addresses := outbox.mail_addresses(trial.config)):
            smtp.probe(addresses, trial.config.email, trial.folder)
        ping(url_env, trial.folder)
    except DeliveryError as failure:
        log.warning("There is no heartbeat. %s", failure)
