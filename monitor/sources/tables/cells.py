"""The text of cells: cleaning it, and telling which spellings mean the same."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice, zip_longest
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from monitor.base.text_columns import each_distinct
from monitor.base.values import canonical
from monitor.sources.tables.limits import check_limit

BLANKS = frozenset({"", "na", "n/a", "nan", "nat", "null", "none", ".", "-", "\\n"})
# REDCap's and HL7's ways to say that a value is missing, less those that could be a real label.
MISSING_CODES = frozenset({"unk", "nask", "asku", "nav", "navu", "msk", "ni", "inv"})
# -9, -99, -888 and the like, Castor's codes, and the time of an unfinished REDCap survey.
_CODED_MISSING = re.compile(
    r"-(9[5-9]?|([6-9])\2+[5-9]?)(\.0+)?|01-01-299[5-9].*|##user_missing_9\d##|missing \(.+\)"
    r"|\[not completed\]"
)
# What stands in a cell whose formula was never calculated.
UNSAVED = "#UNSAVED!"

_SCIENTIFIC = re.compile(r"(?i)([1-9])(?:[.,](\d+))?e\+(\d\d)")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u00ad\u200b\u2060\ufeff]")
# How exports keep a spreadsheet from running or reformatting a cell: '-5 and ="007".
_GUARDED = re.compile(r"'([=+@-].*)|=\"([^\"]*)\"", re.DOTALL)


def is_missing(text: str) -> bool:
    """Whether a cell is blank, or holds a code for a missing value."""
    text = text.lower()
    return text in BLANKS or text in MISSING_CODES or bool(_CODED_MISSING.fullmatch(text))


def cell_text(value: object, zone: str | None = None) -> str:
    """A typed cell as a clean file would write it. An instant is dated in the trial's `zone`."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bytes):  # MySQL's BIT, text that a driver has not decoded, or a binary ID
        if len(value) == 1 and value[0] < 32:
            return str(value[0])
        text = value.decode(errors="replace")
        return value.hex() if "\ufffd" in text or _INVISIBLE.search(text) else text
    # Midnight is how a plain date is kept as an instant.
    if isinstance(value, datetime) and value.tzinfo and value.time() != time():
        own = value.tzinfo if value.utcoffset() else None  # UTC tells no place: use the machine's
        value = datetime.fromtimestamp(value.timestamp(), ZoneInfo(zone) if zone else own)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float | Decimal):
        return f"{value:.0f}" if float(value).is_integer() else repr(float(value))
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def grid_of(name: str, rows: Iterator[Sequence[str]], at_a_time: int) -> pd.DataFrame:
    """Rows of any lengths, numbered from 1, under columns numbered from 0."""
    chunks, count = [pd.DataFrame()], 0
    while chunk := [row or [""] for row in islice(rows, at_a_time)]:
        check_limit(name, count := count + len(chunk), "rows")
        check_limit(name, max(map(len, chunk)), "columns")
        chunks.append(pd.DataFrame(dict(enumerate(zip_longest(*chunk, fillvalue=""))), dtype="str"))
    return pd.concat(chunks).astype("str").fillna("").set_axis(pd.RangeIndex(1, count + 1))


def clean(text: pd.Series) -> pd.Series:
    odd = ~pc.ascii_is_printable(pa.array(text, pa.large_string())).to_numpy(zero_copy_only=False)
    odd |= text.str.startswith((" ", "'", "=")).to_numpy() | text.str.endswith(" ").to_numpy()
    return text.mask(odd, each_distinct(text[odd], _clean)) if odd.any() else text


def _clean(value: str) -> str:
    value = unicodedata.normalize("NFC", _INVISIBLE.sub("", value)).replace("\xa0", " ").strip()
    guarded = _GUARDED.fullmatch(value)
    return guarded[guarded.lastindex or 0] if guarded else value


def fill_down(text: pd.Series) -> pd.Series:
    """Give each blank the text above it, where a label is written only once."""
    return text.replace("", None).ffill().fillna("")


def is_rounded(label: str) -> bool:
    """Whether a spreadsheet has written a code as 1.23E+05, and so lost its last digits."""
    return bool(_SCIENTIFIC.fullmatch(label)) and _whole_number(label) == label


def _whole_number(label: str) -> str:
    """204 for 204.0 and for 2.04E+02, which has every digit. Other text is left as it is."""
    if match := _SCIENTIFIC.fullmatch(label):
        first, rest, power = match[1], match[2] or "", int(match[3])
        if len(rest) >= power and not rest[power:].strip("0"):
            return first + rest[:power]
    return re.sub(r"^(\d+)\.0+$", r"\1", label)


def label_key(label: str) -> str:
    """Equal for labels that differ only in case, spacing, a final period or a number's form."""
    label = _whole_number(label.strip())
    key = canonical(unicodedata.normalize("NFKC", label).replace("–", "-").replace("’", "'"))
    return re.sub(r"_?([^\w.])_?", r"\1", re.sub(r"(?<=\w)\.$", "", key))


def respell(text: pd.Series, known: Iterable[str] = ()) -> pd.Series:
    """One spelling for each label: the known one, or else the most frequent."""
    counts = text.value_counts()
    spellings: dict[str, str] = {}
    for label in known:
        spellings.setdefault(label_key(label), label)
    respelled = {}
    for label, _ in sorted(counts.items(), key=lambda n: (-n[1], not n[0].istitle(), n[0])):
        tidy = _whole_number(" ".join(label.split()))
        respelled[label] = spellings.setdefault(label_key(label), tidy)
    return each_distinct(text, respelled.get)
