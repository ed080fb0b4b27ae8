"""Naming a sheet or a column without its title, which may be an arm."""

import hashlib
import re
from collections.abc import Iterable

from monitor.sources.tables.layout import header_key

# Titles that say what a sheet is for, or when. No list could hold every name of an arm.
_PLAIN_TITLE = re.compile(
    r"(sheet|tabelle|feuil|hoja|foglio|blad|page|data|log|list|export|notes?|readme|summary|totals?"
    r"|codes?|codebook|instructions|sites|old|new|copy|backup|archive|baseline|followup|visits?"
    r"|month|week|year|screen(ed|ing)?|fail(ed|ures?)|enroll?(ed|ments?)|randomi[sz]ed|excluded"
    r"|withdraw(n|als)|participants|patients|candidates|letters|responses|optouts|20\d\d)+\d*"
)


def tag(title: str) -> str:
    """Return what a title and its alias have in common, wherever the sheet or column is moved."""
    if aliased := re.fullmatch(r"(?:sheet|column) \d+ #([0-9a-f]{6})", title):
        return aliased[1]
    return hashlib.sha256((header_key(title) or title).encode()).hexdigest()[:6]


def alias(noun: str, title: str, titles: Iterable[str]) -> str:
    """Return a name such as "column 2 #9c41d0", by which settings can find it again."""
    return f"{noun} {list(titles).index(title) + 1} #{tag(title)}"


def sheet_name(title: str, titles: Iterable[str]) -> str:
    return title if _PLAIN_TITLE.fullmatch(header_key(title)) else alias("sheet", title, titles)
