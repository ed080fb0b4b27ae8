"""Accrual against the plan, with the forecast's fan."""

from typing import Any

from monitor.accrual.results import Forecast
from monitor.reports.charts.canvas import BLUE, INK, MUTED, PALE, Chart
from monitor.results import Assessment


def accrual_chart(result: Assessment) -> Chart:
    trial, forecast = result.trial, result.forecast

    def draw(axes: Any) -> None:
        first = min([trial.start, result.as_of, *(day for day, _ in result.cumulative[:1])])
        steps = [(first, 0), *result.cumulative, (result.as_of, result.enrolled)]
        axes.step(*zip(*steps, strict=True), where="post", color=INK, label="Enrolled")
        axes.plot([trial.start, trial.deadline], [0, trial.target], ":", color=MUTED, label="Plan")
        axes.axhline(trial.target, color=MUTED, linewidth=0.6)
        if isinstance(forecast, Forecast) and result.enrolled < trial.target:
            on, lower, median, upper = zip(
                *((p.on, p.lower, p.median, p.upper) for p in forecast.fan), strict=True
            )
            axes.plot(on, median, "--", color=BLUE, label="Forecast")
            axes.fill_between(on, lower, upper, color=PALE, label=f"{forecast.level:.0%} interval")
        axes.set(ylabel="Participants", ylim=(0, 1.25 * max(trial.target, result.enrolled)))
        axes.grid(axis="y")
        axes.figure.legend(loc="outside upper center", ncols=4)

    return Chart(f"{result.enrolled:,} of {trial.target:,} had enrolled by {result.as_of}.", draw)


def round_charts(result: Assessment) -> dict[str, Chart]:
    return {"accrual": accrual_chart(result)}
