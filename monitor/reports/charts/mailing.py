"""How each cohort's letters were shared among the groups."""

from typing import Any

import numpy as np

from monitor.audience.suppression import WITHHELD
from monitor.outreach.results import MailingOutlook
from monitor.reports.charts.canvas import INK, MUTED, WIDTH, Chart
from monitor.reports.charts.text import name_rows, stack_rows, text_width, wrap

_MOST_GROUPS, _LABEL_WIDTH, _LABEL_SIZE = 24, 3.6, 8.5


def cohorts_chart(outlook: MailingOutlook) -> Chart | None:
    steering = outlook.steering
    if not (steering and outlook.cohorts[1:] and 1 < len(steering.groups) <= _MOST_GROUPS):
        return None
    shares = np.array([cohort.shares for cohort in outlook.cohorts]).T
    if any(group.planned is WITHHELD for group in steering.groups):
        return None
    planned = np.array([group.planned for group in steering.groups])
    planned = np.maximum(planned, 1) / planned.sum()
    labels = [
        wrap(f"{group.label} ({share:.1%})", _LABEL_WIDTH, _LABEL_SIZE)
        for group, share in zip(steering.groups, planned, strict=True)
    ]
    edges, middles = stack_rows(labels, _LABEL_SIZE, 0.08)
    cohorts = len(outlook.cohorts)
    widest = min(_LABEL_WIDTH, max(text_width(label, _LABEL_SIZE) for label in labels))
    figures_fit = cohorts * text_width("100.0%", _LABEL_SIZE) < WIDTH - 0.5 - widest

    def draw(axes: Any) -> None:
        tilt = np.log2(np.maximum(shares, 1e-4) / planned[:, None])
        shades = {"cmap": "Blues", "vmin": -1, "vmax": 3.5, "edgecolors": "white"}
        axes.pcolormesh(np.arange(cohorts + 1), edges, tilt, **shades)
        centered = {"ha": "center", "va": "center", "size": _LABEL_SIZE, "in_layout": False}
        for (row, column), share in np.ndenumerate(shares) if figures_fit else ():
            color = "white" if tilt[row, column] > 2 else INK
            axes.text(column + 0.5, middles[row], f"{share:.1%}", c=color, **centered)
        name_rows(axes, middles, labels, _LABEL_SIZE)
        axes.set_xticks(np.arange(cohorts) + 0.5, [str(c.cohort) for c in outlook.cohorts])
        axes.set_xlabel("Cohort")
        axes.figure.suptitle(
            "Share of letters, darker where above the group's share of the replan (in brackets)",
            size=9,
            color=MUTED,
        )
        axes.invert_yaxis()
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)

    description = (
        "Each group's share of each cohort's letters. A cell is darker where the group got more "
        "than its share of the replan."
    )
    return Chart(description, draw, height=0.8 + edges[-1])
