"""The one way to draw a chart: one style, and a text alternative."""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure

from monitor.reports.charts.text import FONT_SIZE, FONTS, place_labels, thin_ticks

INK, MUTED, BLUE, PALE, ORANGE = "#1c2733", "#556270", "#1f5c99", "#cfe0f1", "#b4500f"
WIDTH, _PHONE_WIDTH = 8, 4
_STYLE: Any = {
    "font.size": FONT_SIZE,
    "font.sans-serif": FONTS,
    "text.parse_math": False,  # a dollar sign in a site's name is text
    "text.hinting": "no_hinting",  # so that text is as wide in a PNG as in an SVG
    "figure.facecolor": "white",  # whatever style a notebook has set
    "axes.facecolor": "white",
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.titley": 1.0,  # a fixed place saves measuring the axes at each step
    "axes.formatter.limits": (-9, 12),  # a power of ten would be set where the title is
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.7,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "enrollwatch",
}
_drawing = threading.RLock()  # matplotlib's style is global


@contextmanager
def _styled() -> Iterator[None]:
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _StyledFigure(Figure):
    """Fonts and ticks are settled when a figure is drawn, so it takes the style along."""

    def draw(self, renderer: Any) -> None:
        with _styled():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain figure only once pyplot has drawn something."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def count_over_time(axes: Any, days: int) -> None:
    """Label whole numbers against dates that span so many days."""
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=9))
    axes.xaxis.set_major_formatter(DateFormatter("%b %Y" if days > 120 else "%d %b"))
    axes.yaxis.get_major_locator().set_params(integer=True, nbins=6, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter("{x:,.0f}")


@dataclass(frozen=True)
class Chart:
    """`draw` gets a row of `panels` axes, as separate arguments. Sizes are in inches.

    Users' words go through `wrap`, and text among the data through `label_point`. A `narrow` chart
    is for a phone, and has its panels in a column.
    """

    description: str
    draw: Callable[..., None]
    height: float = 3.4
    panels: int = 1
    narrow: bool = False

    def image(self, format: Literal["svg", "png"]) -> bytes:
        with _styled():
            buffer = io.BytesIO()
            metadata = {"Date": None, "Creator": None} if format == "svg" else {"Software": None}
            self.figure().savefig(buffer, format=format, metadata=metadata)
        return buffer.getvalue()

    @_styled()
    def figure(self) -> Figure:
        """Lay it out, in a figure of which pyplot knows nothing."""
        width, rows = (_PHONE_WIDTH, self.panels) if self.narrow else (WIDTH, 1)
        figure: Any = _StyledFigure(
            figsize=(width, rows * self.height), dpi=130, layout="constrained"
        )
        FigureCanvasAgg(figure)
        self.draw(*figure.subplots(rows, self.panels // rows, squeeze=False).flat)
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)  # or saving would draw everything twice
        for axes in figure.axes:
            thin_ticks(axes)
            place_labels(axes)
        return figure

    @cached_property
    def data_url(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.image("svg")).decode()
