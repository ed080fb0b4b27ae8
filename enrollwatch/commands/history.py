"""accept, audit and reproduce."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.lines import Line, listing
from enrollwatch.commands.shared import Args, Commands, add_command, add_folder, show
from monitor.base.errors import EnrollwatchError

if TYPE_CHECKING:
    from monitor.actions.audit import RecordHistory, Trail
    from monitor.actions.reproduce import Reproduction

_TIME = "%Y-%m-%d %H:%M:%S UTC"


def register(commands: Commands) -> None:
    accept = add_command(commands, "accept", _accept, json=False)
    audit = add_command(commands, "audit", _audit)
    reproduce = add_command(commands, "reproduce", _reproduce)
    for parser in (accept, audit, reproduce):
        add_folder(parser)
    accept.add_argument("source", metavar="SOURCE", help="the blocked source, such as enrollments")
    accept.add_argument("--reason", required=True, help="why it is right, for the audit trail")
    mode = audit.add_mutually_exclusive_group()
    mode.add_argument("--verify", action="store_true", help="check that nothing was altered")
    mode.add_argument("--expect", metavar="DIGEST", help="verify, and look for a noted digest")
    mode.add_argument("--record", metavar="ID", help="show each version of one ID's records")
    reproduce.add_argument(
        "round", type=int, nargs="?", metavar="ROUND", help="its number (default: the newest)"
    )


def _accept(args: Args) -> None:
    """Accept a blocked source as it stands."""
    from monitor.actions.accept import accept

    print(accept(args.folder, args.source, args.reason))
    print("Accepted and stored. The next round will count from it.")


def _audit(args: Args) -> None:
    """List who changed what and when, or verify that trail."""
    from monitor.actions.audit import audit_trail, record_history

    if args.record:
        show(args, record_history(args.folder, args.record), _describe_versions)
        return
    trail = audit_trail(args.folder, args.verify, args.expect)
    show(args, trail, _describe_trail)
    if trail.problems:
        raise EnrollwatchError("The store is not intact.", "Compare it with the newest backup.")


def _reproduce(args: Args) -> None:
    """Recompute a past round from the store, and compare the two."""
    from monitor.actions.reproduce import reproduce

    result = reproduce(args.folder, args.round)
    show(args, result, _describe_reproduction)
    if not result.identical and result.erasures:
        raise EnrollwatchError(
            f"Round {result.round} did not come out the same, because someone's records have been "
            "erased since.",
            "Its reports stay as they were sent. The audit trail has the erasure.",
        )
    if not result.identical and result.made_by:
        raise EnrollwatchError(
            f"Round {result.round} did not come out the same, because release {result.made_by} "
            f"made it and this is release {enrollwatch.__version__}.",
            "Its stored result and reports stand. To get every figure again, run that release on "
            "the backup from before the upgrade.",
        )
    if not result.identical:
        raise EnrollwatchError(
            f"Round {result.round} did not come out the same.",
            "Install the versions that it used and try again."
            if result.versions
            else f"Check the store: enrollwatch audit {args.folder} --verify",
        )


def _describe_trail(trail: "Trail") -> Iterator[str]:
    if trail.problems:
        yield from trail.problems
    elif not trail.entries:
        yield "The audit trail has no entry yet."
    elif trail.intact:
        yield f"Intact: {len(trail.entries):,} entries, and the rounds and records that they seal."
        yield f"Last digest: {trail.entries[-1].digest}"
    else:
        for entry in trail.entries:
            line = (
                f"{entry.id:>4}  {entry.at:{_TIME}}  {entry.actor}  {entry.action}: {entry.detail}"
            )
            yield _one_line(line)


def _describe_versions(history: "RecordHistory") -> Iterator[str]:
    for version in history.versions:
        until = f"until {version.superseded_at:{_TIME}}" if version.superseded_at else "current"
        yield f"{version.source}, learned {version.learned_at:{_TIME}}, {until}"
        filled = [f"{name} = {v}" for name, v in version.values.items() if v not in ("", None)]
        yield _one_line(f"  {', '.join(filled)}")


def _describe_reproduction(result: "Reproduction") -> Iterator[Line]:
    verdict = "identical" if result.identical else f"{len(result.differences):,} values differ"
    yield f"Round {result.round}, cut-off {result.as_of}, recomputed from the store: {verdict}."
    if not result.identical:
        counts = "are the same" if result.counts_match else "DIFFER"
        yield f"The counts of who had enrolled, where and when {counts}."
    if result.made_by and not result.identical:
        yield (
            f"Release {result.made_by} made this round, and the methods behind its estimates have "
            f"changed in release {enrollwatch.__version__}."
        )
    if result.erasures and not result.identical:
        yield f"Records that it read may have been erased. Erasures since: {result.erasures:,}."
    for of, found in (("differences", result.differences), ("packages", result.versions)):
        lines = (f"  {d.key}: was {d.stored!s:.60}, now {d.recomputed!s:.60}" for d in found)
        yield listing(lines, of, urgency=())


def _one_line(text: str) -> str:
    """A line break or a terminal code in someone's note must not pass for another entry."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
