"""erase."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import Args, Commands, add_command, add_folder, show
from monitor.base.errors import EnrollwatchError
from monitor.base.wording import plural

if TYPE_CHECKING:
    from monitor.actions.erase import ErasedPerson

_KEPT = {
    "alike_id": "Someone else, whose ID differs only in spelling.",
    "unlinked_candidate": "A candidate who may be this participant, though no record links them. "
    "If so, erase them too, with --as candidate.",
    "shared_candidate": "The candidate, to whom another participant is linked as well. If all are "
    "one person, erase the candidate's ID.",
}


def register(commands: Commands) -> None:
    erase = add_folder(add_command(commands, "erase", _erase))
    erase.add_argument("--record", required=True, metavar="ID", help="a participant or candidate")
    erase.add_argument(
        "--as",
        dest="kind",
        choices=("participant", "candidate", "both"),
        help="which is meant, if an unlinked participant and candidate both have the ID",
    )
    erase.add_argument("--reason", required=True, metavar="TEXT", help="for the audit trail")
    erase.add_argument("--by", metavar="NAME", help="who decides (default: your login)")
    erase.add_argument("--dry-run", action="store_true", help="say what would go, and stop")


def _erase(args: Args) -> None:
    """Remove one person's data for good. They are never read in or mailed again."""
    from monitor.actions.erase import erase

    result = erase(args.folder, args.record, args.reason, args.by, args.kind, args.dry_run)
    show(args, result, _describe)
    if not (result.complete or result.dry_run):
        places = [*result.left, *["the database's own files"] * result.in_database_files]
        steps = [
            "Look at each file. Take the person out of it, or delete it. If they are not in it, "
            "move it out of the trial's folder. Text is read only if it is saved as UTF-8."
        ] * bool(result.left)
        steps += ["In place of a file in uploads/, upload an export without them."] * any(
            path.startswith("uploads/") for path in result.left
        )
        steps += [
            "End the database's other open transactions (a backup, a query tool or a standby), "
            "and check that this account owns the tables and that the disk has room."
        ] * result.in_database_files
        raise EnrollwatchError(
            f"The erasure is not complete. The person may still be in: {', '.join(places)}.",
            f"{' '.join(steps)} Then run the same command again.",
        )


def _describe(result: "ErasedPerson") -> Iterator[str]:
    yield "Nothing was changed. This would be erased:" if result.dry_run else "Erased:"
    for source, records in result.records.items():
        versions = plural(result.versions[source], "stored version")
        yield f"  {source}: {plural(records, 'record')} ({versions})"
    for source, rows in result.unstored.items():
        yield f"  {source}: {plural(rows, 'record')} not yet stored, which no round will read in"
    if result.lists:
        yield f"  their row in {plural(result.lists, 'stored list')}"
    if not (result.records or result.unstored or result.lists):
        yield "  no record, since they were erased from the store before"
    rewritten, deleted = ("To rewrite", "To delete") if result.dry_run else ("Rewritten", "Deleted")
    yield from (f"{rewritten}: {path}" for path in result.rewritten)
    yield from (f"{deleted}: {path}" for path in result.deleted)
    yield from (f"Cannot be rewritten: {path}" for path in result.left)
    yield from (f"Names them, and is yours to change: {path}" for path in result.yours)
    yield from (f"Kept, but not to be mailed: {_KEPT[why]}" for why in result.kept)
    for source in result.unread:
        yield f"Could not be read, so only its stored records were looked at: {source}"
    yield "Your sources, your backups and copies outside the folder are unchanged."
