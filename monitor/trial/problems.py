"""The monitor's own problems as alerts, even when trial.toml or the database is the problem."""

import json
import logging
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

from monitor.alerts.lifecycle import Occasion, advance
from monitor.audience.routing import is_held, places_of, route
from monitor.base.errors import BlockedSourceError, InputError, safe_error
from monitor.base.files import write_whole
from monitor.base.values import EncodingError, Frozen
from monitor.base.wording import joined
from monitor.config.file import FILE_NAME, Config, load_config
from monitor.delivery.errors import DeliveryError
from monitor.delivery.send import new_message_id, seal, transmit
from monitor.findings import Finding, Review, RoundProblem, Step
from monitor.reports.email import compose
from monitor.sources.needs_setting import NeedsSetting
from monitor.store.alerts import load_alerts
from monitor.store.rounds import latest_round
from monitor.store.tables.base import now
from monitor.store.upgrade import findings as upgrade
from monitor.trial.alerts import apply_reviews, publish
from monitor.trial.deliver import send_due
from monitor.trial.folder import Trial, last_good_config, open_despite_config
from monitor.trial.serve_state import review_address

log = logging.getLogger("enrollwatch")

_UNRECORDED = ".unrecorded-{}.json"
_STALE = "The figures are not up to date until a round succeeds."
_HEADLINES = {
    "failed_round": "A round failed",
    "missed_round": "A round was missed",
    "blocked_source": "A source cannot be used",
    "broken_config": "trial.toml cannot be used",
}


class Problem(Frozen):
    finding: Finding
    at: datetime
    facts: list[str] = []
    format: int = 3
    # Who was told directly, while the database was away.
    told: list[str] = []

    @classmethod
    def of(cls, folder: Path, kind: RoundProblem, error: Exception, at: datetime) -> "Problem":
        failure = safe_error(error)
        advice, step = "Mend the cause." if failure.quotes_file else failure.advice, None
        if kind == "blocked_source" and not failure.quotes_file:
            step = Step(
                job="unblock", verbatim=joined(failure.hint, _STALE) if failure.command else ""
            )
        elif failure.quotes_file or isinstance(failure, NeedsSetting | EncodingError):
            step = Step(job="mend_reading")
        elif kind == "failed_round" and isinstance(failure, InputError):
            step = Step(job="mend")
        elif failure.command:
            step = Step(job="repair", verbatim=joined(failure.hint, _STALE))
        finding = Finding(
            kind=kind,
            subject="monitor",
            severity="alert",
            headline=_HEADLINES[kind],
            explanation=without_folders(failure.message, folder, error),
            advice=joined(without_folders(advice, folder, error), _STALE),
            step=step,
        )
        return cls(finding=finding, facts=failure.facts, at=at)

    @classmethod
    def read(cls, path: Path) -> "Problem":
        stored = json.loads(path.read_bytes())
        if stored.pop("format", 2) < 3:
            upgrade.finding(stored["finding"])
        return cls.model_validate(stored)

    @property
    def reviews(self) -> list[Review]:
        return [Review(kind=self.finding.kind, findings=[self.finding.replace(facts=self.facts)])]


def without_folders(text: str, folder: Path, error: Exception) -> str:
    """Drop the folders before any file that an error may name, which are the server's business."""
    files = [Path(FILE_NAME)]
    with suppress(Exception):
        config = last_good_config(folder)
        files += [*config.documents, *map(Path, config.sources.files)]
    paths = [
        base / file for base in (folder, folder.absolute(), folder.resolve()) for file in files
    ]
    for cause in (error, error.__context__):
        if isinstance(cause, OSError) and cause.filename:
            paths.append(Path(str(cause.filename)))
    parents = {f"{parent}{os.sep}" for path in paths for parent in path.parents if parent.name}
    longest_first = sorted(parents, key=len, reverse=True)
    return re.sub(rf"(?<![\w./\\-])(?:{'|'.join(map(re.escape, longest_first))})", "", text)


def record_problem(trial: Trial, problem: Problem) -> None:
    """The caller holds the lock."""
    with trial.store.transaction() as session:
        when = Occasion.outside_a_round(problem.at, trial.config)
        alerts = [
            alert.replace(told=problem.told, news=None) if alert.changed and problem.told else alert
            for alert in advance(load_alerts(session), problem.reviews, when, trial.config.alerts)
        ]
        publish(session, trial.config, alerts, problem.at)


def tell_directly(folder: Path, config: Config, problem: Problem) -> None:
    """Without the database: tell each person once, and leave a file to be recorded later."""
    path = folder / _UNRECORDED.format(problem.finding.kind)
    with suppress(OSError, ValueError):
        earlier = Problem.read(path)
        if earlier.facts == problem.facts:
            problem = earlier
    alerts = advance(
        [], problem.reviews, Occasion.outside_a_round(problem.at, config), config.alerts
    )
    for address, post in route(alerts, config)[1].items():
        if address in problem.told or is_held(post.widest, config):
            continue
        unnumbered = [n.replace(alert=n.alert.replace(id=0)) for n in post.notices]
        mail = compose(
            folder,
            review_address(folder),
            config,
            unnumbered,
            post.role,
            places_of(address, post.role, post.widest.place, config),
            None,
            {},
        )
        message_id = new_message_id(config.email, problem.at)
        with suppress(DeliveryError):
            content = seal(mail, address, config.email, message_id, problem.at)
            transmit(content, address, config.email, folder)
            problem = problem.replace(told=[*problem.told, address])
    write_whole(path, problem.model_dump_json().encode())


def unrecorded(folder: Path) -> list[Path]:
    return sorted(folder.glob(_UNRECORDED.format("*")))


def record_unrecorded(trial: Trial) -> None:
    """The caller holds the lock."""
    for path in unrecorded(trial.folder):
        record_problem(trial, Problem.read(path))
        path.unlink()


def report_problem(folder: Path, kind: RoundProblem, error: Exception) -> None:
    """Open an alert and mail it, once however often it is reported. Never raises."""
    problem = Problem.of(folder, kind, error, now())
    try:
        config = last_good_config(folder)
    except Exception:
        return  # it has never been readable, so there is nobody to tell
    try:
        try:
            trial = open_despite_config(folder)
            with trial.store.lock():
                record_unrecorded(trial)
                record_problem(trial, problem)
                send_due(trial, problem.at)
        except Exception:
            tell_directly(folder, config, problem)
    except Exception as failure:
        log.warning("The problem could not be reported. %s", safe_error(failure))


def report_failure(folder: Path, as_of: date | None, error: Exception) -> None:
    """Report why a round did not finish, unless it was only a look back."""
    with suppress(Exception):
        if as_of and as_of != (today := last_good_config(folder).schedule.today()):
            with open_despite_config(folder).store.transaction() as session:
                if (latest := latest_round(session, today)) and as_of < latest.as_of:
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
        trial = open_despite_config(folder)
        with trial.store.lock():
            resolve_problems(trial, [kind])
            send_due(trial, now())
    except Exception as failure:
        log.warning("The alert could not be resolved. %s", safe_error(failure))


def resolve_problems(trial: Trial, kinds: Iterable[RoundProblem]) -> None:
    """The caller holds the lock."""
    record_unrecorded(trial)
    with trial.store.transaction() as session:
        reviews = [Review(kind=kind, findings=[]) for kind in kinds]
        apply_reviews(session, trial.config, reviews, Occasion.outside_a_round(now(), trial.config))
