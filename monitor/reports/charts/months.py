"""Recruitment by month against plan, sites open against plan, and the rate per site-month."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from matplotlib.dates import MonthLocator

from monitor.audience.suppression import WITHHELD
from monitor.facts.tally import SitesInMonth
from monitor.reports.charts.canvas import BLUE, INK, MUTED, PALE, Chart, count_over_time
from monitor.results.round import RoundResult

_DAY = timedelta(1)
_PLAN: dict[str, Any] = {"color": INK, "ls": ":", "lw": 1.5}
_BARS: dict[str, dict[str, Any]] = {
    "On record": {"color": "#7fa8d1"},  # light enough for the plan to show through
    "Not fully entered": {"facecolor": PALE, "edgecolor": BLUE, "hatch": "////", "lw": 0.6},
    "Month in progress": {"facecolor": "white", "edgecolor": BLUE, "lw": 0.9},
}


@dataclass(frozen=True)
class Bar:
    """A month, or a run of months that hides a small count, with its means for a month.

    It stands from `first` up to `after`, and `planned` goes no further than the cut-off or close.
    """

    first: date
    after: date
    enrolled: float
    planned: float
    state: str


def bars(result: RoundResult) -> list[Bar]:
    """Return the months of recruitment, or none for a round that stored no plan of them."""
    last = min(result.as_of, result.trial.closed_on or date.max)
    entered = (result.reporting and result.reporting.entered_until) or last
    months = [m for m in result.months if m.month <= last and m.planned_total is not None]
    ends = [m.month for m in months[1:]] + [(last.replace(day=1) + 31 * _DAY).replace(day=1)]
    found, before = [], 0.0
    for month, after in zip(months, ends, strict=False):
        length, total = round((after - month.month).days / 30.4), month.planned_total or 0
        state = "On record" if min(after - _DAY, last) <= entered else "Not fully entered"
        if after - _DAY > last and result.trial.recruits_on(result.as_of):
            state = "Month in progress"
        means = month.enrolled / length, (total - before) / length
        found.append(Bar(month.month, after, *means, state))
        before = total
    return found


def months_chart(result: RoundResult, narrow: bool = False) -> Chart | None:
    months, activity = bars(result), result.site_activity
    if len(months) < 2:
        return None
    sites = activity.by_month if activity and len(result.sites) > 1 else []
    rated = any(m.per_site_month is not WITHHELD and m.per_site_month for m in sites)
    first, after = months[0].first, months[-1].after
    step = next((n for n in (1, 3, 6) if (after - first).days < 200 * n), 12)

    def draw(*panels: Any) -> None:
        if not narrow:
            panels[0].get_gridspec().set_width_ratios([1.7, 1, 1][: len(panels)])
        for axes in panels:
            count_over_time(axes, 365)
            axes.set_xlim(first, after)
            axes.xaxis.set_major_locator(MonthLocator(range(1, 13, step)))
        _draw_months(
            panels[0], months, "Revised plan" if result.protocol.original_curve else "Plan"
        )
        if sites:
            _draw_sites(panels[1], sites)
        if rated:
            _draw_rates(panels[2], sites, months)
        for axes in panels:
            top = 1.05 * axes.get_ylim()[1]  # room for a marker on the highest point
            axes.set_ylim(0, max(top, 0 if axes in panels[2:] else 1))
        handles = panels[0].get_legend_handles_labels()
        columns = 2 if narrow else 4
        panels[0].figure.legend(
            *handles, loc="outside lower center", ncols=columns, borderaxespad=0
        )

    said = "The number enrolled in each month, against the plan"
    said += ", and the sites open" * bool(sites) + " and their rate" * rated
    return Chart(f"{said}.", draw, 2.1, 1 + bool(sites) + rated, narrow)


def _draw_months(axes: Any, months: list[Bar], plan: str) -> None:
    for state, look in _BARS.items():
        if shown := [bar for bar in months if bar.state == state]:
            lefts, heights = [b.first + 2 * _DAY for b in shown], [b.enrolled for b in shown]
            widths = [(bar.after - bar.first).days - 4 for bar in shown]
            axes.bar(lefts, heights, widths, align="edge", label=state, **look)
    edges = [*(bar.first for bar in months), months[-1].after]
    planned = [*(bar.planned for bar in months), months[-1].planned]
    axes.plot(edges, planned, ds="steps-post", label=plan, **_PLAN)
    _title(axes, "Enrolled a month")


def _draw_sites(axes: Any, sites: list[SitesInMonth]) -> None:
    days = [_middle(month) for month in sites]
    axes.plot(days, [month.open for month in sites], color=BLUE, lw=1.8)
    if sites[-1].planned is not None:
        axes.plot(days, [month.planned for month in sites], **_PLAN)
    axes.update_datalim([(axes.get_xlim()[0], 0)])
    _title(axes, "Sites open at month’s end")


def _draw_rates(axes: Any, sites: list[SitesInMonth], months: list[Bar]) -> None:
    """Leave hollow the months that may yet rise."""
    unsettled = min((bar.first for bar in months if bar.state != "On record"), default=date.max)
    for settled, line in ((True, ".-"), (False, "o")):
        shown = [month for month in sites if (month.on < unsettled) == settled]
        points = [_middle(month) for month in shown], [month.per_site_month for month in shown]
        axes.plot(*points, line, color=BLUE, mfc=BLUE if settled else "white", lw=1.4, ms=4)
    axes.update_datalim([(axes.get_xlim()[0], 0)])
    axes.yaxis.get_major_locator().set_params(integer=False)
    axes.yaxis.set_major_formatter("{x:,g}")
    _title(axes, "Rate per site-month")


def _middle(month: SitesInMonth) -> date:
    return month.on.replace(day=15)


def _title(axes: Any, text: str) -> None:
    axes.set_title(text, loc="left", size=9.5, color=MUTED)
