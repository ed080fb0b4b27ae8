"""Writing files safely: whole or not at all, under harmless names, with inert cells."""

import hashlib
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def safe_name(text: str) -> str:
    """Distinct for distinct texts, even where the file system ignores case."""
    plain = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:40]
    return plain if plain == text else f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def spreadsheet_csv(frame: "pd.DataFrame") -> bytes:
    """CSV in which no text can run as a formula: such a cell gets a leading apostrophe."""
    inert = frame.rename(columns=_inert)
    for column in inert.select_dtypes(["str", "object", "category"]):
        values = inert[column]
        if values.dtype != "str" or values.str.match(r" *[=+\-@\t\r\n]").any():
            inert[column] = values.map(_inert)
    return inert.to_csv(index=False, lineterminator="\n").encode()


def without_guard(column: "pd.Series") -> "pd.Series":
    """Undo spreadsheet_csv's apostrophe, for a column that has come back from the mail house."""
    if column.dtype != "str" or not column.str.startswith("'").any():
        return column
    return column.str.replace(r"^'( *[=+@-])", r"\1", regex=True)


def _inert(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if risky else value
