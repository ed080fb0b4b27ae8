"""The latest round."""

from pathlib import Path

from monitor.errors import InputError
from monitor.results import RoundResult
from monitor.store.alerts import load_alerts
from monitor.store.rounds import latest_round
from monitor.trial.folder import Trial, open_trial


def status(folder: Path) -> RoundResult:
    trial = open_trial(folder)
    with trial.store.transaction() as session:
        result = latest_round(session)
    if result is None:
        raise InputError(f"{folder} has no round yet.", f"Run: enrollwatch round {folder}")
    return as_it_stands(trial, result)


def as_it_stands(trial: Trial, result: RoundResult) -> RoundResult:
    """Give a result full paths, its alerts' present states, and the monitor's open problems."""
    result = result.replace(reports=[str(trial.folder / path) for path in result.reports])
    if result.look_back:
        return result
    changed = {alert.id: alert.changed for alert in result.alerts}
    with trial.store.transaction() as session:
        alerts = [
            alert.public().replace(changed=changed.get(alert.id, False))
            for alert in load_alerts(session)
            if alert.id in changed or alert.state != "resolved"
        ]
    return result.replace(alerts=alerts)
