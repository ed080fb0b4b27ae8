"""A round at a glance: its headline figures, the board's answers and the enrollment chart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from monitor.audience.policy import for_role
from monitor.equity.results import REMINDERS
from monitor.reports.answer import Answer
from monitor.reports.board_summary import answers
from monitor.reports.headline import headline_figures
from monitor.reports.sites import Site
from monitor.results.round import RoundResult
from monitor.views.viewer import Viewer

# An answer is of its round, and alerts may have opened since.
_NO_ALERT = "This round left no alert for the board."


@dataclass(frozen=True)
class Picture:
    """`narrow_url` is the same chart, drawn so that a phone can show its words."""

    data_url: str
    narrow_url: str
    description: str


@dataclass(frozen=True, repr=False)
class Overview:
    """Site staff get only their own `sites`, and a `result` that holds no other."""

    viewer: Viewer
    result: RoundResult
    figures: list[tuple[str, str, str]]
    answers: dict[str, Answer]
    chart: Picture | None
    months: Picture | None = None
    sites: Sequence[Site] = ()

    @property
    def reminder(self) -> str:
        return REMINDERS[bool(self.viewer.config.forecast.caps)]


def overview(viewer: Viewer, result: RoundResult) -> Overview:
    """`result` is as the viewer may see it."""
    if not viewer.sees_trial:
        return Overview(viewer, result, [], {}, None, sites=viewer.own_sites(result.round))
    # The answers are the board's, in the statistician's report too.
    basis = for_role(result, "dsmb", viewer.config) if viewer.is_statistician else result
    chart = _chart(_Drawn(result))
    figures, months = headline_figures(result), _months(_Drawn(result))
    return Overview(viewer, result, figures, answers(basis, _NO_ALERT), chart, months)


@dataclass(frozen=True, repr=False, eq=False)
class _Drawn:
    """A result, which is equal to any other that would give the same chart."""

    result: RoundResult

    def __hash__(self) -> int:
        return hash(self.result.provenance.input_hash)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Drawn) and all(
            getattr(self.result, name) == getattr(other.result, name)
            for name in (
                "cumulative",
                "forecast",
                "closeout",
                "recruitment",
                "protocol",
                "months",
                "site_activity",
            )
        )


@lru_cache(maxsize=64)
def _months(drawn: _Drawn) -> Picture | None:
    from monitor.reports.charts.months import months_chart  # matplotlib is slow to import

    wide, narrow = months_chart(drawn.result), months_chart(drawn.result, narrow=True)
    return Picture(wide.data_url, narrow.data_url, wide.description) if wide and narrow else None


@lru_cache(maxsize=64)
def _chart(drawn: _Drawn) -> Picture | None:
    from monitor.reports.charts.final import enrollment_chart  # matplotlib is slow to import

    if not (chart := enrollment_chart(drawn.result)):
        return None

    def draw_narrow(axes: Any) -> None:
        chart.draw(axes)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)

    narrow = replace(chart, draw=draw_narrow, height=3.4, narrow=True)
    return Picture(chart.data_url, narrow.data_url, chart.description)
