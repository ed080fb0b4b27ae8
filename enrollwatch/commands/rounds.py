"""round and status."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.accrual import describe_forecast
from enrollwatch.commands.shared import Args, Commands, add_command, add_folder, day, show

if TYPE_CHECKING:
    from monitor.results import RoundResult


def register(commands: Commands) -> None:
    parser = add_command(commands, "round", _round)
    add_folder(parser)
    parser.add_argument("--as-of", type=day, metavar="DATE", help="the cut-off (default: today)")
    parser.add_argument("--direct", action="store_true", help="run without Prefect")
    parser = add_command(commands, "status", _status)
    add_folder(parser)


def _round(args: Args) -> None:
    """Run one round: ingest, assess, report and send."""
    show(args, enrollwatch.run_round(args.folder, as_of=args.as_of, direct=args.direct), _describe)


def _status(args: Args) -> None:
    """Show the latest round."""
    show(args, enrollwatch.status(args.folder), _describe)


def _describe(result: "RoundResult") -> Iterator[str]:
    from monitor.counts.doubts import queries_of_round
    from monitor.values import Unavailable

    look_back = " (a look back)" if result.look_back else ""
    yield f"{result.trial.name}: round {result.round}, cut-off {result.as_of}{look_back}"
    if isinstance(result.forecast, Unavailable):
        yield f"Enrolled: {result.enrolled:,}. No forecast, because {result.forecast.unavailable}."
    else:
        yield from describe_forecast(result.forecast)
    for query in queries_of_round(result.sources):
        yield f"Data query: {query.sentence} `enrollwatch check` lists the rows."
    if result.rejected_rows:
        yield f"Rejected rows: {result.rejected_rows:,}. `enrollwatch check` lists them."
    yield from (change.sentence for change in result.amendments if change.round == result.round)
    if (since := result.since) and since.restated:
        yield f"Corrections change round {since.round}'s count by {since.restated:+,}."
    if result.look_back:
        yield "A later cut-off has had its round, so this one changes no alert and sends nothing."
    for alert in [] if result.look_back else result.alerts:
        if alert.state != "resolved" or (alert.changed and not alert.prompt):
            yield f"{alert.severity.capitalize()} {alert.id} ({alert.state}): {alert.headline}"
    yield f"Board report: {result.reports[0]}"
