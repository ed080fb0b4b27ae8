"""Replacing a trial's files by uploads: staging them, seeing what would change, and confirming.

Each sender has a folder of their own, so nobody confirms another's file. An upload comes into
force by the one write of trial.toml that names it.
"""

import hashlib
import secrets
import shutil
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from monitor.actions.accept import Judged, judge_sources, store_accepted
from monitor.actions.settings import Edit, amends_plan, save_settings
from monitor.actions.sites_in_use import refuse_dropped_sites
from monitor.actions.typed_text import check_typed
from monitor.base.errors import InputError
from monitor.base.files import safe_name, unused_name, write_whole
from monitor.base.values import Frozen
from monitor.config.edit import with_values
from monitor.config.file import Config, as_written
from monitor.erasure.uploads import holds
from monitor.facts.records import is_enrolled, soundly_dated
from monitor.rounds.rehearsal import rehearse_round
from monitor.sources.uploads import UPLOADS
from monitor.store.erased import load_erased
from monitor.store.records import Difference, find_change, last_reading, latest_ingest, read_records
from monitor.trial.folder import Trial, locked
from monitor.trial.progress import round_progress
from monitor.trial.uploads import STAGED, InputFile, clear_forgotten, input_files, superseded

_NOTE = "pending.json"
_noting = threading.Lock()


class Pending(Frozen):
    """What one person has yet to confirm. `files` are paths in the trial's folder, by their name.

    `answers` are settings by source, which hold while the sources are set as in `based_on`.
    """

    files: dict[str, str] = {}
    answers: dict[str, dict[str, Any]] = {}
    based_on: str = ""

    def __bool__(self) -> bool:
        return bool(self.files or self.answers)


@dataclass(frozen=True, repr=False)
class SourcePreview:
    """`before` is what the store holds: so many records, of which `enrolled_before` count.

    `looks_older` says that the latest enrollments are gone, as when last month's file is chosen.
    """

    judged: Judged
    difference: Difference
    before: int
    enrolled_before: int
    is_pending: bool
    looks_older: bool = False


@dataclass(frozen=True, repr=False)
class Preview:
    """`trial` is as it would be. `sources` are those that were read before any `problem`."""

    trial: Trial
    pending: Pending
    sources: list[SourcePreview]
    problem: InputError | None
    amends_plan: bool

    @property
    def to_accept(self) -> list[Judged]:
        """A source that is blocked already does not hold up the upload of another."""
        own = (each.judged for each in self.sources if each.is_pending or not self.pending)
        return [judged for judged in own if judged.blocked]

    @property
    def seal(self) -> str:
        """It differs once the files, their reading or the records that they would replace do."""
        shown = [(s.judged.reading.digest, s.difference, s.judged.blocked) for s in self.sources]
        return _digest(repr((self.pending, self.trial.config.sources, shown)))


class OutdatedPreview(InputError):
    def __init__(self) -> None:
        super().__init__("Something has changed since that preview.", "Look at it again.")


def pending_of(trial: Trial, by: str) -> Pending:
    clear_forgotten(trial.folder)
    try:
        pending = Pending.model_validate_json((_own(trial, by) / _NOTE).read_bytes())
    except FileNotFoundError:
        pending = Pending()
    known, now = input_files(trial.folder, trial.config), trial.config.sources.model_dump_json()
    return Pending(
        files={name: path for name, path in pending.files.items() if name in known},
        answers=pending.answers if pending.based_on == _digest(now) else {},
        based_on=_digest(now),
    )


def stage(trial: Trial, by: str, name: str, receive: Callable[[Path, str], Path]) -> None:
    """`receive` keeps the file in a folder, under a stem. It replaces the sender's last."""
    place = _own(trial, by) / secrets.token_hex(8)
    try:
        (trial.folder / UPLOADS).mkdir(0o700, exist_ok=True)
        path = receive(place, name).relative_to(trial.folder).as_posix()
    except BaseException:
        shutil.rmtree(place, ignore_errors=True)
        raise
    with _noting:
        pending = pending_of(trial, by)
        # What was answered of one file may not be true of the next.
        source = input_files(trial.folder, trial.config)[name].source
        kept = {
            s: a for s, a in pending.answers.items() if s != source or name not in pending.files
        }
        _note(trial, by, pending.replace(files=pending.files | {name: path}, answers=kept))
        if last := pending.files.get(name):
            shutil.rmtree((trial.folder / last).parent, ignore_errors=True)


def stage_settings(trial: Trial, by: str, source: str, settings: Mapping[str, Any]) -> None:
    """Read a source by these keys too, from the preview on. None removes a key."""
    with _noting:
        pending = pending_of(trial, by)
        own = pending.answers.get(source, {}) | dict(settings)
        pending = pending.replace(answers=pending.answers | {source: own})
        as_it_would_be(trial, pending)
        _note(trial, by, pending)


def discard(trial: Trial, by: str) -> None:
    with suppress(FileNotFoundError):
        shutil.rmtree(_own(trial, by))


def as_it_would_be(trial: Trial, pending: Pending) -> Trial:
    settings = with_values(as_written(trial.folder), _values(trial, pending))
    return replace(trial, config=Config.parse(settings))


def preview(trial: Trial, by: str) -> Preview:
    """Read every source as the next round would if the person confirmed. Change nothing."""
    pending = pending_of(trial, by)
    files, then = input_files(trial.folder, trial.config), as_it_would_be(trial, pending)
    touched = {*pending.answers, *(files[name].source for name in pending.files)}
    sources, problem = list[SourcePreview](), None
    try:
        for judged in judge_sources(then):
            sources.append(_compared(then, judged, judged.source in touched))
        if "sites" in pending.files:
            _keep_sites_in_use(trial, {each.judged.source: each.judged for each in sources})
        # Only a round's later stages read the sites' mix, and fit the plan's tables together.
        blocked = any(each.judged.blocked for each in sources)
        failed = not pending and (last := round_progress(trial)) and last.state == "failed"
        if "site_mix" in pending.files or ((None in touched or failed) and not blocked):
            rehearse_round(then.folder, then.config)
    except InputError as error:
        problem = error
    amends = bool(pending) and not problem and amends_plan(trial, then.config)
    return Preview(then, pending, sources, problem, amends)


def confirm(trial: Trial, by: str, seal: str, reason: str = "") -> None:
    """Put in force what the preview with this seal showed, and accept what it showed blocked."""
    with locked(trial) as trial:
        seen = preview(trial, by)
        if seen.seal != seal or seen.problem:
            raise OutdatedPreview
        if seen.to_accept:
            check_typed(trial, reason=reason)
        with ExitStack() as undoing:
            placed, files = {}, input_files(trial.folder, trial.config)
            for name, path in seen.pending.files.items():
                staged = trial.folder / path
                if (target := trial.folder / UPLOADS / staged.name) == files[name].path:
                    target = target.with_stem(f"{name}-2")
                target = staged.rename(unused_name(target))
                undoing.callback(target.rename, staged)
                placed[name] = target.relative_to(trial.folder).as_posix()
            pending = seen.pending.replace(files=placed)
            told = " ".join(_told(trial, seen, pending))
            save_settings(trial, by, Edit(_values(trial, pending), told=told), reason)
            undoing.pop_all()
        config = as_it_would_be(trial, pending).config
        with trial.store.transaction() as session:
            for judged in seen.to_accept:
                store_accepted(session, config, judged, reason, by)
        for old in superseded(trial.folder, config):
            with suppress(OSError):  # the next upload or erasure tries again
                old.unlink()
        discard(trial, by)


def holding_erased(trial: Trial) -> list[InputFile]:
    """List the uploads, in force or staged, that may have the rows of someone who was erased."""
    with trial.store.reading() as session:
        erased = load_erased(session)
    files = input_files(trial.folder, trial.config).values()
    return [file for file in files if file.is_upload and holds(trial, file, erased)]


def _keep_sites_in_use(trial: Trial, read: Mapping[str, Judged]) -> None:
    """Its participants are those of the export that would be read with the new list."""
    with trial.store.reading() as session:
        before = read_records(session, "sites", latest_ingest(session))
    people, after = (read[source].records.frame for source in ("enrollments", "sites"))
    refuse_dropped_sites(trial.config, people["site"].unique(), before, after)


def _compared(trial: Trial, judged: Judged, is_pending: bool) -> SourcePreview:
    with trial.store.reading() as session:
        source, latest = judged.source, latest_ingest(session)
        _, difference = find_change(session, source, judged.records.frame, judged.reading)
        last = last_reading(session, source, latest)
        people = read_records(session, source, latest) if source == "enrollments" else None
    seen = SourcePreview(judged, difference, last.records if last else 0, 0, is_pending)
    if people is None:
        return seen
    was, now = (soundly_dated(each)["enrolled_on"].max() for each in (people, judged.records.frame))
    older = difference.removed > difference.added and now < was
    return replace(seen, enrolled_before=int(is_enrolled(people).sum()), looks_older=older)


def _values(trial: Trial, pending: Pending) -> dict[str, Any]:
    """Return the keys of trial.toml that would change."""
    files, values = input_files(trial.folder, trial.config), dict[str, Any]()
    for name, path in pending.files.items():
        file = files[name]
        values[".".join(file.key)] = path
        if name == file.source and Path(path).suffix != file.path.suffix.lower():
            values[f"sources.{name}.decimal"] = None  # a workbook has a mark of its own
    for source, settings in pending.answers.items():
        values |= {f"sources.{source}.{k}": None if v == {} else v for k, v in settings.items()}
    return values


def _told(trial: Trial, seen: Preview, placed: Pending) -> Iterator[str]:
    for name, path in placed.files.items():
        with (trial.folder / path).open("rb") as file:
            yield f"Uploaded {name}, SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}."
    for each in seen.sources:
        if each.is_pending:
            yield f"Confirmed {each.judged.source}: {each.difference}."


def _own(trial: Trial, by: str) -> Path:
    return trial.folder / STAGED / safe_name(by)


def _note(trial: Trial, by: str, pending: Pending) -> None:
    write_whole(_own(trial, by) / _NOTE, pending.model_dump_json().encode(), private=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
