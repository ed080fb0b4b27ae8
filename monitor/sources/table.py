"""The one way to read a user's table: as text first, then column by column."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.values import Document, canonical

_BLANKS = ["", "NA", "N/A", "NaN", "NULL", "."]
_FLAGS = {"1": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0, "0": 0.0, "false": 0.0, "no": 0.0, "n": 0.0}


@dataclass(frozen=True, repr=False)
class Table:
    """Stripped text under canonical headers, indexed by the row number that the user sees."""

    name: str
    frame: pd.DataFrame

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def text(self, column: str) -> pd.Series:
        if canonical(column) not in self.frame:
            raise InputError(
                f"{self.name} has no column {column}.",
                f"Add it, or rename or map one of these: {', '.join(self.columns)}.",
            )
        return self.frame[canonical(column)]

    def try_dates(self, column: str) -> tuple[pd.Series, pd.Series]:
        """The values, and which rows hold something that is neither blank nor readable."""
        day = self.text(column).str.replace(r"[T ]\d\d:\d\d.*$", "", regex=True)
        return self._with_faults(column, pd.to_datetime(day, format="%Y-%m-%d", errors="coerce"))

    def try_numbers(self, column: str) -> tuple[pd.Series, pd.Series]:
        numbers = pd.to_numeric(self.text(column), errors="coerce").astype("float64")
        return self._with_faults(column, numbers.where(np.isfinite(numbers)))

    def try_flags(self, column: str) -> tuple[pd.Series, pd.Series]:
        return self._with_faults(column, self.text(column).str.lower().map(_FLAGS))

    def numbers(self, column: str, blank_ok: bool = False) -> pd.Series:
        values, faults = self.try_numbers(column)
        self.refuse(faults if blank_ok else values.isna(), column, "is not a number")
        return values

    def counts(self, column: str) -> pd.Series:
        values = self.numbers(column)
        self.refuse((values < 0) | (values % 1 != 0), column, "must be a whole number, 0 or more")
        return values.astype("int64")

    def refuse(self, rows: pd.Series, column: str, reason: str) -> None:
        """Stop at the first of the marked rows, if there is one."""
        if rows.any():
            raise InputError(
                f"{self.name}, row {rows.idxmax()}, column {column}: the value {reason}.",
                "Correct it and run again.",
            )

    def _with_faults(self, column: str, values: pd.Series) -> tuple[pd.Series, pd.Series]:
        return values, values.isna() & ~self.text(column).isin(_BLANKS)


def read_document(path: Path) -> Document:
    try:
        return Document(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None


def read_table(source: Path | Document) -> Table:
    document = read_document(source) if isinstance(source, Path) else source
    try:
        frame = pd.read_csv(
            io.BytesIO(document.content), dtype="str", na_filter=False, skip_blank_lines=False
        )
    except (UnicodeDecodeError, csv.Error, pd.errors.ParserError, pd.errors.EmptyDataError):
        raise InputError(
            f"{document.name} cannot be read as a table.", "Save it as UTF-8 CSV with a header."
        ) from None
    return table_of(document.name, frame, first_row=2)


def table_of(name: str, frame: pd.DataFrame, first_row: int = 1) -> Table:
    text = pd.DataFrame(
        {canonical(str(c)): frame[c].astype("str").fillna("").str.strip() for c in frame}
    )
    text.index = pd.RangeIndex(first_row, first_row + len(text))
    return Table(name, text[text.ne("").any(axis=1)])
