"""Each subgroup against its target: today, after the replan, and over the rounds."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from monitor.base.wording import day
from monitor.equity.results import EnrollmentPlan, Equity, PlannedSubgroup, SubgroupEquity
from monitor.reports.charts.canvas import BLUE, INK, MUTED, ORANGE, PALE, WIDTH, Chart
from monitor.reports.charts.text import label_point, name_rows, stack_rows, text_height, wrap

_MOST_SHOWN, _TREND_COLUMNS, _NAME_SIZE = 24, 4, 9
# Each subgroup, with its count and what that is out of.
_Points = Sequence[tuple[SubgroupEquity | PlannedSubgroup, int, int]]
# The shape alone tells the standings apart.
_STYLES = {
    "Under-represented": ("X", ORANGE),
    "Below range": ("<", ORANGE),
    "In range": ("o", INK),
    "Above range": (">", BLUE),
    "Too small": ("s", MUTED),
}


def equity_chart(equity: Equity, ended_short: list[dict[str, str]] | None = None) -> Chart | None:
    """With `ended_short`, recruitment is over, and so are its alerts."""
    if not (shown := _shown(equity)):
        return None
    which = f"; {len(shown)} of {len(equity.subgroups):,} subgroups" * (shown != equity.subgroups)
    values = [v for s in shown for v in (*s.band, s.score) if v is not None]
    margin = 0.1 * (max(values) - min(values))
    left, right = min(values) - margin, max(values) + margin
    names = [wrap(s.label, 3.1, _NAME_SIZE) for s in shown]
    edges, rows = stack_rows(names, _NAME_SIZE, 0.06)
    standings = np.array([s.standing for s in shown])
    # An infinite score is drawn at the edge.
    scores = np.array(
        [s.score if s.score is not None else right if s.enrolled else left for s in shown]
    )

    def draw(axes: Any) -> None:
        lows, highs = np.repeat([s.band for s in shown], 2, axis=0).T
        axes.fill_betweenx(np.repeat(edges, 2)[1:-1], lows, highs, color=PALE, lw=0)
        axes.hlines(rows, left, right, color="#e3e7ec", lw=0.8, zorder=0)
        for standing, (marker, color) in _STYLES.items():
            if (chosen := standings == standing).any():
                axes.plot(scores[chosen], rows[chosen], marker, color=color, markersize=7)
        beside = {"transform": axes.get_yaxis_transform(), "va": "center", "size": _NAME_SIZE}
        for row, s, standing in zip(rows, shown, standings, strict=True):
            words = standing + " (nobody)" * (not s.enrolled)
            if ended_short is not None and (s.signal == "alert" or s.group in ended_short):
                axes.text(1.02, row, "Ended short", weight="bold", **beside)
            elif s.signal == "none":
                axes.text(1.02, row, words, **beside)
            elif ended_short is not None:
                axes.text(1.02, row, "Below range", **beside)
            else:
                axes.text(1.02, row, f"{words}: {s.signal}", weight="bold", **beside)
        name_rows(axes, rows, names, _NAME_SIZE)
        axes.set(xlim=(left - margin / 2, right + margin / 2), ylim=(edges[-1], 0))
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=6)
        axes.figure.supxlabel(
            f"{equity.metric_title} (shaded: in range){which}", size=9.5, color=MUTED
        )

    counts = Counter(standing.lower() for standing in standings)
    told = ", ".join(f"{count} {standing}" for standing, count in counts.items())
    return Chart(f"Subgroups' scores against their ranges: {told}.", draw, 0.65 + edges[-1])


def replan_chart(equity: Equity, plan: EnrollmentPlan) -> Chart:
    """After the paper's Figure 2."""
    now = [(s, s.enrolled, s.known) for s in equity.subgroups if s.known]
    description = "Each subgroup's share against its target, now and if the replan is followed."
    return _targets_chart(description, {"Enrolled so far": now, "After the replan": _planned(plan)})


def plan_chart(plan: EnrollmentPlan) -> Chart:
    description = "Each subgroup's share against its target, if the plan is followed."
    return _targets_chart(description, {"Under the plan": _planned(plan)})


def _planned(plan: EnrollmentPlan) -> _Points:
    places = plan.size - plan.unplaced
    return [(s, s.total, places) for s in plan.subgroups if places]


def _targets_chart(description: str, titled: dict[str, _Points]) -> Chart:
    def draw(*panels: Any) -> None:
        for axes, (title, points) in zip(panels, titled.items(), strict=True):
            _against_target(axes, title, points)
        panels[0].set_ylabel("Share of participants")
        keys = {line.get_label(): line for axes in panels for line in axes.lines}
        spacing = {"columnspacing": 1, "handletextpad": 0.3, "handlelength": 1.4}
        panels[0].figure.legend(
            handles=[*panels[0].collections, *keys.values()],
            loc="outside lower center",
            ncols=7,
            fontsize=9,
            **spacing,
        )

    return Chart(description, draw, 3.4, len(titled))


def trend_chart(equity: Equity) -> Chart:
    """Small panels on one pair of axes, which draws many times faster than an axes each."""
    shown = _shown(equity)
    first, last = equity.trend_dates[0], equity.trend_dates[-1]
    times = np.array([(day - first) / (last - first) for day in equity.trend_dates])
    columns = min(_TREND_COLUMNS, len(shown))
    names = [wrap(s.label, 0.9 * WIDTH / columns, 8) for s in shown]
    # In inches from the top: where each row's names end and its plots, 0.45 high, begin.
    rows = [names[i : i + columns] for i in range(0, len(names), columns)]
    tops = np.cumsum([0.62 + max(text_height(name, 8) for name in row) for row in rows]) - 0.52

    def draw(axes: Any) -> None:
        for i, (s, name) in enumerate(zip(shown, names, strict=True)):
            top, left = tops[i // columns], i % columns
            values = np.array([*s.band, *s.trend], dtype=float)
            low, high = np.nanmin(values), np.nanmax(values)
            heights = top + 0.45 - 0.4 * (values - low) / (high - low)
            axes.fill([left, left, left + 0.7, left + 0.7], heights[[0, 1, 1, 0]], color=PALE, lw=0)
            color = INK if s.signal == "none" else ORANGE
            axes.plot(left + 0.7 * times, heights[2:], ".-", color=color, markersize=4, lw=1.2)
            axes.text(left, top - 0.03, name, size=8, va="bottom")
            if s.score is not None:
                text = f"{s.score:z.2f}".replace("-", "−")
                axes.text(left + 0.73, heights[-1], text, size=8, va="center")
        axes.set(xlim=(-0.02, columns), ylim=(tops[-1] + 0.55, 0))
        axes.set_axis_off()
        axes.set_position((0.01, 0.3 / height, 0.98, 1 - 0.3 / height))  # ends automatic layout
        axes.figure.supxlabel(
            f"{equity.metric_title}, {day(first)} to {day(last)}. "
            "Shaded: in range. Each panel has its own scale.",
            size=9.5,
            color=MUTED,
        )

    height = tops[-1] + 0.85
    return Chart("Each subgroup's score over the rounds.", draw, height)


def _against_target(axes: Any, title: str, points: _Points) -> None:
    rows = [(s.target_share, n / size, s.lower / size, s.upper / size) for s, n, size in points]
    target, share, lower, upper = np.array(rows).reshape(-1, 4).T
    standings = np.array([s.standing for s, _, _ in points])
    # One broken line, since there may be thousands of ranges and each path is slow to write.
    ends = np.column_stack([lower, upper, np.full(len(rows), np.nan)])
    bars = np.column_stack([target.repeat(3), ends.ravel()])
    axes.add_collection(LineCollection([bars], color=PALE, linewidth=7, label="Range"))
    axes.plot([0, 1], [0, 1], color=MUTED, linewidth=0.8, label="On target")
    for standing, (marker, color) in _STYLES.items():
        chosen, marker = standings == standing, {"<": "v", ">": "^"}.get(marker, marker)
        if chosen.any():
            spots = np.column_stack([target, share])[chosen]
            apart = np.unique(np.sqrt(spots).round(3), axis=0, return_index=True)[1]  # by a pixel
            axes.plot(*spots[apart].T, marker, color=color, ms=4.5, label=standing)
    for distance, side in ((lower - share, (1, -1)), (share - upper, (-1, 1))):
        if (outside := np.where(lower <= upper, distance, 0)).any() and outside.max() > 0:
            i = int(np.argmax(outside))
            label_point(axes, wrap(points[i][0].label, 1.7, 8), (target[i], share[i]), side, size=8)
    # A square-root scale keeps the small subgroups apart, and still shows zero.
    scale = (lambda x: np.sqrt(np.maximum(x, 0)), np.square)
    axes.set_xscale("function", functions=scale)
    axes.set_yscale("function", functions=scale)
    ticks, labels = [0, 0.01, 0.05, 0.2, 0.5, 1], ["0", "1%", "5%", "20%", "50%", "100%"]
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Share of the population")
    axes.set(xticks=ticks, xticklabels=labels, yticks=ticks, yticklabels=labels)
    axes.set_title(
        f"{title}: {(standings == 'In range').sum()} of {len(rows)} in range", fontsize=10
    )


def _shown(equity: Equity) -> list[SubgroupEquity]:
    """Choose the single attributes and the concerns, which come first if there are too many."""
    known = [s for s in equity.subgroups if s.known]
    named = [concern.group for concern in equity.concerns]
    telling = [s for s in known if len(s.group) == 1 or s.group in named] or known
    ranked = sorted(telling, key=lambda s: (s.group not in named, s.signal == "none"))
    return [s for s in telling if s in ranked[:_MOST_SHOWN]]
