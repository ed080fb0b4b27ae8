"""What happens between rounds: retries, reminders, the monitor's own problems, the heartbeat."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

from monitor.alerts.failures import DeliveryError
from monitor.alerts.lifecycle import Occasion
from monitor.config.file import load_config
from monitor.errors import BlockedSourceError, InputError, safe_error
from monitor.findings import Review, RoundProblem
from monitor.rounds import problems
from monitor.rounds.alerts import apply_reviews
from monitor.rounds.deliver import send_waiting
from monitor.rounds.trial import Trial, log
from monitor.store.alerts import messages
from monitor.store.rounds import latest_round
from monitor.store.tables.base import now


def upkeep(folder: Path, at: datetime | None = None) -> None:
    """Call about once a minute. It waits for a round that is running."""
    trial = problems.open_despite_config(folder)
    with trial.store.lock():
        problems.record_unrecorded(trial)
        send_due(trial, at or now())
    heartbeat(trial)


def report_problem(folder: Path, kind: RoundProblem, error: Exception) -> None:
    """Open an alert and mail it, once however often it is reported. Never raises."""
    problem = problems.Problem.of(kind, error, now())
    try:
        config = problems.last_good_config(folder)
    except Exception:
        return  # it has never been readable, so there is nobody to tell
    try:
        try:
            trial = problems.open_despite_config(folder)
            with trial.store.lock():
                problems.record_unrecorded(trial)
                problems.record_problem(trial, problem)
                send_due(trial, problem.at)
        except Exception:
            problems.tell_directly(folder, config, problem)
    except Exception as failure:
        log.warning("The problem could not be reported. %s", safe_error(failure))


def report_failure(folder: Path, as_of: date | None, error: Exception) -> None:
    """Report why a round did not finish, unless it was only a look back."""
    with suppress(Exception), problems.open_despite_config(folder).store.transaction() as session:
        if as_of and (latest := latest_round(session)) and as_of < latest.as_of:
            return
    try:
        load_config(folder)
    except (InputError, OSError):
        report_problem(folder, "broken_config", error)
    else:
        blocked = isinstance(error, BlockedSourceError)
        report_problem(folder, "blocked_source" if blocked else "failed_round", error)


def clear_problem(folder: Path, kind: RoundProblem) -> None:
    """Resolve that alert, if it is open. Never raises."""
    try:
        trial = problems.open_despite_config(folder)
        with trial.store.lock():
            resolve_problems(trial, [kind])
            send_due(trial, now())
    except Exception as failure:
        log.warning("The alert could not be resolved. %s", safe_error(failure))


def resolve_problems(trial: Trial, kinds: Iterable[RoundProblem]) -> None:
    """The caller holds the lock."""
    problems.record_unrecorded(trial)
    with trial.store.transaction() as session:
        reviews = [Review(kind=kind, findings=[]) for kind in kinds]
        apply_reviews(session, trial.config, reviews, Occasion.outside_a_round(now()))


def heartbeat(trial: Trial) -> None:
    """Silent while the mail server is down, when only the outside service can tell anyone."""
    if not (url_env := trial.config.alerts.heartbeat_url_env):
        return
    from monitor.alerts.web import ping

    with trial.store.transaction() as session:
        failing = any(message.server_down for message in messages(session, "waiting"))
    try:
        if not failing:
            ping(url_env)
    except DeliveryError as failure:
        log.warning("%s", failure)


def send_due(trial: Trial, at: datetime) -> None:
    """The caller holds the lock. What cannot go now stays in the outbox."""
    if outage := send_waiting(trial, at, backoff=True):
        log.warning("%s", outage)
