"""Each subgroup against its target: today, after the replan, and over the rounds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.equity.results import EnrollmentPlan, Equity, PlannedSubgroup, SubgroupEquity
from monitor.reports.charts.canvas import BLUE, INK, MUTED, ORANGE, PALE, Chart

_MOST_SHOWN, _TREND_COLUMNS = 36, 4
# Marker, color and fill: the shape and the fill alone tell the categories apart.
_STYLES = {
    "absent": ("X", ORANGE, ORANGE),
    "highly_under": ("<", ORANGE, ORANGE),
    "under": ("<", ORANGE, "white"),
    "adequate": ("o", INK, INK),
    "over": (">", BLUE, "white"),
    "highly_over": (">", BLUE, BLUE),
}


def equity_chart(equity: Equity) -> Chart:
    shown, which = _shown(equity)
    values = [v for s in shown for v in (*s.band, s.score) if v is not None]
    margin = 0.1 * (max(values) - min(values))
    left, right = min(values) - margin, max(values) + margin

    def draw(axes: Any) -> None:
        rows, (lows, highs) = range(len(shown)), np.array([s.band for s in shown]).T
        axes.barh(rows, highs - lows, left=lows, height=1, color=PALE)
        for row, s in enumerate(shown):
            marker, color, fill = _STYLES[s.category]
            # An infinite score is drawn at the edge.
            x = s.score if s.score is not None else right if s.enrolled else left
            axes.plot(x, row, marker, color=color, mfc=fill, markersize=8, clip_on=False)
            words = s.category.replace("_", " ") + ("" if s.signal == "none" else f": {s.signal}")
            weight = "normal" if s.signal == "none" else "bold"
            axes.text(
                1.02, row, words, transform=axes.get_yaxis_transform(), va="center", weight=weight
            )
        axes.set_yticks(rows, [_short(s.label, 44) for s in shown])
        axes.set(xlim=(left, right), ylim=(len(shown) - 0.5, -0.5))
        axes.set_xlabel(f"{equity.metric_title} (shaded: equitable){which}")
        axes.grid(axis="y")

    description = "Each subgroup's score and category, as in the table below."
    return Chart(description, draw, 0.7 + 0.22 * len(shown))


def replan_chart(equity: Equity, plan: EnrollmentPlan) -> Chart:
    """After the paper's Figure 2."""
    now = [(s, s.enrolled, s.known) for s in equity.subgroups if s.known]
    places = plan.size - plan.unplaced
    then = [(s, s.total, places) for s in plan.subgroups if places]

    def draw(before: Any, after: Any) -> None:
        _against_target(before, "Enrolled so far", now)
        _against_target(after, "After the replan", then)
        before.set_ylabel("Share of participants")
        before.figure.legend(
            *before.get_legend_handles_labels(), loc="outside lower center", ncols=5
        )

    description = "Each subgroup's share against its target, now and if the replan is followed."
    return Chart(description, draw, 3.7, panels=2)


def trend_chart(equity: Equity) -> Chart:
    """Small panels on one pair of axes, which draws many times faster than an axes each."""
    shown, which = _shown(equity)
    first, last = equity.trend_dates[0], equity.trend_dates[-1]
    times = np.array([(day - first) / (last - first) for day in equity.trend_dates])
    rows = math.ceil(len(shown) / _TREND_COLUMNS)

    def draw(axes: Any) -> None:
        for i, s in enumerate(shown):
            row, left = divmod(i, _TREND_COLUMNS)
            values = np.array([*s.band, *s.trend], dtype=float)
            low, high = np.nanmin(values), np.nanmax(values)
            heights = row + 0.85 - 0.55 * (values - low) / (high - low)
            axes.fill_between([left, left + 0.72], *heights[:2], color=PALE, linewidth=0)
            color = INK if s.signal == "none" else ORANGE
            axes.plot(left + 0.72 * times, heights[2:], ".-", color=color, markersize=4, lw=1.2)
            axes.text(left, row + 0.2, _short(s.label, 32), fontsize=8)
            if s.score is not None:
                text = f"{s.score:.2f}".replace("-", "−")
                axes.text(left + 0.75, heights[-1], text, fontsize=8, va="center")
        axes.set(xlim=(-0.02, _TREND_COLUMNS), ylim=(rows, 0), xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
        axes.set_xlabel(
            f"{equity.metric_title}, {first.day} {first:%b %Y} to {last.day} {last:%b %Y}. "
            f"Shaded: equitable. Each panel has its own scale{which}."
        )

    return Chart("Each subgroup's score over the rounds.", draw, 0.4 + 0.85 * rows)


def _against_target(
    axes: Any, title: str, points: Sequence[tuple[SubgroupEquity | PlannedSubgroup, int, int]]
) -> None:
    rows = [(s.target_share, n / size, s.lower / size, s.upper / size) for s, n, size in points]
    target, share, lower, upper = np.array(rows).reshape(-1, 4).T
    below, above = share < lower, (share > upper) & (share >= lower)
    axes.vlines(target, lower, upper, color=PALE, linewidth=7, label="Range")
    axes.plot([0, 1], [0, 1], color=MUTED, linewidth=0.8, label="On target")
    for chosen, marker, color, label in (
        (~below & ~above, "o", INK, "In range"),
        (below, "v", ORANGE, "Below"),
        (above, "^", BLUE, "Above"),
    ):
        axes.plot(target[chosen], share[chosen], marker, color=color, markersize=5, label=label)
    for side, distance, offset in (
        (below, lower - share, (5, -10)),
        (above, share - upper, (-5, 5)),
    ):
        if side.any():
            i, align = int(np.argmax(distance)), "left" if offset[0] > 0 else "right"
            if align == "right" and target[i] < 0.2:  # no room on the left: go up instead
                offset, align = (0, 22), "center"
            axes.annotate(
                _short(points[i][0].label, 28),
                (target[i], share[i]),
                offset,
                textcoords="offset points",
                fontsize=8,
                ha=align,
                arrowprops={"arrowstyle": "-", "color": MUTED, "linewidth": 0.5},
            )
    # A square-root scale keeps the small subgroups apart, and still shows zero.
    scale = (lambda x: np.sqrt(np.maximum(x, 0)), np.square)
    axes.set_xscale("function", functions=scale)
    axes.set_yscale("function", functions=scale)
    ticks, labels = [0, 0.01, 0.05, 0.2, 0.5, 1], ["0", "1%", "5%", "20%", "50%", "100%"]
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Share of the population")
    axes.set(xticks=ticks, xticklabels=labels, yticks=ticks, yticklabels=labels)
    axes.set_title(f"{title}: {(~below & ~above).sum()} of {len(rows)} in range", fontsize=10)


def _shown(equity: Equity) -> tuple[list[SubgroupEquity], str]:
    """Where there are too many: the single attributes, then those with a signal, then the rest."""
    known = [s for s in equity.subgroups if s.known]
    ranked = sorted(
        range(len(known)), key=lambda i: (len(known[i].group) > 1, known[i].signal == "none")
    )
    which = f"; {_MOST_SHOWN} of {len(known):,} subgroups" if len(known) > _MOST_SHOWN else ""
    return [known[i] for i in sorted(ranked[:_MOST_SHOWN])], which


def _short(label: str, most: int) -> str:
    return label if len(label) <= most else f"{label[: most // 2]}…{label[1 - most // 2 :]}"
