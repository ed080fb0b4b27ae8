"""What every command needs: a parser of the usual shape, and a way to print its result."""

import argparse
import signal
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

Commands = Any  # argparse's sub-parsers have no public type
Args = argparse.Namespace
_JSON = "print one JSON document"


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


def show(args: Args, result: Any, describe: Callable[[Any], Iterable[str]]) -> None:
    if args.json:
        print(result.model_dump_json(indent=2))
    elif hasattr(result, "unavailable"):
        print(f"Unavailable, because {result.unavailable}.")
    else:
        print("\n".join(describe(result)))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Aligned lines: the first column to the left, the rest to the right."""
    cells = [list(header), *(["-" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    ]
