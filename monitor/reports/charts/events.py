"""Events so far and to come, against the target and the interim analyses."""

from datetime import timedelta
from typing import Any

from monitor.events.results import EventForecast
from monitor.reports.charts.accrual import draw_fan, draw_unentered
from monitor.reports.charts.canvas import INK, MUTED, ORANGE, Chart, count_over_time
from monitor.reports.charts.text import label_point, wrap


def events_chart(events: EventForecast) -> Chart:
    fan = [] if events.final.passed else events.fan
    first = min([events.as_of, *(on for on, _ in events.cumulative)])
    span = max(max([events.as_of, *(point.on for point in fan)]) - first, timedelta(7))
    last = first + span

    def draw(axes: Any) -> None:
        # Totals by day end at the count, and are steps. Others rose in between, and are joined.
        daily = any(total == events.observed for _, total in events.cumulative)
        steps = [*[(first, 0)] * daily, *events.cumulative]
        on, totals = zip(*steps, (events.as_of, events.observed), strict=True)
        line = {"marker": "o", "markevery": [-1], "ms": 5.5, "zorder": 4}
        style = "steps-post" if daily else "default"
        axes.plot(on, totals, ds=style, color=INK, lw=2, label="On record", **line)
        if fan and events.unentered:
            draw_unentered(axes, events.as_of, events.observed, events.unentered)
        draw_fan(axes, fan, events.level)
        for goal in (events.final, *reversed(events.milestones)):
            axes.axhline(goal.count, color=MUTED, lw=0.7)
            label = wrap(f"{goal.name}: {goal.count:,}", 5, 9)
            # At the end that is further from where the curve crosses the line.
            if (goal.reached.median or (first if goal.passed else last)) < first + span / 3:
                label_point(axes, label, (last, goal.count), (-1, 1), (-1, -1), size=9)
            else:
                label_point(axes, label, (first, goal.count), (1, 1), (1, -1), size=9)
            if goal.reached.median and not goal.passed:
                axes.plot(goal.reached.median, goal.count, "D", color=ORANGE, ms=5, zorder=5)
        if events.by_date:
            axes.axvline(events.by_date.on, color=MUTED, lw=0.7, ls=":", label="Wanted by")
        top = 1.2 * max(events.target, events.observed)
        axes.set(ylabel="Events", ylim=(0, top), xlim=(first - span / 100, first + 1.04 * span))
        count_over_time(axes, span.days)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0.1)

    return Chart(" ".join(events.sentences[:2]), draw)
