"""A round's chart of enrollment: with its forecast, or once closed, as it went."""

from datetime import date, timedelta
from typing import Any

from monitor.accrual.results import Forecast
from monitor.audience.suppression import WITHHELD
from monitor.base.wording import day
from monitor.reports.charts.accrual import draw_plans, forecast_chart
from monitor.reports.charts.canvas import BLUE, INK, MUTED, Chart, count_over_time
from monitor.reports.charts.text import label_point
from monitor.results.round import RoundResult


def enrollment_chart(result: RoundResult) -> Chart | None:
    if isinstance(result.forecast, Forecast):
        return forecast_chart(result.forecast, result.cumulative, result.protocol.original_curve)
    if result.closeout and result.trial.closed_on and result.enrolled is not WITHHELD:
        return _final_chart(result, result.closeout.plan, result.trial.closed_on)
    return None


def _final_chart(result: RoundResult, plan: list[tuple[date, int]], closed_on: date) -> Chart:
    target, enrolled = result.trial.target, result.enrolled
    original = result.protocol.original_curve
    # A total that is dated only by the cut-off belongs to the close.
    totals = [(on, total) for on, total in result.cumulative if on < result.as_of]
    end = (max([closed_on, *(on for on, _ in totals)]), enrolled)
    days, counts = zip(*plan, *original, *totals, end, strict=True)
    first, span = min(days), max(max(days) - min(days), timedelta(7))

    def draw(axes: Any) -> None:
        monthly = all((on + timedelta(1)).day == 1 for on, _ in totals)
        style = "default" if monthly else "steps-post"
        steps = zip((first, 0), *totals, end, strict=True)
        axes.plot(*steps, ds=style, color=INK, lw=2, zorder=4, label="Enrolled")
        draw_plans(axes, plan, original)
        axes.axhline(target, color=MUTED, lw=0.7)
        label_point(axes, f"Target {target:,}", (first, target), (1, 1), size=9)
        axes.axvline(closed_on, color=BLUE, lw=1, ls="--", label=f"Closed {day(closed_on)}")
        axes.plot(*end, "o", color=INK, ms=5.5, zorder=5)
        label_point(axes, f"{enrolled:,}", end, (1, -1), (-1, 1), size=9, weight="bold")
        axes.set(
            ylabel="Participants", ylim=(0, 1.2 * max(counts)), xlim=(first, first + 1.04 * span)
        )
        count_over_time(axes, span.days)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.1)

    summary = f"Recruitment closed on {day(closed_on)}, with {enrolled:,} of {target:,} enrolled."
    return Chart(summary, draw, 2.9)
