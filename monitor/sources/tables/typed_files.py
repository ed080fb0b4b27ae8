"""Files whose columns have types: SAS, Stata, SPSS and Parquet."""

import io
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from monitor.base.errors import BlockedSourceError
from monitor.base.text_columns import each_distinct
from monitor.base.values import Document, canonical
from monitor.sources.tables.cells import cell_text
from monitor.sources.tables.limits import check_limit

_TRANSPORT_RECORD = 80
_READERS = {
    "SAS transport": "read_xport",
    "SAS": "read_sas7bdat",
    "Stata": "read_dta",
    "SPSS": "read_sav",
}
_DAY = 86_400
_1960, _1582 = datetime(1960, 1, 1, tzinfo=UTC), datetime(1582, 10, 14, tzinfo=UTC)
_SAS_DAYS = r"DATE|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|NLDATE|(E|B|IS)8601DA"
_SAS_SECONDS = r"(DATE)?TIME|(DATE|MDY)AMPM|DTDATE|NLDATM|TOD|HHMM|(E|B|IS)8601(D[NTXZ]|TM)"
# A date is a number, known by its display format: when it starts, and the seconds in its unit.
_CLOCKS: dict[str, dict[str, tuple[datetime, float]]] = {
    "Stata": {r"%-?t?d.*": (_1960, _DAY), r"%-?t[cC].*": (_1960, 0.001)},
    "SPSS": {r"[AEJS]?DATE|(DATE|D)?TIME|YMDHMS": (_1582, 1)},
    "SAS": {_SAS_DAYS: (_1960, _DAY), _SAS_SECONDS: (_1960, 1)},
}
_TIME_OF_DAY = re.compile(r"%-?t[cC][Hh]|D?TIME|TOD|HHMM|\w+8601TM")
# Stata counts months and quarters from 1960: how many a year, and the letter that marks one.
_STATA_PERIODS = {"%tm": (12, "m"), "%tq": (4, "q")}
FORMATS = (*_READERS, "Parquet")


def read_typed(
    document: Document, kind: str, catalog: bytes | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows, with labels for codes (SAS's from `catalog`), and the variables' own labels."""
    name, content = document.name, document.content
    if kind == "Parquet":
        return _read_parquet(document), {}
    # Cut short, these would be read without their last rows or their labels.
    unclosed = content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-100:]
    if unclosed or (kind == "SAS transport" and len(content) % _TRANSPORT_RECORD):
        raise _damaged(name, kind)
    _, about = _read(document, kind, _READERS[kind], metadataonly=True)
    check_limit(name, about.number_rows or 0, "rows")
    check_limit(name, about.number_columns, "columns")
    frame, about = _read(document, kind, _READERS[kind], disable_datetime_conversion=True)
    check_limit(name, len(frame), "rows")
    sets = about.value_labels
    if catalog:
        _, formats = _read(replace(document, content=catalog), "SAS catalog", "read_sas7bcat")
        sets = formats.value_labels
    for column, shown in about.original_variable_types.items():
        labels = sets.get(about.variable_to_label.get(column), {})
        shown = re.sub(r"[\d.]+$", "", shown or "")
        clocks = _CLOCKS[kind.removesuffix(" transport")].items()
        clock = next((c for formats, c in clocks if re.fullmatch(formats, shown)), None)
        if labels or clock or shown[:3] in _STATA_PERIODS:
            frame[column] = each_distinct(frame[column], partial(_text, labels, shown, clock))
    return frame, {canonical(c): text for c, text in about.column_names_to_labels.items() if text}


def _text(
    labels: dict[Any, str], shown: str, clock: tuple[datetime, float] | None, value: Any
) -> str:
    if labels.get(value) or isinstance(value, str) or pd.isna(value):
        return labels.get(value) or cell_text(value)
    if period := _STATA_PERIODS.get(shown[:3]):
        years, part = divmod(value, period[0])
        return f"{1960 + years:.0f}{period[1]}{part + 1:.0f}"
    if clock:
        with suppress(OverflowError):
            moment = clock[0] + timedelta(seconds=value * clock[1])
            return str(moment.time() if _TIME_OF_DAY.match(shown) else moment.date())
    return cell_text(value)


def _read(document: Document, kind: str, reader: str, **options: bool) -> tuple[pd.DataFrame, Any]:
    import pyreadstat
    from pyreadstat import PyreadstatError, ReadstatError

    # The others state their own. Left to itself, ReadStat takes older Stata files for cp1252.
    encoding = document.encoding or ("utf-8" if kind in ("SAS transport", "Stata") else None)
    file = io.BytesIO(document.content)
    try:
        return getattr(pyreadstat, reader)(file, encoding=encoding, **options)
    except (ReadstatError, PyreadstatError, ValueError, OverflowError) as error:
        # ReadStat has one type of error, and only its words tell the cause.
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise document.not_text() from None
        raise _damaged(document.name, kind) from None


def _read_parquet(document: Document) -> pd.DataFrame:
    import pyarrow.parquet

    name = document.name
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(document.content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_limit(name, sum(g.total_byte_size for g in groups) / 1e6, "megabytes when unpacked")
        check_limit(name, file.metadata.num_rows, "rows")
        flat = [column.name for column in file.schema_arrow if not pa.types.is_nested(column.type)]
        read = file.read([column for column in flat if not column.startswith("__index_level_")])
    except (pa.ArrowException, OSError):
        raise _damaged(name, "Parquet") from None
    for n, column in enumerate(read.schema):
        if pa.types.is_date(column.type):  # Python's dates end with the year 9999
            read = read.set_column(n, column.name, read[n].cast(pa.string()))
    # As floats, long IDs with a blank among them would lose their last digits.
    frame = read.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    for column, instants in frame.select_dtypes("datetimetz").items():
        frame[column] = each_distinct(instants, partial(cell_text, zone=document.zone))
    return frame


def _damaged(name: str, kind: str) -> BlockedSourceError:
    return BlockedSourceError(
        f"{name} is a {kind} file that is damaged or cut short.", "Export it again."
    )
