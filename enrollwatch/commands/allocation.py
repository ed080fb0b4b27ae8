"""allocate."""

from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.shared import Args, Commands, add_command, names, show, table

if TYPE_CHECKING:
    from monitor.allocation.results import Allocation


def register(commands: Commands) -> None:
    parser = add_command(commands, "allocate", _allocate)
    parser.add_argument("file", metavar="FILE", help="feature columns, sent and responded")
    parser.add_argument("--letters", type=int, required=True, metavar="N")
    parser.add_argument("--features", type=names, metavar="A,B", help="default: all other columns")


def _allocate(args: Args) -> None:
    """Split the next letters among plans, by their responses so far."""
    result = enrollwatch.allocate(args.file, letters=args.letters, features=args.features)
    show(args, result, _describe)


def _describe(allocation: "Allocation") -> list[str]:
    rows = (
        (p.plan, p.sent, p.responded, p.predicted_rate and f"{p.predicted_rate:.2%}", p.letters)
        for p in sorted(allocation.plans, key=lambda plan: -plan.share)
    )
    lines = table(("Plan", "Sent", "Responded", "Predicted", "Letters"), rows)
    return [*lines, f"Stopping rule: {allocation.stop or 'none fired'}"]
