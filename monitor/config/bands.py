"""Bands of a numeric attribute, which their own labels define: "<18", "18-44", "65+"."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

_N = r"(\d+(?:\.\d+)?)"


def band_ranges(labels: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Each band's start, and the first value past it.

    "18-44" runs up to 45, as ages do, unless the next band starts at 44.
    """
    ranges = sorted((*_range(label), label) for label in labels)
    ends = {label: (start, end) for start, _, end, label in ranges}
    for (start, written, end, label), (following, *_, other) in pairwise(ranges):
        if following < written or following == start:
            raise ValueError(f"the bands {label} and {other} overlap")
        ends[label] = (start, min(end, following))
    return ends


def _range(label: str) -> tuple[float, float, float]:
    """The start, the end as written, and the first value past the end."""
    text = re.sub(r"\s|years?", "", label.lower())
    if (match := re.fullmatch(rf"{_N}(?:-|–|to){_N}", text)) and float(match[1]) <= float(match[2]):
        return float(match[1]), float(match[2]), _next(match[2])
    if match := re.fullmatch(rf"(?:<|under){_N}", text):
        return 0, float(match[1]), float(match[1])
    if match := re.fullmatch(rf"(?:<=|≤){_N}", text):
        return 0, float(match[1]), _next(match[1])
    if match := re.fullmatch(rf"(?:>=|≥){_N}|{_N}(?:\+|(?:and|or)(?:over|older|more))", text):
        return float(match[1] or match[2]), math.inf, math.inf
    if match := re.fullmatch(rf"(?:>|over){_N}", text):
        return _next(match[1]), math.inf, math.inf
    raise ValueError(f'{label} is not a band: write it like "<18", "18-44" or "65+"')


def _next(number: str) -> float:
    return float(Decimal(number) + Decimal(10) ** -len(number.partition(".")[2]))
