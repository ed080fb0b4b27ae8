"""Showing what a round would read, without changing anything."""

from datetime import date
from pathlib import Path

import pandas as pd

from monitor.accrual.periods import PERIOD
from monitor.actions.init import unsettled_guesses
from monitor.allocation.plans import Plans
from monitor.config.file import Config, load_config
from monitor.config.narrative import narrative_faults
from monitor.counts.doubts import queries_of_rows
from monitor.counts.site_names import under_current_names
from monitor.outreach.channels import Channels
from monitor.records import KINDS, Reading
from monitor.rounds.stages.forecast import checked_goal
from monitor.rounds.stages.ingest import read_sources, reading_of, without_erased
from monitor.sources.damage import reason_to_block
from monitor.sources.inputs.population import read_population
from monitor.sources.records import Records
from monitor.store.database import Store
from monitor.store.erased import Erased, load_erased
from monitor.store.records import last_reading, latest_ingest
from monitor.store.witness import FILE_NAME
from monitor.tally import Rejection
from monitor.values import Frozen, canonical

_SHARED_BY = 5
_UNSEEN_BY_REMINDERS = {
    "responses": "With no responses source, someone who has replied may be sent a reminder.",
    "letters": "With no letters source, a letter that came back may be followed by a reminder.",
}


class ColumnCheck(Frozen):
    """`labels` counts the records by label, leaving out any that could be one person's text."""

    name: str
    column: str | None
    filled: int
    first: date | None = None
    last: date | None = None
    labels: dict[str, int] = {}


class SourceCheck(Frozen):
    """`blocked` says why a round would not run."""

    source: str
    records: int
    columns: list[ColumnCheck]
    rejections: list[Rejection]
    warnings: list[Rejection]
    notes: list[str]
    blocked: str | None


class Check(Frozen):
    enrolled: int
    rejected_rows: int
    sources: list[SourceCheck]
    notes: list[str]


def check_trial(folder: Path) -> Check:
    config = load_config(folder)
    records, documents = read_sources(folder, config)
    population = None
    if config.equity:
        population = read_population(documents[config.equity.population.as_posix()])
    checked_goal(config, population)
    if config.allocation and "candidates" in records:
        Channels.of(Plans.of(config.allocation), config.mailing).reach(records["candidates"].frame)
    stored, erased = _from_store(folder, config)
    records = {source: without_erased(read, erased)[0] for source, read in records.items()}
    sources = []
    for source, read in records.items():
        reading = reading_of(source, read, config.sources.configured[source])
        names = [n for n in read.frame if n in read.columns or n in read.labels or _filled(read, n)]
        names = [name for name in names if name != PERIOD]
        sources.append(
            SourceCheck(
                source=source,
                records=len(read.frame),
                columns=[_column(source, read, n, reading.labels.get(n, [])) for n in names],
                rejections=read.rejections,
                warnings=read.warnings,
                notes=read.notes,
                blocked=reason_to_block(source, reading, stored.get(source)),
            )
        )
    dates, notes = records["enrollments"].frame["enrolled_on"].dropna().dt.date, []
    if early := sum(dates < config.trial.start):
        notes.append(f"Enrollments dated before the trial's start: {early:,}.")
    if late := sum(dates > config.schedule.today()):
        notes.append(f"Enrollments dated in the future, which no round counts yet: {late:,}.")
    notes += [q.sentence for read in records.values() for q in queries_of_rows(read.warnings)]
    if config.mailing.remind_after_days:
        notes += [note for source, note in _UNSEEN_BY_REMINDERS.items() if source not in records]
    notes += _recipients_of_renamed_sites(config, records["sites"]) if "sites" in records else []
    notes += config.schedule.faults
    people = records["enrollments"].frame
    if not config.retention and "withdrawn_on" in people and people["withdrawn_on"].notna().any():
        notes.append("Withdrawals are judged by convention. [retention] sets the protocol's loss.")
    if (styles := config.reports.word_styles) and not (folder / styles).is_file():
        notes.append(f"There is no {styles}, which word_styles names, so `report --docx` fails.")
    return Check(
        enrolled=len(dates),
        rejected_rows=sum(len(source.rejections) for source in sources),
        sources=sources,
        notes=[*notes, *narrative_faults(folder), *unsettled_guesses(config.trial)],
    )


def _recipients_of_renamed_sites(config: Config, sites: Records) -> list[str]:
    named = pd.Series(
        sorted({entry.site for entry in config.recipients if entry.site}), dtype="str"
    )
    return [
        f"A recipient's site is {old}, which is now {new}. Write {new} in trial.toml, or they will "
        "not get its alerts and report."
        for old, new in zip(named, under_current_names(named, sites.frame), strict=True)
        if canonical(old) != canonical(new)
    ]


def _from_store(folder: Path, config: Config) -> tuple[dict[str, Reading | None], list[Erased]]:
    """Return the last readings, and who was erased. A store is not created by being asked."""
    url_env = config.trial.database_url_env
    used = any((folder / name).exists() for name in ("reports", FILE_NAME))
    if not used or not (url_env or (folder / "trial.db").exists()):
        return {}, []
    with Store(folder.resolve(), url_env, config.trial.name).transaction() as session:
        latest = latest_ingest(session)
        readings = {name: last_reading(session, name, latest) for name in config.sources.configured}
        return readings, load_erased(session)


def _filled(read: Records, name: str) -> int:
    values = read.frame[name]
    is_text = values.dtype in ("str", "category")
    return int((values.ne("") if is_text else values.notna() & values.ne(False)).sum())


def _column(source: str, read: Records, name: str, declared: list[str]) -> ColumnCheck:
    kind, values = KINDS[source], read.frame[name]
    filled = values.count() if name in kind.numbers else _filled(read, name)
    check = ColumnCheck(name=name, column=read.columns.get(name), filled=filled)
    if name in kind.dates and filled:
        return check.replace(first=values.min().date(), last=values.max().date())
    if name in ("site", "loss_reason", "plan") or name not in kind.columns:
        counts = values[values.ne("")].astype("str").value_counts().sort_index()
        shown = (counts >= _SHARED_BY) | counts.index.isin(declared) | (name == "site")
        return check.replace(labels=dict.fromkeys(declared, 0) | counts[shown].to_dict())
    return check
