"""From a source's table to validated records. Only mapped columns get past this point."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from monitor.config.sources import SourceSettings
from monitor.errors import InputError
from monitor.records import KINDS
from monitor.sources.database import query_table
from monitor.sources.table import Table, read_table
from monitor.tally import Rejection
from monitor.values import canonical


@dataclass(frozen=True, repr=False)
class Records:
    frame: pd.DataFrame
    rejections: list[Rejection]


def read_records(
    source: str, settings: SourceSettings, folder: Path, attributes: Sequence[str] = ()
) -> Records:
    """Read one source, with those of `attributes` that it has."""
    if settings.file:
        table = read_table(folder / settings.file)
    else:
        table = query_table(f"sources.{source}", str(settings.url_env), str(settings.query))
    return _validate(source, table, settings, attributes)


def read_plain_enrollments(path: Path) -> pd.DataFrame:
    """A file under our own column names. With no report to list a bad row in, it is an error."""
    records = read_records("enrollments", SourceSettings(file=path.name), path.parent)
    for bad in records.rejections:
        raise InputError(
            f"{path.name}, row {bad.row}, column {bad.column}: {bad.reason}.",
            "Correct it and run again.",
        )
    return records.frame[records.frame["enrolled_on"].notna()]


def _validate(
    source: str, table: Table, settings: SourceSettings, attributes: Sequence[str]
) -> Records:
    kind = KINDS[source]
    origins = {name: name for name in (*kind.columns, *attributes) if name in table.columns}
    origins |= {name: name for name in kind.required}
    origins |= {canonical(name): column for name, column in settings.columns.items()}
    parsers = {
        **dict.fromkeys(kind.dates, (table.try_dates, "not a full date (write YYYY-MM-DD)")),
        **dict.fromkeys(kind.numbers, (table.try_numbers, "not a number")),
        **dict.fromkeys(kind.flags, (table.try_flags, "neither yes nor no")),
    }
    frame = pd.DataFrame(index=table.frame.index)
    faults: list[tuple[pd.Series, str, str]] = []
    for name, column in origins.items():
        if name in parsers:
            parse, reason = parsers[name]
            frame[name], unreadable = parse(column)
            # An opt-out counts whatever its date says.
            if source != "do_not_contact":
                faults.append((unreadable, column, reason))
        else:
            labels = {canonical(k): v for k, v in settings.values.get(name, {}).items()}
            text = table.text(column)
            frame[name] = text.map(canonical).map(labels).fillna(text) if labels else text
        if name in kind.required and name != "enrolled_on":
            faults.append((frame[name].isna() | table.text(column).eq(""), column, "blank"))
    passes = pd.Series(True, index=frame.index)
    for column, allowed in settings.where.items():
        passes &= table.text(column).map(canonical).isin([canonical(v) for v in allowed])
    if kind.key in origins:
        key = frame[kind.key]
        faults.append((key.duplicated() & key.ne(""), origins[kind.key], "repeats an earlier ID"))
    rejections: dict[int, Rejection] = {}
    for rows, column, reason in faults:
        for row in frame.index[rows & passes]:
            rejections.setdefault(
                row, Rejection(source=source, row=row, column=column, reason=reason)
            )
    frame = frame[passes].drop(index=list(rejections))
    return Records(kind.typed(frame), [rejections[row] for row in sorted(rejections)])
