"""The letter plans, ranked."""

from typing import Any

from matplotlib.ticker import MaxNLocator, PercentFormatter

from monitor.allocation.results import Allocation
from monitor.reports.charts.canvas import BLUE, MUTED, Chart
from monitor.results import Assessment


def plans_chart(allocation: Allocation) -> Chart:
    ranked = sorted(allocation.plans, key=lambda plan: -(plan.predicted_rate or 0))

    def draw(axes: Any) -> None:
        for pruned, marker, color, label in (
            (True, "x", MUTED, "Pruned"),
            (False, "o", BLUE, "Kept"),
        ):
            points = [(i, p.predicted_rate) for i, p in enumerate(ranked, 1) if p.pruned == pruned]
            if points:
                axes.plot(*zip(*points, strict=True), marker, ms=4, color=color, label=label)
        axes.set(xlabel="Plans, best first", ylabel="Predicted response")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        axes.legend()

    return Chart(f"The predicted response rates of {len(ranked)} plans, best first.", draw, 2.8)


def round_charts(result: Assessment) -> dict[str, Chart]:
    if isinstance(result.allocation, Allocation) and result.allocation.cohort > 1:
        return {"plans": plans_chart(result.allocation)}
    return {}
