"""The one way to draw a chart: one style, and a text alternative."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import matplotlib
from matplotlib.figure import Figure

INK, MUTED, BLUE, PALE, ORANGE = "#1c2733", "#556270", "#1f5c99", "#cfe0f1", "#b4500f"
_STYLE: Any = {
    "font.size": 9.5,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "text.parse_math": False,  # a dollar sign in a site's name is text
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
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
    "date.converter": "concise",
    "svg.fonttype": "none",
    "svg.hashsalt": "enrollwatch",
}
_drawing = threading.Lock()  # matplotlib's style is global


@dataclass(frozen=True)
class Chart:
    """`draw` gets a row of `panels` axes, as separate arguments. Sizes are in inches."""

    description: str
    draw: Callable[..., None]
    height: float = 3.4
    panels: int = 1

    def image(self, format: Literal["svg", "png"]) -> bytes:
        with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(8, self.height), layout="constrained")
            self.draw(*figure.subplots(1, self.panels, squeeze=False)[0])
            buffer = io.BytesIO()
            metadata = {"Date": None, "Creator": None} if format == "svg" else {"Software": None}
            figure.savefig(buffer, format=format, dpi=130, metadata=metadata)
        return buffer.getvalue()

    @cached_property
    def data_url(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.image("svg")).decode()
