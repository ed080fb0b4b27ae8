"""init and check."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import Args, Commands, add_command, show

if TYPE_CHECKING:
    from monitor.rounds.setup import Check


def register(commands: Commands) -> None:
    add_command(commands, "init", _init, json=False).add_argument(
        "folder", type=Path, metavar="DIR"
    )
    add_command(commands, "check", _check).add_argument("folder", type=Path, metavar="DIR")


def _init(args: Args) -> None:
    """Start a trial folder."""
    from monitor.rounds.setup import init_trial

    print(f"Edit {init_trial(args.folder)}, then run: enrollwatch check {args.folder}")


def _check(args: Args) -> None:
    """Show what a round would read, and change nothing."""
    from monitor.rounds.setup import check_trial

    show(args, check_trial(args.folder), _describe)


def _describe(check: "Check") -> Iterator[str]:
    for source in check.sources:
        yield f"{source.source}: {source.records:,} records, {len(source.rejections):,} rejected"
        for bad in source.rejections:
            yield f"  row {bad.row}, column {bad.column}: {bad.reason}"
    yield f"Enrolled: {check.enrolled:,}"
