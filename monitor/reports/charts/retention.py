"""Retention by time on study, and the funnel plots of sites."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from monitor.reports.charts.canvas import BLUE, MUTED, ORANGE, PALE, Chart
from monitor.reports.charts.text import label_point, wrap
from monitor.retention.results import Retention, SiteComparison
from monitor.retention.wording import MEASURES

_FEW, _MOST_NAMED = 4, 8
_AXES = {
    "screen_failure": ("People screened", "Did not enroll"),
    "withdrawal": ("Withdrawals expected for the time on study", "Withdrawals over expected"),
}


def retention_chart(retention: Retention) -> Chart | None:
    if not (points := retention.curve):
        return None
    weeks = [point.days / 7 for point in points]

    def draw(axes: Any) -> None:
        lower, upper = [p.lower for p in points], [p.upper for p in points]
        axes.fill_between(weeks, lower, upper, color=PALE, label=f"{retention.level:.0%} interval")
        axes.plot(weeks, [p.retained for p in points], "o-", c=BLUE, ms=3, label="Not withdrawn")
        if retention.assumption:
            axes.plot(weeks, [p.assumed for p in points], "--", c=MUTED, label="Protocol")
        axes.set(xlabel="Weeks on study", xlim=(0, None), ylim=(0, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(axis="y")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.1)

    description = (
        f"The share of participants not withdrawn, by time on study. After {points[-1].days:,} "
        f"days it is {points[-1].retained:.0%}."
    )
    return Chart(description, draw, height=2.6)


def funnel_plots(comparisons: list[SiteComparison]) -> Chart | None:
    if not (drawn := [comparison for comparison in comparisons if comparison.sites]):
        return None

    def draw(*panels: Any) -> None:
        for axes, comparison in zip(panels, drawn, strict=True):
            _funnel_plot(axes, comparison)
        panels[0].figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4
        )

    findings = " ".join(
        f"Standing out in {MEASURES[c.measure]}: {', '.join(c.standing_out) or 'none'}."
        for c in drawn
    )
    return Chart(f"Each site's losses against its size. {findings}", draw, panels=len(drawn))


def _funnel_plot(axes: Any, comparison: SiteComparison) -> None:
    sites = sorted(comparison.sites, key=lambda point: point.size)
    sizes = np.array([point.size for point in sites])
    rate, low, high, limit = (
        np.array([getattr(point, name) for point in sites], dtype=float) / sizes
        for name in ("count", "usual_low", "usual_high", "limit")
    )
    out = np.array([point.signal == "alert" for point in sites])
    on_top = {"clip_on": False, "in_layout": False, "zorder": 3}
    # Each site is judged against the others, so the limits of neighbors lie on no one curve.
    axes.vlines(sizes, low, high, color=PALE, lw=7, zorder=0, label="Its usual range")
    axes.plot(sizes, limit, "_", c=ORANGE, ms=8, mew=1.5, label="It stands out from here")
    axes.axhline(comparison.overall, c=MUTED, lw=0.8, label="All sites")
    axes.plot(sizes[~out], rate[~out], "o", ms=4, c=BLUE, label="A site", **on_top)
    axes.plot(sizes[out], rate[out], "D", ms=5.5, c=ORANGE, **on_top)
    above = sorted(np.flatnonzero(out | (rate > high)), key=lambda i: (~out[i], high[i] - rate[i]))
    # Among many sites, some are above their range by chance: those are named only if few.
    for place in (above if len(above) <= _FEW else above[: out.sum()])[:_MOST_NAMED]:
        name = wrap(sites[place].site, 2, 8)
        label_point(axes, name, (sizes[place], rate[place]), leader=True, size=8)
    xlabel, ylabel = _AXES[comparison.measure]
    top = max(1.15 * rate.max(), 1.4 * np.nanmin([*limit, 6 * comparison.overall]))
    if comparison.measure == "screen_failure":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        top = min(top, 1)
    axes.set(xlabel=xlabel, ylabel=ylabel, xlim=(0, None), ylim=(0, top))
    axes.set_title(MEASURES[comparison.measure].capitalize(), loc="left", fontsize=10, pad=10)
