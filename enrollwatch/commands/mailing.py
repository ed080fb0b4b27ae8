"""mailing."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_action,
    add_command,
    add_folder,
    day,
    show,
)

if TYPE_CHECKING:
    from monitor.outreach.results import MailingList, Mailings


def register(commands: Commands) -> None:
    parser = add_folder(add_command(commands, "mailing", _list))
    actions = parser.add_subparsers(title="actions", metavar="ACTION")
    runs = (_approve, _release, _discard, _override, _export)
    approve, release, discard, override, export = parsers = [
        add_action(actions, run.__name__[1:], run) for run in runs
    ]
    for action in parsers:
        action.add_argument("id", type=int, metavar="LIST", help="the list's number")
    for action in (approve, release, discard, override):
        action.add_argument("--by", required=True, metavar="NAME", help="who decides")
    for action in (discard, override):
        action.add_argument("--reason", required=True, metavar="TEXT", help="kept with the list")
    release.add_argument(
        "--as-of", type=day, metavar="DATE", help="the date of the release (default: today)"
    )
    override.add_argument("--file", type=Path, required=True, help="candidate_id and plan")
    export.add_argument("--out", type=Path, required=True, metavar="FILE", help="the CSV to write")


def _list(args: Args) -> None:
    """Show the mailing lists, or decide on one."""
    from monitor.actions.lists import list_mailings

    show(args, list_mailings(args.folder), _describe_all)


def _approve(args: Args) -> None:
    """Approve a draft, exactly as it stands."""
    from monitor.actions.lists import approve

    show(args, approve(args.folder, args.id, args.by), _describe)


def _release(args: Args) -> None:
    """Check an approved list once more, and write the mail house's file."""
    from monitor.actions.lists import release

    show(args, release(args.folder, args.id, args.by, args.as_of), _describe)


def _discard(args: Args) -> None:
    """Drop a draft. The next round draws a new one."""
    from monitor.actions.lists import discard

    show(args, discard(args.folder, args.id, args.by, args.reason), _describe)


def _override(args: Args) -> None:
    """Put your own list in a draft's place."""
    from monitor.actions.lists import override

    show(args, override(args.folder, args.id, args.file, args.by, args.reason), _describe)


def _export(args: Args) -> None:
    """Write a copy of a list, with the probability of each choice."""
    from monitor.actions.lists import export_list

    show(args, export_list(args.folder, args.id, args.out), _describe)


def _describe_all(result: "Mailings") -> Iterator[str]:
    if not result.mailings:
        yield "No list yet. A round drafts one when [allocation] and candidates are configured."
    for summary in result.mailings:
        yield from _describe(summary)


def _describe(summary: "MailingList") -> Iterator[str]:
    title = f"List {summary.id}, {summary.purpose}: {summary.state}"
    yield f"{title}, {summary.letters:,} letters" + (f", {summary.file}" if summary.file else "")
    for step in summary.steps:
        yield f"  {step.at:%Y-%m-%d %H:%M} UTC  {step.state} ({step.by})  {step.reason}".rstrip()
        for reason, count in step.withheld.items():
            yield f"    withheld, {reason}: {count:,}"
