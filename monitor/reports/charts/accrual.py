"""Accrual against the plan, forecasts against what happened, and the design's uncertainty."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.accrual.results import DateInterval, Forecast
from monitor.reports.charts.canvas import BLUE, INK, MUTED, ORANGE, PALE, Chart

if TYPE_CHECKING:
    from monitor.accrual.backtest import Backtest
    from monitor.accrual.design import AccrualDesign
    from monitor.results import Assessment


def round_charts(result: "Assessment") -> dict[str, Chart]:
    if not isinstance(result.forecast, Forecast):
        return {}
    return {"accrual": forecast_chart(result.forecast, result.cumulative)}


def forecast_chart(forecast: Forecast, cumulative: Sequence[tuple[date, int]]) -> Chart:
    def draw(axes: Any) -> None:
        first = min([forecast.as_of, *(on for on, _ in (*forecast.plan[:1], *cumulative[:1]))])
        steps = [(first, 0), *cumulative, (forecast.as_of, forecast.enrolled)]
        axes.step(*zip(*steps, strict=True), where="post", color=INK, label="Enrolled")
        if forecast.plan:
            axes.plot(*zip(*forecast.plan, strict=True), ":", color=MUTED, label="Plan")
        axes.axhline(forecast.target, color=MUTED, linewidth=0.6)
        if forecast.enrolled < forecast.target:
            on, lower, median, upper = zip(
                *((p.on, p.lower, p.median, p.upper) for p in forecast.fan), strict=True
            )
            axes.plot(on, median, "--", color=BLUE, label="Forecast")
            axes.fill_between(on, lower, upper, color=PALE, label=f"{forecast.level:.0%} interval")
        if goals := [(m.on, m.goal) for m in forecast.milestones if not m.group]:
            axes.plot(*zip(*goals, strict=True), "D", color=ORANGE, label="Milestone")
        axes.set(ylabel="Participants", ylim=(0, 1.2 * max(forecast.target, forecast.enrolled)))
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.grid(axis="y")
        axes.figure.legend(loc="outside upper center", ncols=5)

    summary = f"{forecast.enrolled:,} of {forecast.target:,} had enrolled by {forecast.as_of}."
    return Chart(summary, draw)


def backtest_chart(result: "Backtest") -> Chart:
    first = result.models[0].forecasts[0].as_of
    # An early forecast can run to decades, which would flatten all the others.
    top = result.reached_on + 2 * (result.reached_on - first)

    def ends(finish: DateInterval) -> list[date]:
        return [min(top, day or top) for _, day in finish]

    def draw(*panels: Any) -> None:
        for axes, record in zip(panels, result.models, strict=True):
            axes.sharey(panels[0])
            axes.axhline(result.reached_on, color=INK, linewidth=0.8)
            for forecast in record.forecasts:
                share = 100 * forecast.enrolled / result.target
                color, marker = (BLUE, "o") if forecast.held else (ORANGE, "x")
                lower, median, upper = ends(forecast.completion)
                axes.plot([share, share], [lower, upper], color=color, linewidth=1.2)
                axes.plot(share, median, marker, color=color, markersize=4)
            axes.set_title(f"{record.model}\n{record.coverage:.0%} held", fontsize=8.5)
            axes.set(xlim=(0, 100), xticks=[25, 75] if len(panels) > 5 else [0, 50, 100])
            axes.label_outer()
        panels[0].set_ylabel(f"Completion, {result.level:.0%} interval")
        panels[0].figure.supxlabel(
            "Percent enrolled at the forecast (line: the true date; cross: a miss)", fontsize=10
        )

    summary = f"Each model's forecasts of the completion date, which was {result.reached_on}."
    return Chart(summary, draw, 3.8, len(result.models))


def design_chart(design: "AccrualDesign") -> Chart:
    _, known, uncertain = design.models
    styles = (
        (uncertain, ORANGE, "--", "Aleatory and epistemic (Poisson-gamma)"),
        (known, BLUE, "-", "Aleatory only (Poisson)"),
    )

    def draw(fan: Any, histogram: Any, distribution: Any) -> None:
        for model, color, line, label in styles:
            quantiles = np.transpose(model.fan)
            for outer in range(3):
                band = quantiles[outer], quantiles[-1 - outer]
                fan.fill_between(design.times, *band, color=color, alpha=0.22, linewidth=0)
            edges = np.add(design.counts, 0.5)
            histogram.stairs(np.diff(model.cdf), edges, color=color, alpha=0.45, fill=True)
            distribution.plot(design.counts, model.cdf, line, color=color, label=label)
        mean = known.funnel[-1].mean
        fan.plot([0, design.time], [0, mean], color=INK, linewidth=1, label="Expectation")
        fan.axhline(design.target, color=MUTED, linestyle=":", label="Target")
        fan.set(title="50, 80 and 95% bands", xlabel="Time", ylabel="Participants analyzed")
        histogram.set(title="Histogram", ylabel="Probability")
        distribution.set(title="Distribution function", ylabel="Chance of this many or fewer")
        for axes in (histogram, distribution):
            axes.axvline(design.target, color=MUTED, linestyle=":")
            axes.set_xlabel(f"Count at time {design.time:.4g}")
        fan.figure.legend(loc="outside upper center", ncols=4, fontsize=8)

    summary = f"How many are expected by time {design.time:.4g}, against {design.target:,}."
    return Chart(summary, draw, 3.4, 3)
