"""Tables with a column for each period or for each site, turned to a row for each count."""

from dataclasses import dataclass, field

import pandas as pd

from monitor.sources.count_tables.calendar import year_column
from monitor.sources.tables.dates import looks_like_date, month_number
from monitor.sources.tables.periods import named_period
from monitor.sources.tables.table import Table


@dataclass(frozen=True, repr=False)
class Stacked(Table):
    """`places` has the row and column of the user's cell behind each of these rows."""

    places: list[tuple[int, str]] = field(default_factory=list)

    def locate(self, index: int, column: str) -> tuple[int, str]:
        return self.places[index]


def period_columns(table: Table) -> list[str]:
    """List the columns that a period heads, if there are enough for a table of counts."""
    dated = [c for c, text in table.headers.items() if named_period(text) or looks_like_date(text)]
    if len(dated) < 2 and year_column(table):
        months = {c: month for c, text in table.headers.items() if (month := month_number(text))}
        # A year that runs from April to March does not say which of its months are in which.
        dated = list(months) if sorted({*months.values()}) == [*months.values()] else []
    return dated if len(dated) >= 2 else []


def stack(table: Table, columns: dict[str, str], into: str) -> Stacked:
    """Put the cells of `columns` under count, and the name that each is shown by under `into`."""
    kept = table.frame.drop(columns=[*columns, "count", into], errors="ignore")
    if len(table.sheets) > 1:
        kept = kept.assign(sheet=table.text("sheet"))
    parts = [kept.assign(**{into: columns[c], "count": table.frame[c]}) for c in columns]
    frame = pd.concat(parts, ignore_index=True).astype("str")
    if (year := year_column(table)) and into == "enrolled_on" and month_number(frame[into][0]):
        frame[into] += " " + frame.pop(str(table.text(year).name)).replace("", None).ffill()
    places = [table.locate(row, columns[c]) for c in columns for row in table.frame.index]
    broken = {
        part * len(kept) + kept.index.get_loc(row): code
        for row, code in table.broken.items()
        for part in range(len(columns))
    }
    headers = {name: table.headers.get(name, name) for name in frame}
    changes = {"frame": frame, "headers": headers, "broken": broken}
    return Stacked(**vars(table) | changes, places=places)
