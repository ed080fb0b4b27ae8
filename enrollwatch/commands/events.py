"""events."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_chart,
    add_command,
    add_cutoff,
    add_mapping,
    arguments_of,
    day,
    names,
    show,
)
from monitor.base.progress import step

if TYPE_CHECKING:
    from monitor.events.results import EventForecast


def register(commands: Commands) -> None:
    parser = add_command(commands, "events", _events)
    add = parser.add_argument
    add("file", metavar="FILE", help="participants, with event_on, or a trial's folder")
    add("--events", type=int, metavar="D", help="the events needed (required for a file)")
    add("--target", type=int, metavar="N", help="the number to enroll (required for a file)")
    add_cutoff(parser)
    add("--level", type=float, metavar="P", help="of the intervals (default: 0.9)")
    add("--on", type=day, metavar="DATE", help="also forecast the events by this date")
    add("--milestones", type=_counts, metavar="A,B", help="the events at interim analyses")
    add("--lag", type=int, metavar="DAYS", help="within which nearly every event is reported")
    add("--follow-up", type=int, metavar="DAYS", help="of each person, if the protocol fixes it")
    add("--start", type=day, metavar="DATE", help="of recruitment (default: the first enrollment)")
    add("--deadline", type=day, metavar="DATE", help="the planned end of recruitment")
    add("--sites", metavar="FILE", help="sites, with their opening, pause and closing dates")
    add_mapping(parser)
    add_chart(parser)


def _counts(text: str) -> list[int]:
    if not all(name.isdecimal() for name in names(text)):
        raise argparse.ArgumentTypeError("write whole numbers of events, such as 100,200")
    return [int(name) for name in names(text)]


def _events(args: Args) -> None:
    """Forecast the date on which an event-driven trial will have its events."""
    with step("Forecasting events"):
        result = enrollwatch.events(**arguments_of(args))
    show(args, result, describe_events)


def describe_events(events: "EventForecast") -> Iterator[str]:
    yield from events.sentences
    yield from (f"{m.name}, at event {m.count:,}: {m.when}." for m in events.milestones)
    if events.basis and not events.final.passed:
        yield events.basis
    yield from events.notes
    yield from events.query_sentences
