"""The series in a table of counts, such as a site's months, and the rows that they lack."""

from collections.abc import Iterable

import pandas as pd

from monitor.sources.count_tables.stated import CountTable
from monitor.sources.tables.cells import label_key
from monitor.sources.tables.table import Table


def series_of(table: Table, columns: Iterable[str]) -> pd.Series:
    """Number the rows by their labels in these columns."""
    keys = [table.text(column).map(label_key) for column in columns]
    return table.frame.groupby(keys).ngroup() if keys else pd.Series(0, table.frame.index)


def series_columns(counts: CountTable, series: pd.Series) -> list[str]:
    """List the columns that seem to part a `series` further, where it has two rows of one date."""
    table, found = counts.table, list[str]()
    keys = pd.DataFrame({"series": series, "on": counts.dates["on"][series.index]})
    columns = dict.fromkeys(["sheet"] * (len(table.sheets) > 1) + table.columns)
    for name in (c for c in columns if c != table.text(counts.column).name):
        if not (repeats := keys.duplicated().sum()):
            break
        labels = table.text(name)[series.index]
        finer = keys.assign(**{f"by {name}": labels})
        left, worded = finer.duplicated().sum(), labels.str.contains(r"[^\d\W]").all()
        if labels.nunique() <= len(keys) / 2 and left < (repeats if worded else 1):
            keys, found = finer, [*found, name]
    return found


def skips_a_period(on: pd.Series, series: pd.Series) -> pd.Series:
    """Mark the rows whose series lacks the table's next date."""
    place = on.rank(method="dense")
    rows = pd.MultiIndex.from_arrays([series, place])
    return ~pd.MultiIndex.from_arrays([series, place + 1]).isin(rows) & (place < place.max())
