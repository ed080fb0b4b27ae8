"""Showing what a round would read and whether it would run, without changing anything."""

from datetime import date
from pathlib import Path

from monitor.accrual.periods import PERIOD
from monitor.base.errors import InputError
from monitor.base.values import Frozen
from monitor.base.wording import joined
from monitor.config.file import Config, load_config
from monitor.config.narrative import narrative_faults
from monitor.delivery.sent_copies import sender_faults
from monitor.facts.caps import spelling_question, unmatched
from monitor.facts.records import KINDS, Reading, soundly_dated
from monitor.quality.codes import DRIFT, Code
from monitor.quality.order import before_start
from monitor.quality.query import DataQuery, findings_of
from monitor.rounds.rehearsal import rehearse_round
from monitor.setup.choices import Question
from monitor.setup.export import stated_keys
from monitor.setup.init import unsettled_guesses
from monitor.setup.ledger import Ledger, raised_by_reading
from monitor.setup.propose import Export, offered, questions_of
from monitor.setup.toml_lines import toml_lines
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.records import Records
from monitor.sources.tables.cells import label_key

_SHARED_BY = 5
_MEANING = (
    *("holds", "across", "count_columns", "period", "series", "omits", "fill_down"),
    *("sheets", "other_sheets", "sheets_are", "ids_restart"),
)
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
    rejections: list[DataQuery]
    warnings: list[DataQuery]
    notes: list[str]
    blocked: str | None


class Check(Ledger):
    """`refusal` is the error with which a round would stop, once it had read the sources."""

    rejected_rows: int
    sources: list[SourceCheck]
    notes: list[str]
    refusal: str | None


def check_trial(folder: Path, as_of: date | None = None) -> Check:
    """Try a round at a cut-off, by default today. An error in reading a source is raised."""
    config, sources, records, refusal = load_config(folder), [], {}, None

    def describe(source: str, read: Records, reading: Reading, blocked: str | None) -> None:
        names = [n for n in read.frame if n in read.columns or n in read.labels or _filled(read, n)]
        names = [name for name in names if name != PERIOD]
        records[source] = read
        sources.append(
            SourceCheck(
                source=source,
                records=len(read.frame),
                columns=[_column(source, read, n, reading.labels.get(n, [])) for n in names],
                rejections=read.rejections,
                warnings=read.warnings,
                notes=read.notes,
                blocked=blocked,
            )
        )

    try:
        rehearse_round(folder, config, as_of, describe)
    except InputError as error:
        # Only these are read before the enrollments.
        of_enrollments = {*records} == {"sites", "candidates"} & {*config.sources.configured}
        if isinstance(error, NeedsSetting) and error.setting in _MEANING and of_enrollments:
            sites = list(records["sites"].frame["site"]) if "sites" in records else []
            raise _with_lines(error, folder, config, sites) from None
        if len(sources) < len(config.sources.configured):
            raise
        refusal = str(error)
    people, notes = records["enrollments"].frame, []
    dates = soundly_dated(people)["enrolled_on"].dropna()
    if early := sum(before_start(dates, config.trial.start)):
        notes.append(f"Enrollments dated before the trial's start: {early:,}.")
    start = config.trial.start
    if start in config.trial.guessed and len(dates) and (first := dates.min().date()) != start:
        notes.append(f"Set start: {start} was a guess, and the first enrollment is on {first}.")
    if late := sum(dates.dt.date > config.schedule.today()):
        notes.append(f"Enrollments dated in the future, which no round counts yet: {late:,}.")
    queries = (query for read in records.values() for query in read.warnings)
    unasked = (q for q in queries if q.code not in DRIFT or q.source != "enrollments")
    notes += findings_of(unasked, with_action=True)
    if config.mailing.remind_after_days:
        notes += [note for source, note in _UNSEEN_BY_REMINDERS.items() if source not in records]
    notes += [*config.schedule.faults, *sender_faults(config)]
    if not config.retention and "withdrawn_on" in people and people["withdrawn_on"].notna().any():
        notes.append("Withdrawals are judged by convention. [retention] sets the protocol's loss.")
    if (styles := config.reports.word_styles) and not (folder / styles).is_file():
        notes.append(f"There is no {styles}, which word_styles names, so `report --docx` fails.")
    asked = [Question(code=code, text=text) for code, text in config.trial.questions.items()]
    for question in raised_by_reading(records["enrollments"]):
        news = _new_values(folder, config) if question.code == Code.NEW_VALUE else ""
        asked.append(question.replace(text=question.text + news))
    listed = records["sites"].frame if "sites" in records else KINDS["sites"].empty()
    for cap in config.forecast.caps:
        if values := unmatched(cap, people, listed):
            asked.append(Question(code="caps", text=spelling_question(cap.name, values)))
    return Check(
        questions=[*asked, *_never_asked(folder, config)],
        rejected_rows=sum(len(source.rejections) for source in sources),
        sources=sources,
        notes=[*notes, *narrative_faults(folder), *unsettled_guesses(config.trial)],
        refusal=refusal,
    ).with_arithmetic(records["enrollments"], config.sources.enrollments)


def _export(folder: Path, config: Config) -> Export | None:
    settings = config.sources.enrollments
    return Export(folder / settings.file, stated_keys(settings, folder)) if settings.file else None


def _with_lines(
    error: NeedsSetting, folder: Path, config: Config, sites: list[str]
) -> NeedsSetting:
    """The refusal of a source whose meaning is open, with the lines that would state it."""
    if not (export := _export(folder, config)):
        return error
    export.sites = sites
    draft = export.propose()
    keys = draft.settings()
    unmapped = keys["holds"] != "people" and error.setting not in ("period", "series")
    of_counts = ("columns", "where", "leave_out") * unmapped
    stated = [key for key in (*_MEANING, "merge_rows", *of_counts) if key in keys]
    stated.sort(key=lambda key: key != error.setting)
    lines = toml_lines({key: keys[key] for key in stated if keys[key] != export.given.get(key)})
    doubts = [question.text for question in questions_of(draft) if question.code in _MEANING]
    hint = "Put these lines under [sources.enrollments] in trial.toml, if they are right:"
    return NeedsSetting(error.message, "\n".join([hint, *lines, *doubts]), error.setting)


def _new_values(folder: Path, config: Config) -> str:
    """Name the statuses that were not there at set-up. Only a terminal shows them."""
    if not (export := _export(folder, config)):
        return ""
    seen = config.sources.enrollments.seen.values
    known = {label_key(value) for values in seen.values() for value in values}
    draft = export.propose()
    watched = [c for c in draft.columns if seen.get(c.name, ["*"]) != ["*"]]
    shown = [value for column in watched for value in column.quotable(draft.people)]
    new = sorted(value for value in shown if value and label_key(value) not in known)
    return f" New: {', '.join(new)}." * bool(new)


def _never_asked(folder: Path, config: Config) -> list[Question]:
    """What `init` would ask of settings that were written without it. To set `holds` ends this."""
    if config.sources.enrollments.holds or not (export := _export(folder, config)):
        return []
    try:
        draft = export.propose()
    except InputError:  # the round has read it, with the help of the sites' list
        return []
    done = 'If the count is right as it is, add holds = "people" under [sources.enrollments].'
    return [
        Question(
            code=choice.setting, text=joined(choice.text, choice.hint, done), answers=answers[:4]
        )
        for choice in draft.choices
        if choice.filters and choice.setting not in config.trial.questions
        for answers in [[choice.answers[place] for place in offered(choice)]]
        if choice.open or (answers and answers[0].settings)
    ]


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
