"""Starting a trial folder."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from monitor.base.errors import InputError
from monitor.base.files import write_whole
from monitor.config.edit import toml_value
from monitor.config.file import FILE_NAME
from monitor.config.sources import SourceSettings
from monitor.config.trial import TrialSettings
from monitor.quality.plausibility import is_note
from monitor.reports.jinja import render
from monitor.setup import mail_starter, names
from monitor.setup.choices import Draft, Keys, Question
from monitor.setup.enrollments import as_given, hints_as_flags, worded
from monitor.setup.known_count import Fit, as_counted, fit_count
from monitor.setup.ledger import Ledger, raised_by_reading
from monitor.setup.propose import Export, answerable, open_choices, questions_of
from monitor.setup.toml_lines import edit_lines, toml_lines
from monitor.sources.drift import seen_in
from monitor.sources.records import SIDE_FILES

# Returns the place of the answer that a person chose, or None to leave the question open.
Ask = Callable[[Question], int | None]
_OF_DATES = ("enrolled_on", "date_format")


class NewTrial(Ledger):
    """`source` is what was written under [sources.enrollments], and `reading` says in words how
    a known count came about. `edits` are what else the user must settle in the file at `path`.
    """

    path: Path
    source: Keys = {}
    reading: str | None = None
    notes: list[str] = []
    edits: list[str] = []


def init_trial(
    folder: Path,
    export: Path | None = None,
    target: int | None = None,
    deadline: date | None = None,
    mail: bool = False,
    url_env: str | None = None,
    mapping: Mapping[str, Any] | None = None,
    enrolled: int | None = None,
    ask: Ask | None = None,
) -> NewTrial:
    """Start a trial, by `mail` or not, on files or on the database whose URL is in `url_env`.

    An export is read where it lies, never copied: it may hold names and treatment arms.
    """
    if url_env is not None:
        SourceSettings.parse({"url_env": url_env, "query": "SELECT"}, "--sql")
    path = folder / FILE_NAME
    if path.exists():
        raise InputError(f"{path} exists already.", "Edit it, or choose another folder.")
    if export and not export.is_file():
        raise InputError(f"There is no file {export}.", "Check the path after --from.")
    if not export and enrolled is not None:
        raise InputError("--enrolled is the count in an export.", "Give --from.")
    new, lasting = NewTrial(path=path, source=as_given(mapping)), list[Question]()
    if export:
        with hints_as_flags("With init"):
            new, lasting = _read(new, Export(export, new.source), enrolled, ask)
    new = write_trial(new, export, {"target": target, "deadline": deadline}, mail, url_env)
    return new.replace(questions=[*new.questions, *lasting])


def write_trial(
    new: NewTrial,
    export: Path | None,
    plan: Mapping[str, Any],
    mail: bool = False,
    url_env: str | None = None,
) -> NewTrial:
    """Write down a reading. `plan` has keys of [trial], and those that it lacks are guessed."""
    path, folder = new.path, new.path.parent
    given = {key: value for key, value in plan.items() if value is not None}
    first, last, deadline = new.first or date.today(), new.last or date.today(), plan["deadline"]
    if deadline and deadline <= first and not new.first:
        first = deadline - timedelta(365)
    guesses = {"target": (new.enrolled // 100 + 1) * 100, "deadline": last + timedelta(365)}
    values = {"name": folder.resolve().name, "start": first, **guesses, **given}
    doubted = [first] * any(q.code in _OF_DATES and "start" not in given for q in new.questions)
    values["guessed"] = [*(value for key, value in guesses.items() if key not in given), *doubted]
    values["questions"] = {question.code: question.with_hint for question in new.questions}
    trial = TrialSettings.parse(values)
    files = {"file": export or folder / "enrollments.csv"}
    files |= {
        key: files["file"].parent / new.source[key] for key in SIDE_FILES if key in new.source
    }
    origin: Keys = {key: _seen_from(folder, file) for key, file in files.items()}
    origin |= {key: value for key, value in new.source.items() if key not in origin}
    if url_env and not export:
        origin = {"url_env": url_env, "query": mail_starter.query_for("enrollments")}
    columns, seen = origin.pop("columns", {}), origin.pop("seen", {})
    text = render(
        "trial.toml",
        **(values | {"name": toml_value(trial.name)}),
        mapped=bool(export or columns),
        dated=values["start"] == new.first,
        source=toml_lines(origin),
        columns=toml_lines(columns),
        has_age="age" in columns and "bands" not in origin,
        seen=toml_lines(seen),
        asked=[line for question in new.questions for line in _written(question)],
    )
    edits = [f"Set {url_env} to the database's URL, and fit each query to it."] * bool(url_env)
    if mail:
        text += mail_starter.mail_settings(trial.target, url_env)
        edits += mail_starter.mail_edits(on_files=not url_env)
    write_whole(path, text.encode())
    if mail and not url_env:
        mail_starter.write_empty_sources(folder, with_enrollments=not export)
    elif not (url_env or files["file"].exists()):
        write_whole(files["file"], b"participant_id,enrolled_on,site\n")
    return new.replace(edits=[*edits, *new.edits, *unsettled_guesses(trial)])


def unsettled_guesses(trial: TrialSettings) -> list[str]:
    return [
        f"Set {key} from the protocol: {getattr(trial, key)} is a guess." for key in trial.guesses
    ]


def _read(
    new: NewTrial, export: Export, enrolled: int | None, ask: Ask | None
) -> tuple[NewTrial, list[Question]]:
    """Return the settled reading, and beside it the questions that the rows themselves raise."""
    draft, fit, answered = _settle(export, enrolled, ask)
    keys, questions = draft.settings(), questions_of(draft, [*fit.settled, *answered])
    questions = [fit.question, *questions] if fit.question else questions
    new = new.replace(
        source=keys | {"seen": seen_at_setup(draft, export.settings(keys))}, reading=fit.words
    )
    try:
        records = export.read(draft, keys)
    except InputError as error:
        if not any(question.code in _OF_DATES for question in questions):
            if export.given:  # the flags may be at fault, and are easier to correct than the file
                raise
            questions.append(Question(code="unread", text=error.message))
        return new.replace(rows=len(draft.origin.table.frame), questions=questions), []
    new = new.with_arithmetic(records, export.settings(keys))
    checked = as_counted(fit, enrolled, new)
    questions = [
        *filter(None, [checked.question]),
        *(q for q in questions if q is not fit.question),
    ]
    new, edits = new.replace(reading=checked.words, notes=records.notes), worded(records.warnings)
    return new.replace(questions=questions, edits=edits), raised_by_reading(records)


def _settle(export: Export, enrolled: int | None, ask: Ask | None) -> tuple[Draft, Fit, list[str]]:
    """Ask what a known count leaves open, one question at a time: each may change the rest."""
    answered: dict[str, int] = {}
    skipped: list[str] = []
    while True:
        fit = Fit(answered, []) if enrolled is None else fit_count(export, enrolled, answered)
        draft = export.propose(fit.picked)
        still = open_choices(draft, [*fit.settled, *answered, *skipped]).items()
        code, choice = next(((k, c) for k, c in still if c.answers), ("", None))
        if not (ask and choice):
            return draft, fit, list(answered)
        places = answerable(choice)
        answers = [choice.answers[place] for place in places]
        if (
            chosen := ask(Question(code=code, text=choice.text, answers=answers, hint=choice.hint))
        ) is None:
            skipped.append(choice.key)
        else:
            answered[choice.key] = places[chosen]


def seen_at_setup(draft: Draft, settings: SourceSettings) -> Keys:
    """What a round compares the source with, to notice that it has changed."""
    judged = {choice.about for choice in draft.choices if choice.filters and not choice.far_fetched}
    seen = seen_in(draft.origin.table, settings, [c.name for c in draft.unused if c.name in judged])
    # IDs and free text are no statuses: each new person brings a new one.
    plain = {
        c.name
        for c in draft.unused
        if c.name in seen.values and not c.called(names.GIVEN_ON_ENTRY, names.WHY_OUT)
        if c.states and c.quotable(draft.people).issuperset(c.labels[c.filled])
    }
    if (site := draft.roles.get("site")) and not any(map(is_note, site.values)):
        plain.add(site.name)
    values = {name: listed for name, listed in seen.values.items() if name in plain}
    arms = {column.name for column in draft.unused if column.is_arm}
    return seen.replace(
        values=values,
        empty=[name for name in seen.empty if name not in arms],
        names=[name for name in seen.names or () if not is_note(name)],
    ).model_dump(exclude_defaults=True)


def _written(question: Question) -> list[str]:
    """A question's line in trial.toml, and under it the other answers' settings as comments."""
    lines = toml_lines({question.code: question.with_hint})
    for answer in question.answers[1:]:
        lines.append(f"# For {' '.join(answer.words.split())}:")
        lines += [
            f"#   {line}" for line in edit_lines(answer.settings, question.answers[0].settings)
        ]
    return lines + ["# Or change nothing, if the settings below are right."] * (len(lines) > 1)


def _seen_from(folder: Path, file: Path) -> str:
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
