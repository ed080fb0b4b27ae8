"""Rounds on a trial folder."""

from contextlib import ExitStack
from datetime import date
from pathlib import Path

from monitor.accrual.results import Course, Forecast
from monitor.base.values import Settings
from monitor.config.file import load_config
from monitor.results.round import RoundResult
from monitor.trial import status as latest


class _CutOff(Settings):
    as_of: date


def run_round(
    folder: str | Path, *, as_of: date | str | None = None, direct: bool = False
) -> RoundResult:
    """Run one round at a cut-off (today by default), through Prefect unless `direct`."""
    folder = Path(folder)
    if isinstance(as_of, str):
        as_of = _CutOff.parse({"as_of": as_of}).as_of
    if direct:
        from monitor.rounds import run

        return _drawable(run.run_round(folder, as_of))
    with ExitStack() as stack:
        try:
            load_config(folder)  # a mistake in it should not wait for a server to start
            from flows.server.connect import prefect_api

            stack.enter_context(prefect_api())
        except Exception as error:
            from monitor.trial.problems import report_failure

            report_failure(folder, as_of, error)
            raise
        from flows.round import round_flow

        return _drawable(round_flow(str(folder.resolve()), as_of))


def status(folder: str | Path, *, round: int | None = None) -> RoundResult:
    """The latest round, with the alerts as they stand now; or the round with that number."""
    return _drawable(latest.status(Path(folder), round))


def _drawable(result: RoundResult) -> RoundResult:
    if not isinstance(result.forecast, Forecast):
        return result
    course = Course(result.cumulative, result.protocol.original_curve)
    return result.replace(forecast=result.forecast.after(course))
