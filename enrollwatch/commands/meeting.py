"""meeting: the board's meetings, its recommendations and the team's responses."""

import argparse
from collections.abc import Callable, Iterator
from datetime import date
from textwrap import indent
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import (
    Args,
    Commands,
    actor,
    add_action,
    add_actor,
    add_command,
    add_folder,
    day,
    show,
)

if TYPE_CHECKING:
    from monitor.actions.meetings import Listing
    from monitor.results.minutes import Meeting, Recommendation
    from monitor.results.round import RoundResult

_OUTDATED = "The latest report predates the minutes. Run the round again for one that shows them."
_BY = "by the round that it saw or by its day"


def register(commands: Commands) -> None:
    parser = add_folder(add_command(commands, "meeting", _list))
    actions = parser.add_subparsers(title="actions", metavar="ACTION")

    def action(name: str, run: Callable[[Args], None]) -> Callable[..., argparse.Action]:
        return add_actor(add_action(actions, name, run)).add_argument

    add = action("record", _record)
    add("--round", type=int, required=True, metavar="N", help="the round that the meeting saw")
    add("--on", type=day, metavar="DATE", help="the meeting's day (default: as [board] lists it)")
    add("--instead-of", type=_meeting, metavar="N", help=f"the meeting to correct, {_BY}")
    add = action("recommend", _recommend)
    add("text", metavar="TEXT", help="what the board recommends, as its report will say")
    add("--alert", type=int, metavar="ID", help="the alert that it is about")
    add("--round", type=_meeting, metavar="N", help=f"its meeting, {_BY} (default: the last)")
    for name, run in (("respond", _respond), ("close", _close)):
        add = action(name, run)
        add("id", type=int, metavar="ID", help="the recommendation's number")
        add("text", metavar="TEXT", help="for the board's report: what was done, or why not")
        add("--on", type=day, metavar="DATE", help="the day of the response (default: today)")
    add = action("withdraw", _withdraw)
    add("id", type=int, metavar="ID", help="the recommendation's number")
    add("--reason", required=True, metavar="TEXT", help="why, for the audit trail")
    add = action("undo", _undo)
    add("--round", type=_meeting, required=True, metavar="N", help=f"the meeting, {_BY}")
    add("--reason", required=True, metavar="TEXT", help="why, for the audit trail")


def _meeting(text: str) -> int | date:
    return int(text) if text.isdecimal() else day(text)


def _hanging(text: str) -> str:
    return indent(text, " " * 6).lstrip()


def _list(args: Args) -> None:
    """List the board's meetings and recommendations, or record them."""
    from monitor.actions import meetings

    show(args, meetings.list_meetings(args.folder), _describe)


def _record(args: Args) -> None:
    """Mark the round that a meeting saw. Later reports compare with it."""
    from monitor.actions import meetings

    met = meetings.record_meeting(args.folder, actor(args), args.round, args.on, args.instead_of)
    show(args, met, lambda _: [_describe_meeting(met), "Rounds from now on will show it."])


def _recommend(args: Args) -> None:
    """Record a recommendation of the board. Reports carry it until it is closed."""
    from monitor.actions import meetings

    made = meetings.recommend(args.folder, actor(args), args.text, args.alert, args.round)
    show(args, made, _describe_recommendation)


def _respond(args: Args) -> None:
    """Record the team's response to a recommendation."""
    from monitor.actions import meetings

    made = meetings.respond(args.folder, actor(args), args.id, args.text, args.on)
    show(args, made, _describe_recommendation)


def _close(args: Args) -> None:
    """Close a recommendation, with a last response."""
    from monitor.actions import meetings

    made = meetings.close_recommendation(args.folder, actor(args), args.id, args.text, args.on)
    show(args, made, _describe_recommendation)


def _withdraw(args: Args) -> None:
    """Take back a recommendation that was recorded by mistake."""
    from monitor.actions import meetings

    made = meetings.withdraw_recommendation(args.folder, actor(args), args.id, args.reason)
    show(args, made, _describe_recommendation)


def _undo(args: Args) -> None:
    """Take back a meeting that was recorded by mistake."""
    from monitor.actions import meetings

    meetings.undo_meeting(args.folder, actor(args), args.round, args.reason)
    _list(args)


def describe_minutes(result: "RoundResult") -> Iterator[str]:
    """Word a round's standing with the board, for `round` and `status`."""
    if since := result.since_meeting:
        corrected = f" Corrections: {since.restated:+,}." if since.restated else ""
        yield (
            f"Since the last meeting (round {since.round}, cut-off {since.as_of}, "
            f"{since.enrolled:,} enrolled): {since.new:,} new.{corrected}"
        )
        if (then := since.forecast) and (total := then.total):
            yield (
                f"Forecast then for {result.as_of}: {total.median:,} ({then.level:.0%} interval "
                f"{total.lower:,} to {total.upper:,}). Enrolled: {result.enrolled:,}."
            )
    for made in result.recommendations:
        yield f"Recommendation {made.id} ({made.status}): {_hanging(made.text)}"
    if result.report_outdated:
        yield _OUTDATED
    if result.signed:
        yield result.signed.sentence


def _describe(listing: "Listing") -> Iterator[str]:
    yield from map(_describe_meeting, listing.meetings)
    if not listing.meetings:
        yield "No meeting is on record."
    if listing.next_meeting:
        yield f"The next meeting is on {listing.next_meeting}."
    for made in listing.recommendations:
        yield from _describe_recommendation(made)
    if listing.report_outdated:
        yield _OUTDATED


def _describe_meeting(meeting: "Meeting") -> str:
    which = f"The meeting of {meeting.held_on}" if meeting.held_on else "A meeting"
    void = (
        " That round is void, so no report compares with it. Record the round that corrected it, "
        f"with --instead-of {meeting.key}."
    )
    return f"{which} saw round {meeting.round}, cut-off {meeting.as_of}.{void * meeting.void}"


def _describe_recommendation(made: "Recommendation") -> Iterator[str]:
    about = f", on alert {made.alert}" if made.alert else ""
    yield (
        f"Recommendation {made.id} ({made.status}; meeting of round {made.meeting.round}{about}): "
        f"{_hanging(made.text)}"
    )
    for response in made.responses:
        yield f"   {response.on}  {response.status} by {response.by}: {_hanging(response.text)}"
