"""Weeks, months and quarters in their usual spellings."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta

from monitor.sources.tables.dates import full_year, month_number

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_WEEK = r"(?:w|wk|week|kw) (?P<week>\d\d?)"
_NAMED = [
    re.compile(pattern)
    for part in (r"q (?P<quarter>[1-4])", _WEEK, r"(?:m )?(?P<month>\d\d?|[a-z]{3,})")
    for pattern in (f"{_YEAR} {part}", f"{part} (?:de )?{_YEAR}")
] + [re.compile(r"(?P<month>[a-z]{3,}) (?P<year>\d\d)")]
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) ?(?:/|-|–|to) ?(\d{4}-\d\d-\d\d)")


def named_period(text: str) -> tuple[date, date] | None:
    """Return the first and last day of Jan-24, 2024-Q1, 2024-W05 or 2024-01-01/2024-01-07."""
    plain = unicodedata.normalize("NFKD", text.lower())
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub("[\u0300-\u036f]", "", plain)))
    with suppress(ValueError):
        if ends := _RANGE.fullmatch(text):
            first, last = map(date.fromisoformat, ends.groups())
            return (first, last) if first <= last else None
        if re.fullmatch(r"[a-z]+_\d\d", plain) and plain[:3] in ("gen", "out", "set"):
            return None  # a form's field, and no Italian or Portuguese month
        if match := next(filter(None, (pattern.fullmatch(words) for pattern in _NAMED)), None):
            return _days_of(**match.groupdict())
    return None


def _days_of(year: str, month: str = "", quarter: str = "", week: str = "") -> tuple[date, date]:
    number = full_year(year)
    if week:
        monday = date.fromisocalendar(number, int(week), 1)
        return monday, monday + timedelta(6)
    first = date(number, 3 * int(quarter) - 2 if quarter else month_number(month) or int(month), 1)
    following = (first + timedelta(93 if quarter else 31)).replace(day=1)
    return first, following - timedelta(1)
