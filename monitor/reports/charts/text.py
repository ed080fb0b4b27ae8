"""Fitting text into a chart by its measured size: wrapping, labeling points, thinning ticks."""

import math
import textwrap
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, offset_copy

FONTS = ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"]
FONT_SIZE = 9.5
_LINE_SPACING, _MOST_LINES = 1.25, 6
# A label's side of its point, as (right, up).
Side = tuple[int, int]
_SIDES = ((1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
# In points. Beyond the first, a line leads from the label to its point.
_DISTANCES = (4, 10, 20, 32, 46, 70)


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """Return the width of the longest line, in inches."""
    return max(sum(map(_letter_width, line)) for line in text.split("\n")) * size / 72


def text_height(text: str, size: float = FONT_SIZE) -> float:
    return (text.count("\n") + 1) * _LINE_SPACING * size / 72


def wrap(text: str, inches: float, size: float = FONT_SIZE) -> str:
    """Break text between words to fit a width. Only what passes six lines is cut, at its end."""
    text = " ".join(text.split())
    # textwrap counts letters, so take the most to a line at which every line fits.
    for letters in range(min(len(text), int(inches / text_width("i", size))), 0, -1):
        lines = textwrap.wrap(text, letters)
        if all(text_width(line, size) <= inches for line in lines):
            return "\n".join(lines[:_MOST_LINES]) + "…" * (len(lines) > _MOST_LINES)
    return text


@lru_cache(maxsize=4096)
def _letter_width(letter: str) -> float:
    """In ems. A letter that the font lacks is drawn in another, and may take over a whole em."""
    font = get_font(findfont(FontProperties(family=FONTS)))
    if not font.get_char_index(ord(letter)):
        return 1.15
    font.set_size(100, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100


def stack_rows(names: Iterable[str], size: float, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges and the middles, in inches, of rows that are as high as their names."""
    edges = np.cumsum([0, *(text_height(name, size) + gap for name in names)])
    return edges, (edges[:-1] + edges[1:]) / 2


def name_rows(axes: Any, rows: Iterable[float], names: Iterable[str], size: float) -> None:
    """Name rows to the left of the axes. Plain text draws several times faster than ticks."""
    axes.set_yticks([])
    beside = offset_copy(axes.get_yaxis_transform(), axes.figure, x=-6, units="points")
    for row, name in zip(rows, names, strict=True):
        axes.text(0, row, name, transform=beside, ha="right", va="center", size=size)


class PointLabel(Annotation):
    """Text that names a point, and is put where it fits once the chart is laid out."""

    positions: list[tuple[Side, int]]


def label_point(
    axes: Any, text: str, at: Any, *sides: Side, leader: bool = False, **style: Any
) -> None:
    """Name a point, on the first of `sides` with room. Earlier labels have the first choice.

    With `leader` a line always leads to the point, for where others lie close to it.
    """
    label = PointLabel(text, at, (0, 0), textcoords="offset points", annotation_clip=False, **style)
    in_order = dict.fromkeys((*sides, *_SIDES))
    label.positions = [(side, distance) for distance in _DISTANCES[leader:] for side in in_order]
    label.set(in_layout=False, clip_on=False, zorder=6)
    axes.add_artist(label)


def place_labels(axes: Any) -> None:
    """Put each label inside its axes and clear of the others, and drop one that has no room.

    Of those positions it takes the nearest that covers the fewest plotted lines and markers.
    """
    if not (labels := [text for text in axes.texts if isinstance(text, PointLabel)]):
        return
    point, marks = axes.figure.dpi / 72, _marks(axes)
    room = axes.bbox.padded(-point)
    taken: list[Bbox] = []
    leaders = np.empty((0, 2))
    for label in labels:
        spot = axes.transData.transform(
            (axes.convert_xunits(label.xy[0]), axes.convert_yunits(label.xy[1]))
        )
        size, best, fewest = label.get_window_extent().size, None, math.inf
        for side, distance in label.positions:
            corner = spot + np.multiply(side, distance * point) + np.subtract(side, 1) * size / 2
            # A label that is above or below its point may slide sideways, and the other way round.
            corner = np.where(side, corner, np.clip(corner, room.min + 1, room.max - size - 1))
            box = Bbox([corner, corner + size])
            if room.count_contains(box.get_points()) < 2 or box.count_overlaps(taken):
                continue
            leader = spot + np.outer(np.linspace(0, (distance - 1) * point, 20), side)
            leader = leader[:0] if distance == _DISTANCES[0] else leader
            if box.count_contains(leaders) or any(other.count_contains(leader) for other in taken):
                continue
            crossed = np.abs(marks[:, None] - leader[10:]).max(axis=2) < 3 * point
            covered = box.padded(2.5 * point).count_contains(marks) + crossed.any(axis=1).sum()
            if covered < fewest:
                best, fewest = (box, side, leader), covered
            if not covered:
                break
        if not best:
            label.remove()
            continue
        box, side, leader = best
        taken.append(box.padded(2 * point))
        anchor = (box.x1 if side[0] < 0 else box.x0, box.y0)
        label.set(position=(anchor - spot) / point, va="bottom")
        label.set(ha="right" if side[0] < 0 else "left")
        if len(leader):
            leaders = np.concatenate([leaders, leader])
            ends = axes.transData.inverted().transform(leader[[0, -1]])
            axes.plot(*ends.T, color=label.get_color(), lw=0.4, scalex=False, scaley=False)


def _marks(axes: Any) -> np.ndarray:
    """Return the markers, and points along the lines, in pixels."""
    marks = [np.empty((0, 2))]
    for line in axes.lines:
        points = line.get_transform().transform(line.get_xydata())
        if line.get_linestyle() != "None" and 1 < len(points) < 100:
            steps = np.linspace(points[:-1], points[1:], 200 // len(points))
            points = steps.reshape(-1, 2)
        marks.append(points)
    return np.concatenate(marks)


def thin_ticks(axes: Any) -> None:
    """Keep every second tick of the x axis, or third, and so on, until the labels stand apart."""
    low, high = sorted(axes.get_xlim())
    ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
    labels = axes.xaxis.get_major_formatter().format_ticks(ticks)
    places = axes.transData.transform([(tick, 0) for tick in ticks] or np.empty((0, 2)))[:, 0]
    spans = [
        (place / axes.figure.dpi, text_width(label) + 0.1)
        for place, label in zip(places, labels, strict=True)
    ]
    step = 1
    while any(
        b - a < (wide + next_wide) / 2 for (a, wide), (b, next_wide) in pairwise(spans[::step])
    ):
        step += 1
    if step > 1:
        axes.set_xticks(ticks[::step], labels[::step])
