"""what-if."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.lines import Line, Table
from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_chart,
    add_command,
    add_folder,
    arguments_of,
    show,
)
from monitor.base.wording import chance_text

if TYPE_CHECKING:
    from monitor.accrual.results import DateInterval
    from monitor.accrual.what_if import Outcome, WhatIf


def register(commands: Commands) -> None:
    parser = add_folder(add_command(commands, "what-if", _what_if))
    parser.add_argument("file", metavar="FILE", help="a TOML file of options, a search, or both")
    add_chart(parser)


def _what_if(args: Args) -> None:
    """Compare options for a trial, and find the cheapest way to finish on time."""
    show(args, enrollwatch.what_if(**arguments_of(args)), describe)


def describe(result: "WhatIf") -> Iterator[Line]:
    yield f"From the round of {result.as_of}, with {result.level * 100:g}% intervals.\n"
    rows = [_row(result, option) for option in result.options]
    shown = [header for header in rows[0] if any(row[header] for row in rows)]
    cells = ([row[header] for header in shown] for row in rows)
    yield Table(shown, cells, "options", [1] * len(rows))
    for option in result.options[1:]:
        yield from ("", option.name, *_terms(option.steps, option.assumptions))
    if search := result.search:
        yield from ("", result.verdict, *_terms(search.steps, search.assumptions), "")
        yield Table(
            ("Rescue", "Cost", f"Chance of {search.aim}"),
            (
                (each.label.capitalize(), result.money(each.cost), chance_text(each.probability))
                for each in search.trade_off
            ),
        )


def _row(result: "WhatIf", option: "Outcome") -> dict[str, str | None]:
    total = option.at_deadline
    chances = {"Representative": option.representative, "Both": option.both}
    return {
        "Option": option.name,
        "Deadline": str(option.deadline),
        "On time": total.chance,
        **{name: None if value is None else chance_text(value) for name, value in chances.items()},
        "At the deadline": f"{total.median:,} ({total.lower:,} to {total.upper:,})",
        "Finish": _dates(option.completion),
        **_events(option),
        "Cost": result.money(option.cost),
    }


def _events(option: "Outcome") -> dict[str, str | None]:
    if not (events := option.events):
        return {}
    return {
        "Events reached": _dates(events.reached),
        "Ever": chance_text(events.probability),
        "Events in time": None if events.on_time is None else chance_text(events.on_time),
    }


def _dates(dates: "DateInterval") -> str:
    span = f" ({dates.lower} to {dates.upper or 'any time'})" if dates.lower else ""
    return f"{dates.median or 'not in sight'}{span}"


def _terms(steps: list[str], assumptions: list[str]) -> Iterator[str]:
    yield from (f"  To do: {step}" for step in steps)
    yield from (f"  Assumed: {assumption}" for assumption in assumptions)
