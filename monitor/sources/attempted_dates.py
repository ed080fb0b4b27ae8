"""Telling a mistyped date from a word or a placeholder."""

import re

from monitor.sources.statuses import meaning_of
from monitor.sources.tables.dates import month_number, says_no_date

# How a cell begins that was meant for a date: with figures in parts, a month, or a year.
_ATTEMPT = re.compile(
    r"(?i)\W*(?:(?:ca?|approx)\b\W*)?(?:(?:un|uk|unk|xx)\W*)*"
    r"(?:\d+(?:[-/.,] ?\w+){2}|\d+/+\d+|(?:\d\d?[-.]?|\d{4})?20\d\d(?:\d{4}|\b)"
    r"|(?:\d\d?(?:st|nd|rd|th)?\W*)?(?P<month>[^\W\d]{3,}))"
)
_NOT_YET = re.compile(r"(?i)\b(not?|due|plan|schedul|book|expect|cancel|tb[acd])(\b|\w*ed\b)")


def attempts_date(text: str) -> bool:
    """Whether a cell was meant for the day that something happened, as 31/02/2026 was.

    A placeholder such as 1800-01-01 was not, nor a date with a remark such as "declined".
    """
    begun, figures = _ATTEMPT.match(text), {int(n) for n in re.findall(r"\d{1,9}", text)}
    if not (begun and figures) or says_no_date(text):
        return False
    far = any(n > 999 and not 1900 < n < 2100 for n in figures)
    if re.fullmatch(r"(\d)(\1|[0\W])*|0001\W01\W01.*", text) or (
        far and (len(figures) == 2 or figures >= {12, 31})
    ):
        return False
    remark = re.sub(r"\d", "", text[begun.end() :])
    denied = _NOT_YET.search(remark) or meaning_of(remark) in ("failed", "outside")
    return not denied and bool(not begun["month"] or month_number(begun["month"]))
