"""init and check."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_command,
    add_cutoff,
    add_folder,
    add_mapping,
    arguments_of,
    day,
    show,
)
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from monitor.quality.query import DataQuery
    from monitor.setup.check import Check, ColumnCheck
    from monitor.setup.choices import Question
    from monitor.setup.init import NewTrial

_ROWS_LISTED, _LABELS_LISTED = 50, 8


def register(commands: Commands) -> None:
    init = add_command(commands, "init", _init)
    init.add_argument("folder", type=Path, metavar="DIR", help="the folder to start")
    init.add_argument(
        "--from",
        dest="export",
        type=Path,
        metavar="FILE",
        help="an export of enrollments, to propose the mapping from",
    )
    init.add_argument(
        "--enrolled", type=int, metavar="N", help="how many you know to be enrolled in the export"
    )
    init.add_argument("--target", type=int, metavar="N", help="how many the trial is to enroll")
    init.add_argument("--deadline", type=day, metavar="DATE", help="when it is to have done so")
    init.add_argument("--mail", action="store_true", help="set it up to recruit by mail")
    init.add_argument(
        "--sql",
        metavar="VARIABLE",
        help="read from the database whose URL this environment variable holds, not from files",
    )
    add_mapping(init)
    add_cutoff(add_folder(add_command(commands, "check", _check)))


def _init(args: Args) -> None:
    """Start a trial folder."""
    from monitor.setup.init import init_trial

    in_terminal = sys.stdin.isatty() and sys.stdout.isatty() and not args.json
    trial = init_trial(
        args.folder,
        args.export,
        args.target,
        args.deadline,
        args.mail,
        args.sql,
        mapping=arguments_of(args).get("mapping"),
        enrolled=args.enrolled,
        ask=_ask if in_terminal else None,
    )
    show(args, trial, _describe_new)


def _ask(question: "Question") -> int | None:
    numbers = [str(number) for number in range(1, len(question.answers) + 1)]
    print(question.with_hint)
    for number, answer in zip(numbers, question.answers, strict=True):
        print(f"  {number}. {answer.words}")
    typed = None
    while typed not in ("", *numbers):
        try:
            typed = input("A number, or Enter to decide later: ").strip()
        except EOFError:
            return None
    return int(typed) - 1 if typed else None


def _describe_new(trial: "NewTrial") -> Iterator[str]:
    yield f"Wrote {trial.path}."
    source = trial.source
    for name, column in source.get("columns", {}).items():
        yield from [f"  {name:<15} from {column}"] * bool(column)
    for name, parts in source.get("date_parts", {}).items():
        yield f"  {name:<15} from {', '.join(parts)}"
    if sheets := source.get("sheets"):
        yield f"  in the sheets {', '.join(sheets)}"
    for column, kept in source.get("where", {}).items():
        yield f"  enrolled only where {column} is {', '.join(v or 'blank' for v in kept)}"
    yield from (f"  with {source[key]}" for key in ("dictionary", "dispositions") if key in source)
    yield from trial.lines if trial.people else ()
    yield from trial.notes
    if trial.reading:
        yield f"This gives your count: {trial.reading}."
    if trial.edits or trial.questions:
        yield "Edit it first:"
        yield from (f"  {line}" for line in (*_questions(trial.questions), *trial.edits))
    yield f'To see what will be read: enrollwatch check "{trial.path.parent}"'
    yield f'To write the reports:     enrollwatch round "{trial.path.parent}"'
    if trial.last:
        yield "For an export that is not recent, add its date: --as-of YYYY-MM-DD"


def _questions(questions: "list[Question]") -> Iterator[str]:
    from monitor.setup.toml_lines import edit_lines

    for question in questions:
        yield f"Open question: {question.with_hint}"
        for answer in question.answers if len(question.answers) > 1 else ():
            edits = edit_lines(answer.settings, question.answers[0].settings)
            yield f"  {answer.words}: {', '.join(edits) or 'set nothing'}"
    if questions:
        yield "Edit or add its line in trial.toml, and delete the question in [trial.questions]."


def _check(args: Args) -> None:
    """Try a round, show what it would read, and change nothing."""
    from monitor.setup.check import check_trial

    check = check_trial(args.folder, args.as_of)
    show(args, check, _describe)
    if check.refusal:
        raise InputError(check.refusal)


def _describe(check: "Check") -> Iterator[str]:
    for source in check.sources:
        yield f"{source.source}: {source.records:,} records, {len(source.rejections):,} rejected"
        width = max(len(column.column or "") for column in source.columns)
        for column in source.columns:
            origin = f"from {column.column}" if column.column else ""
            line = f"  {column.name:<15} {origin:<{width + 5}} {column.filled:>9,}"
            yield f"{line}  {_content(column)}".rstrip()
        yield from (f"  {note}" for note in source.notes)
        yield from _rows("Rejected:", source.rejections)
        doubts = [q for q in source.warnings if q.row]
        if later := sum(q.code == "dates_conflict" for q in doubts):
            yield f"  Later dates in a person's other rows: {later:,}. The earliest is used."
        doubts = [q for q in doubts if q.code != "dates_conflict"]
        yield from _rows("Kept, with a value in doubt:", doubts)
    yield from check.lines
    yield from _questions(check.questions)
    yield from check.notes


def _content(column: "ColumnCheck") -> str:
    if column.first:
        return f"{column.first} to {column.last}"
    if len(column.labels) > _LABELS_LISTED and all(label.isdigit() for label in column.labels):
        return f"{len(column.labels):,} sites" if column.name == "site" else ""
    listed = sorted(column.labels.items(), key=lambda item: -item[1])[:_LABELS_LISTED]
    rest = column.filled - sum(count for _, count in listed)
    listed += [("others", rest)] if rest and listed else []
    return ", ".join(f"{label} ({count:,})" for label, count in listed)


def _rows(heading: str, faults: "list[DataQuery]") -> Iterator[str]:
    if faults:
        yield f"  {heading}"
    rows: dict[str, list[str]] = {}
    for bad in faults:
        rows.setdefault(f"column {bad.column}: {bad.reason}", []).append(str(bad.row))
    for fault, found in rows.items():
        yield from (f"    row {row}, {fault}" for row in found[:_ROWS_LISTED])
        if (more := len(found) - _ROWS_LISTED) > 0:
            yield f"    and {more:,} more, which --json lists"
