"""Each subgroup against its range, now and after the replan."""

from typing import Any

from monitor.equity.metrics import TAU_LOWER
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.reports.charts.canvas import BLUE, INK, ORANGE, PALE, Chart
from monitor.results import Assessment


def equity_chart(equity: Equity) -> Chart:
    scored = [subgroup for subgroup in equity.subgroups if subgroup.score is not None]

    def draw(axes: Any) -> None:
        axes.axvspan(-TAU_LOWER, TAU_LOWER, color=PALE)
        for row, subgroup in enumerate(scored):
            marker, color = ("o", BLUE) if subgroup.signal == "none" else ("D", ORANGE)
            axes.plot(subgroup.score, row, marker, color=color)
        axes.set_yticks(range(len(scored)), [subgroup.label for subgroup in scored])
        axes.set(xlabel="Log Disparity (shaded: equitable; diamond: signal)")
        axes.set_ylim(len(scored), -1)
        axes.grid(axis="y")

    return Chart("Each subgroup's score, as in the table below.", draw, 1 + 0.22 * len(scored))


def replan_chart(plan: EnrollmentPlan) -> Chart:
    def draw(axes: Any) -> None:
        rows, enrolled = range(len(plan.cells)), [cell.enrolled for cell in plan.cells]
        axes.barh(rows, enrolled, color=INK, label="Enrolled")
        new = [cell.new for cell in plan.cells]
        axes.barh(rows, new, left=enrolled, color=PALE, edgecolor=BLUE, label="Still to enroll")
        axes.set_yticks(rows, [cell.label for cell in plan.cells])
        axes.set(xlabel="Participants")
        axes.invert_yaxis()
        axes.figure.legend(loc="outside upper center", ncols=2)

    return Chart("The replan by cell, as in the table below.", draw, 1.2 + 0.25 * len(plan.cells))


def round_charts(result: Assessment) -> dict[str, Chart]:
    charts = {}
    if isinstance(result.equity, Equity):
        charts["equity"] = equity_chart(result.equity)
    if isinstance(result.replan, EnrollmentPlan):
        charts["replan"] = replan_chart(result.replan)
    return charts
