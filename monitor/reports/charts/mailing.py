"""How each cohort's letters were shared among the groups."""

from typing import Any

import numpy as np

from monitor.outreach.results import MailingOutlook
from monitor.reports.charts.canvas import INK, Chart

_MOST_GROUPS = 24


def cohorts_chart(outlook: MailingOutlook) -> Chart | None:
    steering = outlook.steering
    if not (steering and outlook.cohorts[1:] and 1 < len(steering.groups) <= _MOST_GROUPS):
        return None
    shares = np.array([cohort.shares for cohort in outlook.cohorts]).T
    planned = np.array([group.planned for group in steering.groups])
    planned = np.maximum(planned, 1) / planned.sum()

    def draw(axes: Any) -> None:
        tilt = np.log2(np.maximum(shares, 1e-4) / planned[:, None])
        axes.pcolormesh(tilt, cmap="Blues", vmin=-1, vmax=3.5, edgecolors="white")
        for (row, column), share in np.ndenumerate(shares):
            color = "white" if tilt[row, column] > 2 else INK
            axes.text(column + 0.5, row + 0.5, f"{share:.1%}", ha="center", va="center", c=color)
        labels = [f"{g.label} ({p:.1%})" for g, p in zip(steering.groups, planned, strict=True)]
        axes.set_yticks(np.arange(len(labels)) + 0.5, labels)
        axes.set_xticks(np.arange(shares.shape[1]) + 0.5, [c.cohort for c in outlook.cohorts])
        axes.set(xlabel="Cohort", ylabel="Group (share of the replan)")
        axes.invert_yaxis()
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)

    description = (
        "Each group's share of each cohort's letters. A cell is darker where the group got more "
        "than its share of the replan."
    )
    return Chart(description, draw, height=0.7 + 0.24 * len(planned))
