"""A data query, and the sentences that are made of some."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

from pydantic import computed_field

from monitor.base.values import Frozen, Plain
from monitor.quality.codes import Code

Effect = Literal["left_out", "kept"]
# The column that marks a person whose date of enrollment cannot be true, but who counts.
MISDATED = "misdated"
_ROWS_NAMED = 5


class DataQuery(Frozen):
    """Something is wrong with a `row`, or with so many `rows`. It is never named by its content.

    `column` is as the user will find it, and `header` is that without the sheet's name.
    """

    code: Plain[Code]
    source: Plain[str]
    row: Plain[int | None] = None
    column: Plain[str]
    header: Plain[str]
    effect: Plain[Effect] = "kept"
    rows: Plain[int] = 1

    @computed_field  # type: ignore[prop-decorator]
    @property
    def reason(self) -> str:
        return self.code.reason

    @property
    def key(self) -> str:
        """Identify it within its source, from round to round."""
        return f"{self.code}:{self.column}"

    @property
    def sentence(self) -> str:
        return f"Data query: in column {self.column}: {self.reason}."


def counted(queries: Iterable[DataQuery]) -> list[DataQuery]:
    """One for each column and code, which does not depend on the order of the rows."""
    alike: dict[tuple[str, Code], DataQuery] = {}
    counts: Counter[tuple[str, Code]] = Counter()
    for query in queries:
        alike.setdefault((query.column, query.code), query)
        counts[query.column, query.code] += query.rows
    return [alike[key].replace(row=None, rows=counts[key]) for key in sorted(alike)]


def findings_of(queries: Iterable[DataQuery], with_action: bool = False) -> list[str]:
    """Word those that have an action, in one sentence for each column and code."""
    found: dict[tuple[str, str, Code], list[int]] = {}
    for query in queries:
        if query.code.action:
            rows = found.setdefault((query.source, query.column, query.code), [])
            rows += [] if query.row is None else [query.row]
    return [
        f"In {source}{_rows(rows)}, {place(column, code)}: {code.reason}."
        + f" {code.action}" * with_action
        for (source, column, code), rows in found.items()
    ]


def place(column: str, code: Code) -> str:
    """A new sheet is named as the settings would name it."""
    return f'"{column}"' if code is Code.NEW_SHEET else f"column {column}"


def _rows(rows: list[int]) -> str:
    named = ", ".join(map(str, rows[:_ROWS_NAMED])) + " and more" * (len(rows) > _ROWS_NAMED)
    return f", row{'s' * (len(rows) > 1)} {named}" if rows else ""


def reason_not_to_forecast(queries: Iterable[DataQuery]) -> str | None:
    """Without the days of many, any model would see a trial that is slowing down."""
    wrong = (Code.SHIFTED_DATES, Code.HALF_SWAPPED, Code.SWAPPED_OUT_OF_ORDER, Code.MANY_UNREADABLE)
    return next((f"enrollment {q.code.reason}" for q in queries if q.code in wrong), None)
