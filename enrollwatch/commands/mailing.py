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
    from monitor.actions.claim import Claim
    from monitor.actions.hand_out import ListCopy
    from monitor.actions.holds import DoubtfulRows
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
    export.add_argument("--by", metavar="NAME", help="who takes the copy (default: your login)")
    claim = add_action(actions, "claim", _claim)
    claim.add_argument("--by", required=True, metavar="NAME", help="who says so")
    add_action(actions, "doubts", _doubts)
    clear = add_action(actions, "clear", _clear)
    clear.add_argument("keys", nargs="+", metavar="KEY", help="a row's key, as `doubts` shows it")
    clear.add_argument("--by", required=True, metavar="NAME", help="who has looked at the row")
    clear.add_argument("--reason", required=True, metavar="TEXT", help="for the audit trail")
    clear.add_argument(
        "--lift", action="store_true", help="the row forbids no letter: withhold nobody for it"
    )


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
    """Check a list once more, and write a copy with the probability of each choice."""
    from monitor.actions.hand_out import export_list

    show(args, export_list(args.folder, args.id, args.out, args.by), _describe_copy)


def _claim(args: Args) -> None:
    """Say that a trial which was moved, copied or restored is the only live one."""
    from monitor.actions.claim import claim

    show(args, claim(args.folder, args.by), _describe_claim)


def _doubts(args: Args) -> None:
    """List the rows that may forbid a letter but cannot be read for sure."""
    from monitor.actions.holds import list_holds

    show(args, list_holds(args.folder), _describe_doubts)


def _clear(args: Args) -> None:
    """Let releases go on despite doubtful rows. Whoever they could mean stays withheld."""
    from monitor.actions.holds import clear_holds

    show(
        args,
        clear_holds(args.folder, args.keys, args.by, args.reason, args.lift),
        _describe_doubts,
    )


def _describe_claim(result: "Claim") -> Iterator[str]:
    if result.moved:
        yield "This is the live trial, and its lists can go out. Do not use any other copy."
        yield (
            "If it came from a backup, it may lack the erasures, opt-outs, letters and minutes "
            "since then. `enrollwatch audit` shows what it has: repeat the rest before a release."
        )
    else:
        yield "This was the live trial already. Nothing was changed."


def _describe_copy(copy: "ListCopy") -> Iterator[str]:
    yield from _describe(copy)
    if copy.withdrawn:
        yield f"Left out, since they may no longer be written to: {copy.withdrawn:,}"


def _describe_doubts(result: "DoubtfulRows") -> Iterator[str]:
    if not result.doubts:
        yield "No row is in doubt."
    for row in result.doubts:
        state = f"cleared by {row.cleared_by}" if row.cleared_by else "holds up releases"
        yield f"{row.key}  {row.source}, {row.place}: {row.reason}"
        yield f"  {row.withheld:,} withheld, {state}"


def _describe_all(result: "Mailings") -> Iterator[str]:
    if not result.mailings:
        yield "No list yet. A round drafts one when [allocation] and candidates are configured."
    for summary in result.mailings:
        yield from _describe(summary)
        if summary.waiting:
            yield f"  {result.said_of(summary)}"


def _describe(summary: "MailingList") -> Iterator[str]:
    title = f"List {summary.id}, {summary.purpose}: {summary.state}"
    files = summary.channel_files or filter(None, [summary.file])
    yield ", ".join([title, f"{summary.letters:,} letters", *files])
    if summary.posting_on:
        yield f"  Day of posting: {summary.posting_on}"
    for step in summary.steps:
        yield f"  {step.at:%Y-%m-%d %H:%M} UTC  {step.state} ({step.by})  {step.reason}".rstrip()
        for reason, count in step.withheld.items():
            yield f"    withheld, {reason}: {count:,}"
