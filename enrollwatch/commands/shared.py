"""What every command needs: a parser of the usual shape, and a way to print its result."""

import argparse
import codecs
import signal
import sys
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import Any

from enrollwatch.commands.lines import Line, as_text, questions_first

Commands = Any  # argparse's sub-parsers have no public type
Args = argparse.Namespace
_JSON = "print one JSON document"
_TABLES = {
    "columns": (
        "--column",
        "NAME=COLUMN",
        "the file's column for one of our names; repeat for more",
    ),
    "values": ("--values", "NAME=CODE:LABEL,...", "the label for each of a column's codes"),
    "where": ("--where", "COLUMN=A,B", "count only the rows with one of these values"),
    "leave_out": ("--leave-out", "COLUMN=A,B", "drop the rows with one of these values, as tests"),
    "date_parts": ("--date-parts", "NAME=Y,M,D", "a date's columns of year, month and day"),
    "bands": ("--bands", "NAME=A,B", "the bands of a number, as in age_group=18-64,65+"),
}
_KEYS = {
    "date_format": ("FORMAT", "how dates are written, such as %%d/%%m/%%Y"),
    "sheets": ("A,B", "the sheets to read"),
    "sheets_are": ("WHAT", "whether the sheets are sites, or only more rows"),
    "holds": ("WHAT", 'whether the rows are people, counts or "running totals"'),
    "across": ("WHAT", "what the columns of a wide table of counts stand for"),
    "count_columns": ("A,B", "those columns, unless they are periods"),
    "period": ("WHAT", 'what a dated count is for, such as day or "month ending"'),
    "omits": ("WHAT", "what has no row when nobody enrolled: nothing, sites or periods"),
    "fill_down": ("A,B", "the columns in which a blank stands for the label above it"),
    "header_rows": ("N", "how many rows the header has"),
    "merge_rows": ("true|false", "whether a person may have several rows"),
    "ids_restart": ("true|false", "whether each site numbers its own participants"),
    "missing": ("A,B", "what is written for a blank"),
    "encoding": ("NAME", "the file's encoding, if not UTF-8"),
    "decimal": ("MARK", "the decimal mark"),
    "dictionary": ("FILE", "the data dictionary of a REDCap export"),
}


def add_command(
    commands: Commands, name: str, run: Callable[[Args], None], json: bool = True
) -> argparse.ArgumentParser:
    """The function's docstring is the command's help."""
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
    )
    parser.set_defaults(run=run)
    if json:
        parser.add_argument("--json", action="store_true", help=_JSON)
    return parser


def add_action(
    actions: Commands, name: str, run: Callable[[Args], None]
) -> argparse.ArgumentParser:
    """One of a command's own sub-commands, as in `alerts DIR snooze`."""
    parser = add_command(actions, name, run, json=False)
    # No default, which would undo a --json that came before the action.
    parser.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help=_JSON)
    return parser


def add_folder(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the trial's folder")
    return parser


def add_actor(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("--by", metavar="NAME", help="who does this (default: your login)")
    return parser


def add_cutoff(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--as-of", type=day, metavar="DATE", help="the cut-off (default: today)")


def add_chart(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--chart", metavar="FILE", help="draw a chart into this .png or .svg file")


def actor(args: Args) -> str:
    from monitor.store.audit import login

    return login() if args.by is None else str(args.by)


def add_mapping(parser: argparse.ArgumentParser) -> None:
    """The keys of [sources.enrollments] as flags, which `arguments_of` gathers."""
    add = parser.add_argument
    for key, (flag, metavar, purpose) in _TABLES.items():
        add(flag, dest=f"map_{key}", type=_pair, action="append", metavar=metavar, help=purpose)
    for key, (metavar, purpose) in _KEYS.items():
        kind = names if key in ("sheets", "missing", "count_columns", "fill_down") else str
        add(
            f"--{key.replace('_', '-')}",
            dest=f"map_{key}",
            type=kind,
            metavar=metavar,
            help=purpose,
        )


def arguments_of(args: Args, *left_out: str) -> dict[str, Any]:
    """The flags that were given as a function's arguments, with those of a mapping under one."""
    given = {
        k: v for k, v in vars(args).items() if v is not None and k not in ("run", "json", *left_out)
    }
    mapping = {
        key.removeprefix("map_"): given.pop(key) for key in list(given) if key.startswith("map_")
    }
    for key in mapping.keys() & _TABLES:
        pairs = mapping[key]
        mapping[key] = {name: text if key == "columns" else names(text) for name, text in pairs}
    for column, values in mapping.get("where", {}).items():
        mapping["where"][column] = ["" if value == "(blank)" else value for value in values]
    if "values" in mapping:
        mapping["values"] = {
            name: dict(pair.partition(":")[::2] for pair in pairs)
            for name, pairs in mapping["values"].items()
        }
    if "dictionary" in mapping:
        mapping["dictionary"] = str(Path(mapping["dictionary"]).resolve())
    return given | ({"mapping": mapping} if mapping else {})


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError("write it as NAME=VALUE")
    return name.strip(), value.strip()


def designs(commands: Commands) -> Commands:
    """The calculators under `design`, to which more than one subject adds."""
    if "design" not in commands.choices:
        purpose = "Calculators for planning a trial."
        parser = commands.add_parser("design", help=purpose, description=purpose)
        parser.calculators = parser.add_subparsers(metavar="CALCULATOR", required=True)
    return commands.choices["design"].calculators


class _Stopped(KeyboardInterrupt):
    """A plain one, if it passes through an `exec`, makes Python exit by SIGINT though handled."""


def interrupt_on_signals() -> None:
    """Ctrl-C and SIGTERM both raise KeyboardInterrupt."""

    def interrupt(*_: object) -> None:
        raise _Stopped

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} is not a date: write YYYY-MM-DD") from None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def show(args: Args, result: Any, describe: Callable[[Any], Iterable[Line]]) -> None:
    if args.json:
        is_utf8 = codecs.lookup(sys.stdout.encoding or "utf-8").name == "utf-8"
        print(result.model_dump_json(indent=2, ensure_ascii=not is_utf8))
    else:
        lines = (describe_unavailable if hasattr(result, "unavailable") else describe)(result)
        print(as_text(questions_first(lines), "--json has them all."))


def describe_unavailable(result: Any) -> Iterable[Line]:
    return [f"Unavailable, because {result.unavailable}."]
