"""A form's fields: how each kind of value is shown, and read back as people type it."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from monitor.actions.typed_text import one_line
from monitor.base.errors import InputError
from monitor.base.wording import day
from monitor.sources.tables.dates import looks_like_date, parse_dates
from monitor.sources.tables.numbers import parse_numbers


class Percent(float):
    """A share, which is typed and shown with a percent sign."""


def typed_date(text: str) -> date:
    try:
        read = parse_dates(pd.Series([text], dtype="str"), "")[0]
    except InputError:
        raise InputError("That could be day or month first: write it like 3 Jun 2026.") from None
    if pd.isna(read) or not looks_like_date(text):
        raise InputError("That is not a date that exists: write one like 30 Jun 2026.")
    return date(read.year, read.month, read.day)


def typed_number(text: str) -> float:
    """A whole number is an int. A comma before three digits marks thousands, and else decimals."""
    number = float(parse_numbers(pd.Series([text], dtype="str"), "", ".", "")[0])
    if pd.isna(number):
        raise InputError("That is not a number.")
    return Percent(number) if "%" in text else int(number) if number.is_integer() else number


def typed_count(text: str) -> int:
    if re.fullmatch(r"\d+\.\d{3}", text):
        raise InputError("A point could mark decimals or thousands: leave it out.")
    if not isinstance(number := typed_number(text), int) or number < 0:
        raise InputError("That is not a whole number, 0 or more.")
    return number


def cells_of(line: str) -> list[str]:
    """Split at tabs, semicolons or else commas, but not at a later one that marks thousands."""
    if separator := next((each for each in "\t;" if each in line), None):
        return [one_line(cell) for cell in line.split(separator)]
    cells = re.split(r"(?<!\d),|,(?!\d{3}\b)", line.replace(",", ", ", 1))
    return [one_line(cell) for cell in cells]


def each_line(text: str, read: Callable[[str], Any]) -> list[Any]:
    values = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            values += [read(line.strip(" "))] if line.strip() else []
        except InputError as error:
            raise InputError(f"Line {number}. {error}") from None
    return values


def _show(value: Any) -> str:
    if isinstance(value, Percent):
        return f"{100 * value:.10g}%"
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    return day(value) if isinstance(value, date) else one_line(str(value))


def _group(text: str) -> dict[str, list[str]]:
    def condition(line: str) -> tuple[str, str]:
        name, _, value = map(one_line, line.partition(":"))
        if not (name and value):
            raise InputError("Write a column, a colon and one value, like sex: Female.")
        return name, value

    pairs = each_line(text, condition)
    return {name: [value for of, value in pairs if of == name] for name, _ in pairs}


def _show_group(group: Mapping[str, Any]) -> str:
    listed = {name: v if isinstance(v, list) else [v] for name, v in group.items()}
    return "\n".join(f"{name}: {value}" for name, values in listed.items() for value in values)


def _total(line: str) -> dict[str, Any]:
    for gap in re.finditer(r"[\t;:,]", line):  # a date or a number may have a comma of its own
        with suppress(InputError):
            on, count = line[: gap.start()].strip(), line[gap.end() :].strip()
            return {"on": typed_date(on), "count": typed_count(count)}
    raise InputError("Write a date and the total by then, like 30 Jun 2026: 120.")


@dataclass(frozen=True)
class Kind:
    """`rows` is the height of its box, if it takes several lines."""

    read: Callable[[str], Any]
    show: Callable[[Any], str] = _show
    rows: int = 0


TEXT, DATE, COUNT, NUMBER = map(Kind, (one_line, typed_date, typed_count, typed_number))
TICK = Kind(bool, lambda ticked: "on" if ticked else "")
PROSE = Kind(str, str, 10)
GROUP = Kind(_group, _show_group, 3)
DATES = Kind(lambda text: each_line(text, typed_date), lambda days: "\n".join(map(_show, days)), 4)
CURVE = Kind(
    lambda text: sorted(each_line(text, _total), key=lambda total: total["on"]),
    lambda totals: "\n".join(f"{_show(t['on'])}: {_show(t['count'])}" for t in totals),
    4,
)


@dataclass(frozen=True)
class Field:
    """`choices` are labels by value. Text that is `checked` must name no participant."""

    key: str
    label: str
    kind: Kind = TEXT
    hint: str = ""
    required: bool = False
    checked: bool = False
    choices: Mapping[Any, str] = field(default_factory=dict)

    @property
    def is_tick(self) -> bool:
        return self.kind is TICK

    def show(self, value: Any) -> str:
        return "" if value is None else self.tidy(self.kind.show(value))

    def tidy(self, text: str) -> str:
        return "\n".join(text.splitlines()).strip() if self.kind.rows else one_line(text)

    def read(self, text: str) -> Any:
        """None for a blank."""
        try:
            if self.required and not text:
                raise InputError("Fill this in.")
            if self.choices and text and text not in self.choices:
                raise InputError(f"Choose one of: {', '.join(self.choices.values())}.")
            return self.kind.read(text) if text else None
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
