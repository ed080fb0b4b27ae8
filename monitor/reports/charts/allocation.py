"""The letter plans, ranked, and a simulated policy, cohort by cohort."""

from typing import Any

from matplotlib.ticker import MaxNLocator, PercentFormatter

from monitor.allocation.results import Allocation
from monitor.reports.charts.canvas import BLUE, MUTED, ORANGE, PALE, Chart
from monitor.simulation.results import Simulation

_FEW_PLANS, _FEW_COHORTS = 40, 8
_SET_ASIDE = "#9aa5b1"


def plans_chart(allocation: Allocation) -> Chart | None:
    if not allocation.expected_rate:
        return None
    ranked = sorted(allocation.plans, key=lambda plan: -(plan.shrunken_rate or 0))
    size = 5 if len(ranked) <= _FEW_PLANS else 2.5

    def draw(axes: Any) -> None:
        ranks = range(1, len(ranked) + 1)
        lower, upper = [plan.lower for plan in ranked], [plan.upper for plan in ranked]
        interval = f"{allocation.level:.0%} interval"
        axes.vlines(ranks, lower, upper, color=PALE, linewidth=size * 0.8, label=interval)
        for pruned, marker, color, label in (
            (False, "o", BLUE, "In use"),
            (True, "x", _SET_ASIDE, "Set aside"),
        ):
            points = [(i, p.shrunken_rate) for i, p in enumerate(ranked, 1) if p.pruned == pruned]
            if points:
                x, y = zip(*points, strict=True)
                axes.plot(x, y, marker, ms=size, color=color, label=label, zorder=4 - pruned)
        axes.set(xlabel="Plans, best first", ylabel="Estimated response", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)

    description = (
        f"The estimated response rates of {len(ranked)} plans with their intervals, from "
        f"{ranked[0].shrunken_rate:.1%} down to {ranked[-1].shrunken_rate:.1%}."
    )
    return Chart(description, draw, 3.0)


def simulation_chart(study: Simulation) -> Chart:
    numbers = [cohort.cohort for cohort in study.cohorts]
    rates = [cohort.rate for cohort in study.cohorts]

    def draw(left: Any, right: Any) -> None:
        lower, upper = [rate.lower for rate in rates], [rate.upper for rate in rates]
        left.fill_between(numbers, lower, upper, color=PALE, label="Nine trials in ten")
        left.plot(numbers, [rate.mean for rate in rates], "o-", color=BLUE, label="Mean")
        left.axhline(study.best_rate, color=ORANGE, linestyle="--", label="Best plan, on average")
        left.axhline(study.uniform_rate, color=MUTED, linestyle=":", label="Even shares")
        left.set(ylabel="Response rate", ylim=(0, None))
        left.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        left.legend(loc="lower right")
        bars = right.bar(numbers, [cohort.plans for cohort in study.cohorts], color=BLUE)
        if len(bars) <= _FEW_COHORTS:
            right.bar_label(bars, fmt="%.1f", size=8)
        right.set(ylabel="Plans mailed, on average")
        for axes in (left, right):
            axes.set(xlabel="Cohort")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        left.figure.suptitle(title)

    title = f"The {study.policy} policy in {study.replicates:,} simulated trials"
    return Chart(f"{title}: the response rate and the plans mailed, by cohort.", draw, 3.8, 2)
