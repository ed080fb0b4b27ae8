"""reduce."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import enrollwatch
from enrollwatch.commands.lines import ForTerminal, Line, Table
from enrollwatch.commands.shared import Args, Commands, add_command, arguments_of, names, show

if TYPE_CHECKING:
    from monitor.reduction.results import Reduction


def register(commands: Commands) -> None:
    add = add_command(commands, "reduce", _reduce).add_argument
    listed: dict[str, Any] = {"type": names, "action": "extend", "default": []}
    add("file", metavar="FILE", help="a row a person: participant_id, arm, outcome")
    add("--remove", type=int, required=True, metavar="M", help="how many to release")
    add("--treatment", required=True, metavar="LABEL", help="the treatment arm's label")
    add("--out", metavar="DIR", help="write release.csv and closed-report.html in this folder")
    add("--log", action="store_true", help="take the outcome's logarithm")
    add("--lower-is-better", action="store_true", help="a low outcome is a good one")
    add("--keep", metavar="ID,ID", help="participants who must stay", **listed)
    add("--keep-file", metavar="FILE", help="a participant_id column of those who must stay")
    add("--balance", metavar="A,B", help="columns whose groups keep their shares", **listed)
    add("--attributes", metavar="A,B", help="more columns for the equity table", **listed)
    add("--free-arms", action="store_true", help="let the ratio of the arms change")
    add(
        "--released",
        action="append",
        default=[],
        metavar="FILE",
        help="the list of an earlier reduction; repeat for each",
    )
    add(
        "--method",
        choices=("swap", "random", "genetic", "pairwise"),
        help="the search (default: swap)",
    )
    add("--hypotheses", type=int, metavar="N", help="how many lists to score (default: 400)")
    add("--seed", type=int, metavar="S", help="the seed of every random choice (default: 0)")


def _reduce(args: Args) -> None:
    """Propose whom to release from follow-up (unblinded)."""
    show(args, enrollwatch.reduce(**arguments_of(args)), describe)


def describe(reduction: "Reduction") -> Iterator[Line]:
    rows = [
        (f"{arm.label} ({arm.role})", arm.before.count, arm.removed, arm.after.count)
        for arm in reduction.arms
    ]
    yield "UNBLINDED: for the closed session only."
    yield Table(("Arm", "Before", "Release", "After"), rows)
    yield f"rho* {reduction.rho_before:.8g} before, {reduction.rho_after:.8g} after"
    yield f"Loss {reduction.loss:.2g} (random removal, median: {reduction.random_loss.median:.2g})"
    yield ForTerminal(_paragraph(f"Release: {', '.join(reduction.removed)}"))
    yield from (_paragraph(f"Warning: {warning}") for warning in reduction.warnings)
    yield from (_paragraph(f"Caution: {reduction.caution}"), "")
    yield from (f"Wrote {path}" for path in reduction.files)
    if not reduction.files:
        yield ForTerminal("Add --out DIR for the closed report.")


def _paragraph(text: str) -> str:
    return "\n" + textwrap.fill(text, 88, break_long_words=False, break_on_hyphens=False)
