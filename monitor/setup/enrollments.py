"""Enrollments outside a round: from a plain file, read as `init` would, or a trial's folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import EncodingError, canonical
from monitor.base.wording import OpenQuestion, plural
from monitor.config.file import Config, load_config
from monitor.config.sources import SourceSettings
from monitor.facts.caps import columns_to_read
from monitor.facts.records import KINDS, is_enrolled
from monitor.facts.regions import REGION
from monitor.quality.plausibility import Background
from monitor.quality.query import DataQuery, counted, findings_of
from monitor.setup.choices import Draft, Keys, Question
from monitor.setup.export import File, opened
from monitor.setup.names import name_keys
from monitor.setup.profile import Column
from monitor.setup.propose import Export, questions_of
from monitor.setup.toml_lines import flags
from monitor.sources.drift import no_match
from monitor.sources.mapping import measure_of
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.records import Records, read_records, records_of
from monitor.sources.where import passes

_ALWAYS_READ = ("participant_id", "enrolled_on", "site", "entered_on", "count", "cumulative")
_FLAGS = {"columns": "--column NAME=COLUMN"}


@dataclass(frozen=True, repr=False)
class Enrollments:
    """`people` are those enrolled. `notes` say how they were read, and word the `queries` too."""

    people: pd.DataFrame
    sites: pd.DataFrame
    queries: list[DataQuery]
    notes: list[str]
    columns: dict[str, str]


def trial_of(file: File) -> Config | None:
    """Return the settings of a trial's folder, and None for anything else."""
    return load_config(file) if isinstance(file, Path) and file.is_dir() else None


def read_enrollments(
    file: File,
    mapping: Mapping[str, Any] | None = None,
    attributes: Sequence[str] = (),
    sites: File | None = None,
    start: date | None = None,
) -> Enrollments:
    """`mapping` has keys of [sources.enrollments], and overrides what is recognized or set."""
    config, listed, notes = trial_of(file), KINDS["sites"].empty(), list[str]()
    of_list: list[str] = []
    if sites:
        of_sites = {"file": sites.name, "encoding": (mapping or {}).get("encoding")}
        with hints_as_flags():
            read = _strictly(sites, _read_sites(sites, SourceSettings.parse(of_sites)))
            listed, of_list = read.frame, read.notes
    elif config and config.sources.sites and isinstance(file, Path):
        listed = read_records("sites", config.sources.sites, file, [REGION]).frame
    zone = config.schedule.timezone if config else None
    background, names = Background(start, listed, zone), list(listed["site"])
    if config and isinstance(file, Path):
        settings = _overridden(config.sources.enrollments.model_dump(), mapping or {})
        wanted = list(dict.fromkeys([*attributes, *columns_to_read(config.forecast.caps, listed)]))
        records = read_records("enrollments", settings, file, wanted, names, background)
        records = _less_the_erased(records, file, config)
        if records.rejections:
            notes.append("Some rows could not be read: `enrollwatch check` lists them.")
        asked = list(config.trial.questions.values())
    else:
        with hints_as_flags():
            export = Export(file, as_given(mapping), attributes, names)
            draft = export.propose()
            keys, notes = recognized(export, draft)
            asked, settings = [_with_flags(q) for q in questions_of(draft)], export.settings(keys)
            _require_dates(draft)
            _require_match(draft)
            records = export.read(draft, keys, background)
        records = _strictly(file, records)
        warnings = [warning.replace(source=file.name) for warning in records.warnings]
        records = replace(records, warnings=warnings)
    queries = [query for query in records.warnings if query.code.action]
    for query in counted(query for query in records.warnings if not query.code.action):
        notes.append(f"In {plural(query.rows, 'row')}, column {query.column}: {query.reason}.")
    if not settings.where and (undated := (~is_enrolled(records.frame)).sum()):
        notes.append(f"Not counted, for want of a date of enrollment: {plural(undated, 'record')}.")
    notes += [*records.notes, *of_list, *worded(queries)]
    notes += _unreadable_dates(records, attributes)
    people = records.frame[is_enrolled(records.frame)]
    notes = [*(OpenQuestion(f"Open question: {text}") for text in asked), *notes]
    return Enrollments(people, listed, queries, notes, records.columns)


def _unreadable_dates(records: Records, wanted: Sequence[str]) -> Iterator[str]:
    """Word the values of the `wanted` dates that were taken as blank, column by column."""
    for name in wanted:
        parts = [part for part in records.unread if (part.name, part.extent) == (name, "value")]
        if parts and name in KINDS["enrollments"].dates:
            row, _ = records.locate(parts[0].index, name)
            yield (
                f"Data query: column {records.columns[name]} has {plural(len(parts), 'value')} "
                f"that could not be used, the first in row {row}: {parts[0].code.reason}."
            )


def worded(queries: list[DataQuery]) -> list[str]:
    return [f"Data query: {text}" for text in findings_of(queries, with_action=True)]


def as_given(mapping: Mapping[str, Any] | None) -> Keys:
    """A user's mapping, checked and in our spelling."""
    given = SourceSettings.parse({"file": "export", **(mapping or {})}, "The mapping")
    return given.model_dump(exclude_unset=True, exclude={"file"})


def recognized(export: Export, draft: Draft) -> tuple[Keys, list[str]]:
    """Return what `init` would write, less the columns that are not needed, and notes on it."""
    keys, given = draft.settings(), export.given
    needed = {*_ALWAYS_READ, *export.wanted, *given.get("columns", {}), *given.get("values", {})}
    needed |= {*map(measure_of, given.get("bands", {}))}
    for table in ("columns", "date_parts", "values"):
        keys[table] = {name: value for name, value in keys.get(table, {}).items() if name in needed}
    if canonical(keys["columns"].get("sex", "sex")) == "sex":
        keys["values"] = {n: v for n, v in keys["values"].items() if n != "sex"} | given.get(
            "values", {}
        )
    read = keys["columns"] | {name: ", ".join(parts) for name, parts in keys["date_parts"].items()}
    notes = [
        f"Read {name} from {column}."
        for name, column in read.items()
        if column.casefold() not in (name, "") and name != "count" and not draft.is_given(name)
    ]
    for setting, words in (("where", "Counted only where"), ("leave_out", "Left out rows whose")):
        notes += [
            f"{words} {column} is {' or '.join(label or 'blank' for label in labels)}."
            for column, labels in keys.get(setting, {}).items()
            if column not in given.get(setting, {})
        ]
    return keys, notes


def _with_flags(question: Question) -> str:
    ways = [f"{flags(a.settings)} ({a.words})" for a in question.answers[:4] if a.settings]
    return question.with_hint + f" To settle it: {'; or '.join(ways)}." * bool(ways)


def _require_dates(draft: Draft) -> None:
    if any(choice.setting == "enrolled_on" and not choice.answers for choice in draft.choices):
        try:
            draft.origin.table.text("enrolled_on")
        except NeedsSetting as error:
            message = f"{error.message} No other column holds dates that could be of enrollment."
            raise NeedsSetting(message, error.advice, "columns") from None


def _require_match(draft: Draft) -> None:
    table = draft.origin.table
    for name, allowed in draft.given.get("where", {}).items():
        if len(table.frame) and table.has(name) and not passes(draft.origin, name, allowed).any():
            column = Column(name, name_keys(name), table.peek(name), draft.origin)
            listed = column.labels[column.filled & column.text.duplicated()]
            private = not column.quotable(draft.people).issuperset(listed)
            raise InputError(no_match(table, name, allowed, [name] * private), "Correct --where.")


def _overridden(settings: dict[str, Any], mapping: Mapping[str, Any]) -> SourceSettings:
    tables = {
        key: settings.get(key, {}) | mapping[key]
        for key in ("columns", "values", "bands")
        if isinstance(mapping.get(key), dict)
    }
    return SourceSettings.parse({**settings, **mapping, **tables}, "The mapping")


def _read_sites(file: File, settings: SourceSettings) -> Records:
    if isinstance(file, Path):
        return read_records("sites", settings, file.parent, [REGION])
    return records_of("sites", settings, opened(file, settings), Path(), [REGION], (), Background())


@contextmanager
def hints_as_flags(when: str = "Without a trial.toml") -> Iterator[None]:
    """A plain file has no trial.toml, so say which flag does what a hint asks."""
    try:
        yield
    except (NeedsSetting, EncodingError) as error:
        setting = error.setting if isinstance(error, NeedsSetting) else "encoding"
        flag = _FLAGS.get(setting, f"--{setting.replace('_', '-')}")
        raise type(error)(error.message, f"{error.hint} {when}, use {flag}.") from None


def _strictly(file: File, records: Records) -> Records:
    """With no report to list a bad row in, it is an error."""
    for bad in records.rejections:
        raise InputError(
            f"{file.name}, row {bad.row}, column {bad.column}: {bad.reason}.",
            "Correct it and run again.",
        )
    return records


def _less_the_erased(records: Records, folder: Path, config: Config) -> Records:
    from monitor.erasure.records import erased_from, without_erased  # imports the store

    return without_erased(records, erased_from(folder, config))[0]
