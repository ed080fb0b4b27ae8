"""What a description of a result is made of: sentences, and tables that are cut to be read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from monitor.base.wording import OpenQuestion

MOST_ROWS = 24
Rows: TypeAlias = Iterable[Sequence[object]]


class ForTerminal(str):
    """A line that only a command prints: it advises a flag, or names participants."""


@dataclass
class Table:
    """A long one shows its first rows, or `evenly` spaced ones, and all that have an `urgency`.

    `of` says what the rows are, and `first` what the first of them are. A `footer` always shows.
    """

    header: Sequence[str]
    rows: Rows
    of: str = "rows"
    urgency: Sequence[int] = ()
    first: str = "first"
    evenly: bool = False
    footer: Rows = ()

    def cut(
        self, rest: str, most: int = MOST_ROWS, strictly: bool = False
    ) -> tuple[list[list[str]], list[str]]:
        """Return the cells to show, and a note if rows are left out, which `rest` has.

        Cut `strictly`, it keeps only the `most` urgent, and the note counts the others.
        """
        rows = self.rows = list(self.rows)
        usual = spaced(len(rows), most) if self.evenly else range(min(most, len(rows)))
        urgent = sorted(
            (i for i, u in enumerate(self.urgency) if u), key=lambda i: -self.urgency[i]
        )
        shown = list(dict.fromkeys([*urgent, *usual]))[: most if strictly else None]
        cells = [
            ["-" if cell is None else str(cell) for cell in row]
            for row in (*(rows[i] for i in sorted(shown)), *self.footer)
        ]
        if len(shown) == len(rows):
            return cells, []
        which = "evenly spaced" if self.evenly else f"the {self.first}"
        if missed := len(set(urgent) - set(shown)):
            which = f"{missed:,} more need attention"
        elif urgent:
            which += ", and all that need attention"
        return cells, [f"{len(shown):,} of {len(rows):,} {self.of} shown: {which}. {rest}"]


Line: TypeAlias = str | Table


def listing(lines: Iterable[str], of: str, urgency: Sequence[int] | None = None) -> Table:
    """Make a table of one sentence a row. By default a person must see them all."""
    rows = [[line] for line in lines]
    return Table((), rows, of, [1] * len(rows) if urgency is None else urgency)


def spaced(count: int, most: int = MOST_ROWS) -> range:
    """Return at most so many evenly spaced indexes, of which one is the last."""
    every = max(1, -(-count // most))
    return range((count - 1) % every, count, every)


def questions_first(lines: Iterable[Line]) -> list[Line]:
    return sorted(lines, key=lambda line: not isinstance(line, OpenQuestion))


def as_text(lines: Iterable[Line], rest: str, most: int = MOST_ROWS, strictly: bool = False) -> str:
    text = []
    for line in lines:
        if isinstance(line, Table):
            cells, note = line.cut(rest, most, strictly)
            text += _aligned([line.header, *cells] if line.header else cells) + note
        else:
            text.append(line)
    return "\n".join(text)


def _aligned(cells: Sequence[Sequence[str]]) -> list[str]:
    """Set the first column to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    ]
