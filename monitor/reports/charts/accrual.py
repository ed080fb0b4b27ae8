"""Accrual against the plan, forecasts against what happened, and the design's uncertainty."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.dates import AutoDateLocator, DateFormatter

from monitor.accrual.results import CountInterval, DateInterval, Forecast
from monitor.accrual.unentered import more_text, worth_telling
from monitor.base.errors import InputError
from monitor.base.wording import day
from monitor.reports.charts.canvas import BLUE, INK, MUTED, ORANGE, PALE, Chart, count_over_time
from monitor.reports.charts.text import label_point, wrap

if TYPE_CHECKING:
    from monitor.accrual.backtest import Backtest
    from monitor.accrual.design import AccrualDesign


def forecast_chart(
    forecast: Forecast,
    cumulative: Sequence[tuple[date, int]],
    original: Sequence[tuple[date, int]] = (),
) -> Chart:
    """`original` holds the planned totals as they first stood, if they have been amended."""
    first = min(
        [forecast.as_of, *(on for on, _ in (*forecast.plan[:1], *original[:1], *cumulative[:1]))]
    )
    fan = forecast.fan if forecast.enrolled < forecast.target else []
    last = max(forecast.as_of, forecast.deadline or first, *(point.on for point in fan))
    if not forecast.completion.upper:  # the fan then runs on, flat
        end = max(forecast.as_of, forecast.deadline or first, forecast.completion.median or first)
        last = min(last, end + (end - first) / 4)
    last = max([last, *(on for on, _ in original)])
    span = max(last - first, timedelta(7))
    more = worth_telling(forecast.reporting, forecast.enrolled)

    def draw(axes: Any) -> None:
        steps = [(first, 0), *cumulative, (forecast.as_of, forecast.enrolled)]
        # Counts by day are steps. Those by month are joined, since they rose in between.
        monthly = all((on + timedelta(1)).day == 1 for on, _ in cumulative[:-1])
        style = "default" if monthly else "steps-post"
        axes.plot(*zip(*steps, strict=True), ds=style, color=INK, lw=2, zorder=4, label="Enrolled")
        if more:
            draw_unentered(axes, forecast.as_of, forecast.enrolled, more)
        draw_plans(axes, forecast.plan, original)
        draw_fan(axes, fan, forecast.level)
        totals = [m for m in forecast.milestones if m.measure == "enrolled" and not m.group]
        if goals := [(m.on, m.goal) for m in totals]:
            # Hollow, so that the count and those not yet entered show through.
            hollow = {"color": INK, "mfc": "none", "mew": 1.1, "ms": 7, "zorder": 4.5}
            axes.plot(*zip(*goals, strict=True), "D", label="Milestone", **hollow)
        _mark(axes, forecast, first)
        highest = max([forecast.target, *(total for _, total in original)])
        top = 1.2 * max(highest, forecast.enrolled + (more.median if more else 0))
        axes.set(ylabel="Participants", ylim=(0, top), xlim=(first, first + 1.04 * span))
        count_over_time(axes, span.days)
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4 if original else 6,
            borderaxespad=0.1,
            columnspacing=1,
            handlelength=1.5,
        )

    summary = f"{forecast.enrolled:,} of {forecast.target:,} had enrolled by {day(forecast.as_of)}"
    if forecast.pace:
        summary += f", against {forecast.pace.planned:,} planned"
    if original:
        summary += f" (the original plan was {original[-1][1]:,} by {day(original[-1][0])})"
    if more:
        summary += f", with {more_text(more)}"
    if fan and forecast.completion.median and not (forecast.stall or forecast.probably_reached):
        summary += f". The expected finish is {day(forecast.completion.median)}"
    return Chart(f"{summary}.", draw, 2.9)


def course_chart(forecast: Forecast) -> Chart:
    """Draw a forecast that carries its own course."""
    if (totals := forecast.course.totals) is None:
        raise InputError(
            "A forecast's JSON lacks the enrollment so far, which its chart shows.",
            "Plot the result of forecast() or status().",
        )
    return forecast_chart(forecast, totals, forecast.course.original)


def draw_plans(
    axes: Any, plan: Sequence[tuple[date, int]], original: Sequence[tuple[date, int]]
) -> None:
    if original:
        line = {"color": MUTED, "lw": 0.9, "ms": 5, "markevery": [-1], "zorder": 3}
        axes.plot(*zip(*original, strict=True), "s-", label="Original plan", **line)
    if plan:
        name = "Revised plan" if original else "Plan"
        axes.plot(*zip(*plan, strict=True), ":", color=MUTED, lw=1.6, label=name)


def draw_fan(axes: Any, fan: Sequence[Any], level: float) -> None:
    if fan:
        on, low, median, high = zip(*((p.on, p.lower, p.median, p.upper) for p in fan), strict=True)
        axes.plot(on, median, "--", color=BLUE, lw=1.8, label="Forecast")
        axes.fill_between(on, low, high, color=PALE, lw=0, zorder=0, label=f"{level:.0%} interval")


def draw_unentered(axes: Any, on: date, on_record: int, more: CountInterval) -> None:
    """Stack those who are not yet entered on the count, with a whisker for the interval."""
    lower, median, upper = (on_record + count for _, count in more)
    bar = {"lw": 5, "solid_capstyle": "butt", "label": "Not yet entered"}
    axes.plot([on, on], [on_record, median], color=ORANGE, zorder=3.5, **bar)
    axes.plot([on, on], [lower, upper], "_-", color=ORANGE, lw=1, ms=6, zorder=3.5)


def _mark(axes: Any, forecast: Forecast, first: date) -> None:
    """The target, the deadline and today's count, each named where it is drawn."""
    axes.axhline(forecast.target, color=MUTED, lw=0.7)
    label_point(axes, f"Target {forecast.target:,}", (first, forecast.target), (1, 1), size=9)
    if forecast.enrolled:
        today = (forecast.as_of, forecast.enrolled)
        axes.plot(*today, "o", color=INK, ms=5.5, zorder=5)
        label_point(axes, f"{forecast.enrolled:,}", today, (1, -1), (-1, 1), size=9, weight="bold")
    if forecast.deadline:
        axes.axvline(forecast.deadline, color=MUTED, lw=0.7)
        text = f"Deadline {day(forecast.deadline)}"
        label_point(axes, text, (forecast.deadline, 0), (-1, 1), size=9)


def backtest_chart(result: "Backtest") -> Chart:
    first = result.models[0].forecasts[0].as_of
    # An early forecast can run to decades, which would flatten all the others.
    top = result.reached_on + 2 * (result.reached_on - first)

    def ends(finish: DateInterval) -> list[date]:
        return [min(top, on or top) for _, on in finish]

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
            name = wrap(record.model, 6.4 / len(panels), 8.5)
            axes.set_title(f"{name}\n{record.coverage:.0%} held", fontsize=8.5)
            axes.set(xlim=(0, 100), xticks=[25, 75] if len(panels) > 5 else [0, 50, 100])
            axes.label_outer()
        low, high = panels[0].get_ylim()
        panels[0].yaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=9))
        panels[0].yaxis.set_major_formatter(DateFormatter("%b %Y" if high - low > 120 else "%d %b"))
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
