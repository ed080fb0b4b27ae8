"""Writing files safely: whole or not at all, under harmless names, with inert cells."""

import functools
import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

PRIVATE = 0o600
_FORMULA = re.compile(r" *[=+\-@\t\r\n]")


def write_whole(path: Path, content: bytes | Iterable[bytes], private: bool = False) -> None:
    """Replace a file in one step. A CSV file may hold people's rows, so it is always `private`."""
    with written_afterward({path: content}, private):
        pass


@contextmanager
def written_afterward(
    files: Mapping[Path, bytes | Iterable[bytes]], private: bool = False
) -> Iterator[None]:
    """Put the files on disk under hidden names, and give them their own if the block succeeds."""
    partials = {path: path.with_name(f".{path.name}.{token_hex(4)}.partial") for path in files}
    try:
        for path, partial in partials.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            mode = PRIVATE if private or path.suffix.lower() == ".csv" else 0o666
            try:
                with open(partial, "xb", opener=functools.partial(os.open, mode=mode)) as file:
                    content = files[path]
                    file.writelines([content] if isinstance(content, bytes) else content)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                error.filename = str(path)
                raise
        yield
        for path, partial in partials.items():
            partial.replace(path)
    finally:
        for partial in partials.values():
            with suppress(OSError):
                partial.unlink()


def unused_name(path: Path) -> Path:
    """Return the path, or if that is taken, the first of name-2.ext, name-3.ext... that is free."""
    others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not os.path.lexists(each))


def safe_name(text: str) -> str:
    """Distinct for distinct texts, even where the file system ignores case."""
    plain = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:40]
    return plain if plain == text else f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def spreadsheet_csv(frame: "pd.DataFrame") -> bytes:
    """CSV in which no text can run as a formula: such a cell gets a leading apostrophe."""
    inert = frame.rename(columns=_inert)
    for column, values in list(inert.items()):
        if _has_formula(values):
            inert[column] = values.map(_inert)
    return inert.to_csv(index=False, lineterminator="\n").encode()


def without_guard(column: "pd.Series") -> "pd.Series":
    """Undo spreadsheet_csv's apostrophe, for a column that has come back from the mail house."""
    if column.dtype != "str" or not column.str.startswith("'").any():
        return column
    return column.str.replace(r"^'( *[=+@-])", r"\1", regex=True)


def _has_formula(column: "pd.Series") -> bool:
    if column.dtype == "str":
        return bool(column.str.match(_FORMULA.pattern).any())
    return column.dtype.kind == "O" and any(map(_is_formula, column.unique()))


def _is_formula(value: object) -> bool:
    return isinstance(value, str) and bool(_FORMULA.match(value))


def _inert(value: object) -> object:
    return f"'{value}" if _is_formula(value) else value
