"""The monitor's own problems as alerts, even when trial.toml or the database is the problem."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from monitor.alerts.failures import DeliveryError
from monitor.alerts.lifecycle import Occasion, advance
from monitor.alerts.routing import is_held, route
from monitor.alerts.transport import new_message_id, seal, transmit
from monitor.config.file import Config, load_config
from monitor.errors import InputError, safe_error
from monitor.files import write_whole
from monitor.findings import Finding, Review, RoundProblem
from monitor.reports.email import compose
from monitor.rounds.alerts import publish
from monitor.rounds.trial import Trial, open_store
from monitor.store.alerts import load_alerts
from monitor.values import Frozen

_LAST_CONFIG, _UNRECORDED = ".last-config.json", ".unrecorded-{}.json"
_HEADLINES = {
    "failed_round": "A round failed",
    "missed_round": "A round was missed",
    "blocked_source": "A source cannot be used",
    "broken_config": "trial.toml cannot be used",
}


class Problem(Frozen):
    finding: Finding
    at: datetime
    # Who was told directly, while the database was away.
    told: list[str] = []

    @classmethod
    def of(cls, kind: RoundProblem, error: Exception, at: datetime) -> "Problem":
        failure = safe_error(error)
        hint = failure.hint
        if kind == "failed_round" and isinstance(failure, InputError):
            # Its own hint may list a file's first row, which is a record if the header is missing.
            hint = "Run `enrollwatch check` for the fix."
        finding = Finding(
            kind=kind,
            subject="monitor",
            severity="alert",
            headline=_HEADLINES[kind],
            detail=failure.message,
            action=f"{hint} The figures are not up to date until a round succeeds.".strip(),
        )
        return cls(finding=finding, at=at)

    @property
    def reviews(self) -> list[Review]:
        return [Review(kind=self.finding.kind, findings=[self.finding])]


def remember_config(trial: Trial) -> None:
    """Kept in the folder, since only trial.toml says where the database is."""
    path, content = trial.folder / _LAST_CONFIG, trial.config.model_dump_json().encode()
    if not path.exists() or path.read_bytes() != content:
        write_whole(path, content)


def last_good_config(folder: Path) -> Config:
    try:
        return load_config(folder)
    except (InputError, OSError):
        with suppress(OSError, ValueError):
            return Config.model_validate_json((folder / _LAST_CONFIG).read_bytes())
        raise


def open_despite_config(folder: Path) -> Trial:
    config = last_good_config(folder)
    return Trial(folder.resolve(), config, open_store(folder, config))


def record_problem(trial: Trial, problem: Problem) -> None:
    """The caller holds the lock."""
    with trial.store.transaction() as session:
        when = Occasion.outside_a_round(problem.at)
        alerts = [
            alert.replace(told=problem.told, news=None) if alert.changed and problem.told else alert
            for alert in advance(load_alerts(session), problem.reviews, when, trial.config.alerts)
        ]
        publish(session, trial.config, alerts, problem.at)


def tell_directly(folder: Path, config: Config, problem: Problem) -> None:
    """Without the database: tell each person once, and leave a file to be recorded later."""
    path = folder / _UNRECORDED.format(problem.finding.kind)
    with suppress(OSError, ValueError):
        problem = Problem.model_validate_json(path.read_bytes())
    alerts = advance([], problem.reviews, Occasion.outside_a_round(problem.at), config.alerts)
    for address, post in route(alerts, config)[1].items():
        if address in problem.told or is_held(post.widest, config):
            continue
        unnumbered = [n.replace(alert=n.alert.replace(id=0)) for n in post.notices]
        mail = compose(folder, config, unnumbered, post.widest.role, post.widest.site, None, None)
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
        record_problem(trial, Problem.model_validate_json(path.read_bytes()))
        path.unlink()
