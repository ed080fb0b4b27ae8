"""Both arms' outcomes, before and after a reduction."""

from typing import Any

import numpy as np

from monitor.reduction.results import Reduction
from monitor.reports.charts.canvas import BLUE, INK, PALE, Chart


def arms_chart(reduction: Reduction) -> Chart:
    edges = reduction.bin_edges

    def draw(*panels: Any) -> None:
        panels[1].sharey(panels[0])
        for axes, arm in zip(panels, reduction.arms, strict=True):
            before, after = (100 * np.array(d.histogram) / d.count for d in (arm.before, arm.after))
            axes.stairs(before, edges, fill=True, color=PALE, label="Before")
            axes.stairs(after, edges, color=BLUE, linewidth=1.8, label="After")
            axes.axvline(arm.after.mean, color=INK, linestyle=":", label="Mean after")
            axes.set_title(arm.role.capitalize())
            axes.set_xlabel("Natural log of outcome" if reduction.settings.log else "Outcome")
        panels[0].set_ylabel("Percent of the arm")
        legend = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*legend, loc="outside lower center", ncols=3)

    return Chart("Each arm's outcomes before and after, as in the table below.", draw, panels=2)
