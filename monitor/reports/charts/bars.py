"""Plain bars for the results that no report draws."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from monitor.reports.charts.canvas import BLUE, INK, MUTED, PALE, Chart
from monitor.reports.charts.text import name_rows, stack_rows, wrap

if TYPE_CHECKING:
    from monitor.allocation.design import MailingDesign
    from monitor.equity.results import PopulationEstimate
    from monitor.simulation.steering import SteeringOutcome

_MOST_SHOWN, _NAME_SIZE = 24, 9


def population_chart(estimate: "PopulationEstimate") -> Chart:
    broadest = sorted(estimate.subgroups, key=lambda s: len(s.group))
    shares = [(s.label, s.share, s.lower, s.upper) for s in broadest]
    return _shares_chart("Share of the population, with 95% interval", shares)


def steering_chart(outcome: "SteeringOutcome") -> Chart:
    worst = sorted(outcome.subgroups, key=lambda s: s.in_range)
    shares = [(", ".join(s.group.values()), s.in_range, np.nan, np.nan) for s in worst]
    return _shares_chart("Simulated trials in which the subgroup ended in range", shares)


def schedule_chart(design: "MailingDesign") -> Chart:
    def draw(axes: Any) -> None:
        axes.bar(range(1, len(design.schedule) + 1), design.schedule, color=BLUE)
        axes.set(xlabel="Cohort", ylabel="Letters under the default policy")
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axes.yaxis.set_major_formatter("{x:,.0f}")

    return Chart("The letters in each cohort under the default policy.", draw, 2.9)


def _shares_chart(title: str, shares: Sequence[tuple[str, float, float, float]]) -> Chart:
    """Each row has a name, a share and the ends of its interval."""
    labels, values, lower, upper = zip(*shares[:_MOST_SHOWN], strict=True)
    which = f"; {len(labels)} of {len(shares):,} subgroups" * (len(labels) < len(shares))
    names = [wrap(label, 3.1, _NAME_SIZE) for label in labels]
    edges, rows = stack_rows(names, _NAME_SIZE, 0.08)

    def draw(axes: Any) -> None:
        axes.barh(rows, values, 0.16, color=PALE, edgecolor=BLUE, lw=0.8)
        axes.hlines(rows, lower, upper, color=INK, lw=1.2)
        name_rows(axes, rows, names, _NAME_SIZE)
        axes.set(xlim=(0, None), ylim=(edges[-1], 0))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(axis="x")
        axes.figure.supxlabel(title + which, size=9.5, color=MUTED)

    return Chart(f"{title}.", draw, 0.7 + edges[-1])
