"""forecast."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.shared import Args, Commands, add_command, day, show

if TYPE_CHECKING:
    from monitor.accrual.results import Forecast


def register(commands: Commands) -> None:
    parser = add_command(commands, "forecast", _forecast)
    parser.add_argument("file", metavar="FILE", help="enrollments, with an enrolled_on column")
    parser.add_argument("--target", type=int, required=True, metavar="N")
    parser.add_argument("--as-of", type=day, metavar="DATE", help="the cut-off (default: today)")
    parser.add_argument("--start", type=day, metavar="DATE", help="default: the first enrollment")
    parser.add_argument("--deadline", type=day, metavar="DATE")
    parser.add_argument("--level", type=float, default=0.9, help="of the intervals (default: 0.9)")
    parser.add_argument("--model", help="expectation, poisson or poisson-gamma")


def _forecast(args: Args) -> None:
    """Forecast the completion date and the count at a deadline."""
    options = ("target", "as_of", "start", "deadline", "level", "model")
    result = enrollwatch.forecast(args.file, **{name: getattr(args, name) for name in options})
    show(args, result, describe_forecast)


def describe_forecast(forecast: "Forecast") -> Iterator[str]:
    yield f"Enrolled: {forecast.enrolled:,} of {forecast.target:,}"
    lower, median, upper = (value or "too far off to say" for _, value in forecast.completion)
    if forecast.enrolled >= forecast.target:
        yield f"Target reached: {median}"
        return
    yield f"Completion: {median} ({forecast.level:.0%} interval {lower} to {upper})"
    if count := forecast.at_deadline:
        yield (
            f"At the deadline: {count.median:,} ({count.lower:,} to {count.upper:,}); "
            f"chance of reaching the target {count.probability:.0%}"
        )
