"""Changing a trial's settings for someone at a browser."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from monitor.actions.typed_text import check_typed, one_line
from monitor.base.errors import BlockedSourceError, EnrollwatchError, InputError, safe_error
from monitor.base.files import write_whole, written_afterward
from monitor.base.values import Document
from monitor.base.wording import joined
from monitor.config.edit import differences, edited, toml_value, with_values
from monitor.config.file import FILE_NAME, Config
from monitor.config.settable import is_settable
from monitor.counts.plan_changes import Change, Plan, changes
from monitor.facts.regions import REGION
from monitor.rounds.rehearsal import rehearse_round
from monitor.sources.inputs.population import read_population
from monitor.sources.records import read_records
from monitor.sources.tables.table import read_document
from monitor.store.audit import audit
from monitor.trial.folder import Trial
from monitor.trial.plan import site_plans


@dataclass(frozen=True, repr=False)
class Edit:
    """`values` are by dotted key and `files` by their path in the folder. None removes either.

    `told` is what the audit trail says of the files.
    """

    values: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes | None] = field(default_factory=dict)
    told: str = ""

    def __or__(self, later: "Edit") -> "Edit":
        values, files = {**self.values, **later.values}, {**self.files, **later.files}
        return Edit(values, files, joined(self.told, later.told))


class ReasonNeeded(InputError):
    """An amendment that came with no reason."""


def save_settings(
    trial: Trial, by: str, edit: Edit, reason: str = "", rehearse: bool = False
) -> bool:
    """Make an edit whole or not at all, and say if it changed anything. The caller holds the lock.

    With `rehearse`, an edit that would stop the next round is refused.
    """
    path = trial.folder / FILE_NAME
    content = path.read_bytes()
    old = Document(FILE_NAME, content).as_toml()
    new = with_values(old, edit.values)
    changed = list(differences(old, new))
    for key, _, value in changed:
        if not is_settable(key, value):
            raise InputError(f"{'.'.join(key)} cannot be set from a browser.")
    files = {name: new for name, new in edit.files.items() if new != _held(trial.folder / name)}
    if not (changed or files):
        return False
    _keep_a_statistician(trial.config, Config.parse(new), by)
    with _staged(new, files) as config:
        plan = _plan_in(trial.folder, config)
        amended = list(changes(_plan_in(trial.folder, trial.config), plan))
        if amended and not one_line(reason):
            raise ReasonNeeded("This amends the plan, so it needs a reason.", "Reports show it.")
        if reason := one_line(reason):
            check_typed(trial, reason=reason)
        if rehearse:
            _rehearse(trial, config)
    values = dict(edit.values)
    if amended:
        given = [_given(change, plan, reason) for change in amended]
        values["amendments"] = [*old.get("amendments", []), *given]
    told = [*(_told(*each) for each in changed), edit.told, reason and f"Reason: {reason}"]
    written = {trial.folder / name: new for name, new in files.items() if new is not None}
    file, mode = path.resolve(), path.stat().st_mode
    text = {file: edited(content.decode(), values).encode()} if changed or amended else {}
    with written_afterward(written | text, private=True), trial.store.transaction() as session:
        audit(session, "settings", " ".join(filter(None, told)), by)
        if path.read_bytes() != content:  # a text editor takes no lock
            raise InputError("trial.toml was changed just now by someone else.", "Save again.")
    if text:
        file.chmod(mode)
    for name in [name for name, new in files.items() if new is None]:
        (trial.folder / name).unlink()
    return True


def amends_plan(trial: Trial, config: Config) -> bool:
    """Say whether saving these settings, whose files exist, would need a reason."""
    return any(changes(_plan_in(trial.folder, trial.config), _plan_in(trial.folder, config)))


def _held(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


def _keep_a_statistician(old: Config, new: Config, by: str) -> None:
    """The folder's owner is no recipient, and cannot be locked out."""
    had, has = ([r.address for r in c.recipients if r.role == "statistician"] for c in (old, new))
    if by.lower() in had and not has:
        raise InputError("The trial would be left with no statistician.", "Add another first.")


@contextmanager
def _staged(settings: dict[str, Any], files: Mapping[str, bytes | None]) -> Iterator[Config]:
    """Give the settings as they would be, reading the new files from a folder of their own."""
    with TemporaryDirectory() as staging:
        moved = {name: Path(staging, name) for name, new in files.items() if new is not None}
        for name, path in moved.items():
            write_whole(path, files[name] or b"")
        naming = [(key, v) for key, _, v in differences({}, settings) if isinstance(v, str)]
        paths = {".".join(key): str(moved[value]) for key, value in naming if value in moved}
        yield Config.parse(with_values(settings, paths))


def _plan_in(folder: Path, config: Config) -> Plan:
    """What cannot be read counts as absent, so that a broken file can be replaced."""
    documents = {path.as_posix(): Document(path.name, b"") for path in config.documents}
    population, sites = None, {}
    for name in documents:
        with suppress(InputError):
            documents[name] = read_document(folder / name)
    with suppress(InputError):
        if config.equity:
            population = read_population(documents[config.equity.population.as_posix()])
    with suppress(InputError):
        if config.sources.sites:
            sites = site_plans(read_records("sites", config.sources.sites, folder, [REGION]).frame)
    return Plan(config, documents, population, sites)


def _rehearse(trial: Trial, config: Config) -> None:
    """What stops rounds already, such as a blocked export, is not held against the edit."""

    def refusal(settings: Config) -> EnrollwatchError | None:
        try:
            rehearse_round(trial.folder, settings)
        except Exception as error:
            return safe_error(error)
        return None

    if (new := refusal(config)) and not ((old := refusal(trial.config)) and old.facts == new.facts):
        message = new.message
        if (sites := config.sources.sites) and sites.file:  # which may be where it is staged
            message = message.replace(sites.file, Path(sites.file).name)
        accept = "If it is right, upload it under Files, where it can be accepted."
        advice = accept if isinstance(new, BlockedSourceError) else new.advice
        raise InputError(f"No round could run with that. {message}", advice)


def _given(change: Change, plan: Plan, reason: str) -> dict[str, str]:
    item = change.renamed or change.item
    named = {"setting": change.setting, **({"item": item} if item else {})}
    return named | {"reason": reason, "checksum": plan.checksum(change.setting, item)}


def _told(key: tuple[str, ...], old: Any, new: Any) -> str:
    name = ".".join(key)
    if key[0] == "sources" and key[2] == "seen":  # these are an export's own values
        return f"{name} was renewed."
    if any(each and isinstance(each, list) and isinstance(each[0], dict) for each in (old, new)):
        old, new = ([x for x in a or [] if x not in (b or [])] for a, b in ((old, new), (new, old)))
    was, now = ("nothing" if each in (None, []) else toml_value(each) for each in (old, new))
    return f"{name}: from {was} to {now}."
