"""What the headers and row labels of a table of counts say that its numbers are."""

import re

SITE_HEADERS = ("site", "center", "centre", "hospital", "clinic", "site name", "site id")
ENROLLED = re.compile(
    r"(enrol|recruit|randomi[sz]|accru|inclu[dsi]|einschl|eingeschl|geinclu|reclut|recrut|rekrut"
    r"|arruol|aleatori)\w*"
)
TOTAL = re.compile(
    r"(?i)((grand|overall|monthly|weekly)[ _])?"
    r"(totals?|sum|all([ _](sites|cent[re]+s))?|overall|gesamt|summe|totale|totaal)"
)
# Numbers that stand beside those enrolled, and are never a part of them.
_OTHER_MEASURE = (
    r"screen|target|plan|expect|project|goal|fail|declin|refus|exclu|eligib|approach|remain"
    r"|percent|share|average|objecti|objetiv|previs|prevu"
)
SOMETHING_ELSE = re.compile(
    rf"{_OTHER_MEASURE}|withdr|%|weight|height|score|dose|visit|(^|_)(age|sex|gender|race|ethnicity"
    r"|arm|group|bmi|year|id|code|status|sites|centers|centres|soll|ziel)(_|$)"
    r"|(ion|ment|patient|subject|participant)_?(id|no|nr|num|number|#)\W*$"
)
_PEOPLE = re.compile(
    rf"{ENROLLED.pattern}|n|no|num|number|counts?|totals?|actual|new|a?[ck]um[a-z]*|running"
    r"|freq[a-z]*|people|patients|pts|subjects|participants|daily|weekly|monthly|day|week|month|of"
    r"|per|this|to|date|so|far|anzahl|aantal|nombre|nb|de|patienten|pacientes|pazienti"
)
_MEASURE_WORD = re.compile(rf"{_PEOPLE.pattern}|(pre|in)?({_OTHER_MEASURE})\w*|not|mean")


def says_people(header: str) -> bool:
    """Whether a header says "so many people", and nothing else."""
    return header.startswith("count_of_") or all(map(_PEOPLE.fullmatch, words_of(header)))


def is_summary(label: str) -> bool:
    """Whether a row's label says that it holds a total, a target or the like, and is no site."""
    words = words_of(label)
    known = all(map(_MEASURE_WORD.fullmatch, words)) and any(len(word) > 3 for word in words)
    return known or bool(TOTAL.fullmatch(label))


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())
