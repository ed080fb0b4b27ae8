"""The counts that every page shares, derived once."""

from datetime import date

from monitor.values import Frozen


class Rejection(Frozen):
    """A row that could not be read. It is named by its place, never by its content."""

    source: str
    row: int
    column: str
    reason: str


class Tally(Frozen):
    enrolled: int
    by_site: dict[str, int]
    without_site: int
    cumulative: list[tuple[date, int]]
    rejected_rows: int
    rejections: list[Rejection]
