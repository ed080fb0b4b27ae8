"""Dates in their usual spellings. The order of day and month is never guessed."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta

import pandas as pd

from monitor.base.text_columns import each_distinct
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.tables.cells import is_missing

# In English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTHS = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_TIME = r"(?i)(\d)(?:T(?:\d\d$|-)|(?:T|,?\s+|:)\d{1,2}:\d\d).*?(?= (?:19|20)\d\d$|$)"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\W*")
_EITHER_ORDER = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY, _NAME, _YEAR = r"(?P<day>\d\d?)", r"(?P<month>[a-z]{3,})", r"(?P<year>\d{4})"
_ONE_ORDER = [
    re.compile(rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}"),
    re.compile(rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"),
    re.compile(rf"{_DAY}(?:st|nd|rd|th)?\W*{_NAME}\W*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_NAME}\W*{_DAY}(?:st|nd|rd|th)?\W+{_YEAR}"),
    re.compile(rf"{_YEAR}\W+{_NAME}\W+{_DAY}"),
]
# From 1980 on, so that a SAS day number is not taken for a spreadsheet's.
_SERIALS = range(29_221, 73_051)
_DAYS_1900_TO_1904 = 1462
_BUDDHIST_YEAR = r"\b25[4-9]\d\b"
_BUDDHIST_ERA, _YEARS_AHEAD = " BE", 543
# What people and databases write for "no date".
_NO_DATE = re.compile(
    r"0|9{2,}|[0/.-]{8,10}|[9/.-]{8,10}|1900-01-01|1899-12-3[01]|9999-12-31|-?infinity"
    r"|0?1[-/.]0?1[-/.]1900|(31[-/.]12|12[-/.]31)[-/.]9999"
)


def parse_dates(
    text: pd.Series, place: str, date_format: str | None = None, from_1904: bool = False
) -> pd.Series:
    """The dates as written, whatever the time and zone, and NaT for all else."""
    codes, distinct = pd.factorize(text)
    days = pd.Series(distinct)
    if days.str.contains("[:T]").any():
        days = days.str.replace(_TIME, r"\1", regex=True)
    if from_1904:
        days = days.str.replace(
            r"^(\d{5})([.,]\d+)?$", lambda day: str(int(day[1]) + _DAYS_1900_TO_1904), regex=True
        )
    if date_format and date_format.endswith(_BUDDHIST_ERA):
        date_format = date_format.removesuffix(_BUDDHIST_ERA)
        days = days.str.replace(_BUDDHIST_YEAR, lambda y: str(int(y[0]) - _YEARS_AHEAD), regex=True)
    elif _is_buddhist(days):
        raise _needs_format(place, "are in the Buddhist calendar", days)
    if date_format:
        day_format = re.sub(r"[T\s,:]*%[HIXT].*$", "", date_format)
        read = {day: _formatted(day, day_format) or _unambiguous(day) for day in days.unique()}
    elif _run_together(days.tolist()):
        raise _needs_format(place, "could be figures run together, and not day numbers", days)
    else:
        read = {day: _unambiguous(day) for day in days.unique()}
        read |= _in_one_order([day for day in read if _EITHER_ORDER.fullmatch(day)], place)
    return each_distinct(days, read.get, "datetime64[s]").take(codes).set_axis(text.index)


def says_no_date(text: str) -> bool:
    """Whether a cell of a date column is blank, a code for a missing value, or a placeholder."""
    return is_missing(text) or bool(_NO_DATE.fullmatch(re.sub(_TIME, r"\1", text)))


def looks_like_date(text: str) -> bool:
    day = re.sub(_TIME, r"\1", text)
    return not day.isdigit() and bool(_EITHER_ORDER.fullmatch(day) or _unambiguous(day))


def month_number(name: str) -> int | None:
    """The month that a name, or its first three letters or more, can only be."""
    name = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    if not re.fullmatch(r"[a-z]{3,}\.?", name):
        return None
    numbers = [n for n, names in enumerate(_MONTHS, 1) if f" {name.rstrip('.')}" in f" {names}"]
    return numbers[0] if len(numbers) == 1 else None


def full_year(year: str) -> int:
    """Two figures stand for 1969 to 2068."""
    return int(year) + (0 if len(year) != 2 else 2000 if int(year) < 69 else 1900)


def date_formats(texts: Iterable[str]) -> list[str]:
    """The settings that could read these dates, spelled as they are: day first, then month."""
    days = [re.sub(_TIME, r"\1", text) for text in texts]
    if formats := _run_together(days):
        return formats
    day = next((day for day in days if _EITHER_ORDER.fullmatch(day)), "01/01/2000")
    gap, year = re.findall(r"\D+", day)[0], "%Y" if day[-4:].isdigit() else "%y"
    orders = [("%d", "%m", year), ("%m", "%d", year)]
    if (gap, year) == ("-", "%y"):
        orders.append((year, "%m", "%d"))
    era = _BUDDHIST_ERA if _is_buddhist(pd.Series(days, dtype="str")) else ""
    return [gap.join(order) + era for order in orders]


def _run_together(days: Iterable[str]) -> list[str]:
    """The formats that read all of 11926 and 41226, of which only some pass for day numbers."""
    figures = {day for day in days if 4 < len(day) < 7 and day.isdecimal() and day.strip("9")}
    if not 0 < sum(int(day) in _SERIALS for day in figures) < 0.9 * len(figures):
        return []
    orders = ("%d%m%y", "%m%d%y", "%y%m%d")
    return [order for order in orders if all(_formatted(day, order) for day in figures)]


def _is_buddhist(days: pd.Series) -> bool:
    """Whether most dates have a year of the Buddhist era, as is usual in Thailand."""
    later = days[days.str.contains(_BUDDHIST_YEAR)]
    dated = [looks_like_date(re.sub(_BUDDHIST_YEAR, "2000", day)) for day in later]
    return any(dated) and 2 * sum(dated) > days.str.contains(r"\d{4}").sum()


def _in_one_order(days: list[str], place: str) -> dict[str, date | None]:
    """Read them all in the one order that explains every date that any order explains."""
    orders = ["%d%m%y", "%m%d%y"]
    if all(re.fullmatch(r"\d\d-\d\d-\d\d", day) for day in days):
        orders.append("%y%m%d")
    readings = [{day: _formatted(day, order) for day in days} for order in orders]
    readable = [day for day in days if any(reading[day] for reading in readings)]
    fitting = [reading for reading in readings if all(reading[day] for day in readable)]
    if fitting and all(reading == fitting[0] for reading in fitting):
        return fitting[0]
    cause = "could be day first or month first" if fitting else "mix day first and month first"
    raise _needs_format(place, cause, days)


def _needs_format(place: str, cause: str, days: Iterable[str]) -> NeedsSetting:
    choices = " or ".join(f'"{choice}"' for choice in date_formats(days))
    return NeedsSetting(
        f"{place}: the dates {cause}.",
        f"Set date_format = {choices} for this source in trial.toml, "
        "or write the dates as YYYY-MM-DD.",
        "date_format",
    )


def _formatted(day: str, day_format: str) -> date | None:
    """For a date in figures, the format gives the order, whatever stands between them."""
    order = re.findall(r"%([dmy])", day_format.replace("%Y", "%y"))
    figures = _EITHER_ORDER.fullmatch(day)
    if figures and sorted(order) == ["d", "m", "y"]:
        part = dict(zip(order, figures.groups(), strict=True))
        return _date(part["y"], part["m"], part["d"]) if len(part["y"]) > 1 else None
    if day.isdigit() and re.fullmatch("(%[dmyY]){3}", day_format):
        day = day.zfill(8 if "Y" in day_format else 6)  # a number has lost its leading zero
    try:
        read = datetime.strptime(day, day_format)  # noqa: DTZ007
    except (ValueError, re.error):
        return None
    return _date(str(read.year), str(read.month), str(read.day))


def _unambiguous(day: str) -> date | None:
    day = _WEEKDAY.sub("", unicodedata.normalize("NFKC", day).lower())
    for spelling in _ONE_ORDER:
        if match := spelling.fullmatch(day):
            return _date(**match.groupdict())
    if re.fullmatch(r"\d{5}([.,]\d+)?", day) and int(day[:5]) in _SERIALS:
        return date(1899, 12, 30) + timedelta(int(day[:5]))
    return None


def _date(year: str, month: str, day: str) -> date | None:
    try:
        read = date(full_year(year), month_number(month) or int(month), int(day))
    except ValueError:
        return None
    return read if 1900 < read.year < 2100 else None
