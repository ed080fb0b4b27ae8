"""erase, migrate and recover."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import Args, Commands, add_command, add_folder, day, show

if TYPE_CHECKING:
    from monitor.actions.erase import ErasedPerson
    from monitor.actions.migrate import Migration
    from monitor.actions.recover import Recovery


def register(commands: Commands) -> None:
    erase, migrate, recover = (
        add_folder(add_command(commands, run.__name__[1:], run))
        for run in (_erase, _migrate, _recover)
    )
    erase.add_argument("--record", required=True, metavar="ID", help="a participant or candidate")
    erase.add_argument(
        "--as",
        dest="kind",
        choices=("participant", "candidate"),
        help="which is meant, if two people have the ID",
    )
    for parser in (erase, recover):
        parser.add_argument("--reason", required=True, metavar="TEXT", help="for the audit trail")
    for parser in (erase, migrate):
        parser.add_argument("--by", metavar="NAME", help="who decides (default: your login)")
    recover.add_argument("--by", required=True, metavar="NAME", help="who decides")
    recover.add_argument(
        "--list",
        dest="files",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a released list that has left mailings/ (repeat for each)",
    )
    recover.add_argument(
        "--letters-complete",
        action="store_true",
        help="state that every letter sent is in a list's file or in the letters source",
    )
    recover.add_argument(
        "--as-of",
        type=day,
        metavar="DATE",
        help="the date of any release that the folder does not date (default: its file's)",
    )


def _erase(args: Args) -> None:
    """Remove one person's data for good. They are never read in or mailed again."""
    from monitor.actions.erase import erase

    show(args, erase(args.folder, args.record, args.reason, args.by, args.kind), _describe_erasure)


def _migrate(args: Args) -> None:
    """Move a trial from trial.db to the store that trial.toml now names."""
    from monitor.actions.migrate import migrate

    show(args, migrate(args.folder, args.by), _describe_migration)


def _recover(args: Args) -> None:
    """Go on safely with a store that was lost, or restored from an older backup."""
    from monitor.actions.recover import recover

    result = recover(
        args.folder, args.by, args.reason, args.files, args.letters_complete, args.as_of
    )
    show(args, result, _describe_recovery)


def _describe_erasure(result: "ErasedPerson") -> Iterator[str]:
    yield f"Erased. Stored versions: {sum(result.versions.values()):,}. Lists: {result.lists:,}."
    yield from (f"  Rewritten: {path}" for path in result.rewritten)
    yield from (f"  Deleted, so export it again: {path}" for path in result.deleted)
    yield "Your sources, your backups and copies outside the folder are unchanged."


def _describe_migration(result: "Migration") -> Iterator[str]:
    yield f"Moved {sum(result.rows.values()):,} rows, and verified the copy."
    yield "trial.db is no longer used. Delete it once the new store has a backup."


def _describe_recovery(result: "Recovery") -> Iterator[str]:
    yield from result.found
    yield f"Recovered. Released lists taken back in: {', '.join(map(str, result.lists)) or 'none'}."
    if result.erasures:
        yield f"Erasures repeated: {result.erasures:,}."
    if result.set_aside:
        yield f"The lost rounds' reports are now in {result.set_aside}."
    yield "Check that the opt-outs source has every opt-out, then run a round."
