"""REDCap's conventions: its data dictionary, labeled headers and checkbox columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from monitor.base.answers import NO, YES
from monitor.base.errors import InputError
from monitor.base.text_columns import each_distinct
from monitor.base.values import canonical, is_unknown
from monitor.sources.tables.cells import MISSING_CODES, is_missing, label_key
from monitor.sources.tables.error_cells import error_cells, is_error
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.table import Table

SITE = "redcap_data_access_group"
_OWN_COLUMNS = {
    "redcap_event_name": "Event Name",
    "redcap_repeat_instrument": "Repeat Instrument",
    "redcap_repeat_instance": "Repeat Instance",
    SITE: "Data Access Group",
}
# As downloaded, and as the API gives them.
_DICTIONARY_COLUMNS = {
    "Variable / Field Name": "field_name",
    "Field Type": "field_type",
    "Field Label": "field_label",
    "Choices, Calculations, OR Slider Labels": "select_choices_or_calculations",
}
DICTIONARY_HEADERS = [*_DICTIONARY_COLUMNS, *_DICTIONARY_COLUMNS.values()]
_ROW_KINDS = ("redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance")
# A box's field, then its code or label: in REDCap, raw and labeled, and in Castor.
_BOX = re.compile(r"(.*?)___(.*)|(.*?)\s*\(choice=(.*)\)|(\w+)#(.+)")
_TICKED = YES | {"coché", "✓", "✔", "☑", "☒"}
_UNTICKED = NO | {"non coché", "☐"}
_HISPANIC = re.compile(r"(?i)(?!.*\b(not|non)\b).*\b(hispanic|latin[oax])\b")
# REDCap's missing-data codes, as the name of a box has them. -999 is written _999.
_MISSING_BOX = re.compile(r"(?i)n[ap]|oth|[np]inf|_\d+|([6-9])\1+[6-9]?|9[6-8]")
_FIXED_CHOICES = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}


@dataclass(frozen=True)
class Variable:
    """It is `garbled` if a spreadsheet has turned its choices into an error."""

    label: str
    choices: dict[str, str]
    checkbox: bool
    garbled: bool = False


Dictionary = dict[str, Variable]
_FORM_STATUS = Variable("Complete?", {"0": "Incomplete", "1": "Unverified", "2": "Complete"}, False)


def is_dictionary(table: Table) -> bool:
    return all(table.has(ours) or table.has(api) for ours, api in _DICTIONARY_COLUMNS.items())


def read_dictionary(table: Table) -> Dictionary:
    if not is_dictionary(table) or table.frame.empty:
        raise InputError(
            f"{table.name} is not a REDCap data dictionary.",
            "Download it from the project's Data Dictionary page.",
        )
    columns = [table.text(a if table.has(a) else b) for a, b in _DICTIONARY_COLUMNS.items()]
    dictionary = {}
    for name, kind, label, choices in zip(*columns, strict=True):
        coded = choices if kind in ("radio", "dropdown", "checkbox") else _FIXED_CHOICES.get(kind)
        pairs = [choice.partition(",") for choice in re.split(r"\||\\n", coded or "")]
        labels = {code.strip(): _plain(text) for code, comma, text in pairs if comma}
        # A row of units or remarks is no field, and the first field would be taken for the ID.
        if kind != "descriptive" and re.fullmatch(r"[^\W\d]\w*", name) and kind.isalpha():
            dictionary[name] = Variable(
                _plain(label), labels, kind == "checkbox", is_error(coded or "")
            )
    return dictionary


def record_column(table: Table, dictionary: Dictionary) -> str | None:
    """The column of record IDs, if this is a REDCap export, where a person may have many rows."""
    if dictionary:
        first = next(iter(dictionary))
        return first if table.has(first) else None
    if not any(table.has(name) for name in _OWN_COLUMNS):
        return None
    if table.has("record_id"):
        return "record_id"
    # REDCap puts the ID first, but a log of recruitment events may have an Event Name too.
    first = table.columns[0]
    return first if re.search(r"(id|no|num|number|record|subject)$", header_key(first)) else None


def lacks_record_id(table: Table, dictionary: Dictionary) -> bool:
    """Whether people may have several rows each, and nothing says which rows are whose."""
    is_redcap = dictionary or set(table.headers.values()) & set(_ROW_KINDS)
    several = any(table.peek(column).nunique() > 1 for column in _ROW_KINDS)
    return bool(is_redcap and several and not record_column(table, dictionary))


def header_test(columns: Collection[str], dictionary: Dictionary) -> Callable[[str], bool]:
    """A test of whether a header, raw or labeled, is of one of `columns` or of REDCap's own."""
    fields = [re.sub(r"#\d+$", "", box_field(column)) for column in (*columns, "record_id")]
    keys = {header_key(name) for name in (*fields, *_OWN_COLUMNS, *_OWN_COLUMNS.values())}
    keys |= {header_key(v.label) for name, v in dictionary.items() if header_key(name) in keys}
    return lambda header: bool(keys & {header_key(header), header_key(box_field(header))})


def box_field(header: str) -> str:
    """The field of which this is a checkbox, or else the header itself."""
    box = _BOX.fullmatch(header)
    return (box[1] or box[3] or box[5] or header) if box else header


def use_field_names(table: Table, dictionary: Dictionary) -> tuple[Table, bool]:
    """Make a labeled export's columns answer to their field names too, and say if it was one."""
    names = defaultdict(list)
    for name, label in _OWN_COLUMNS.items():
        names[header_key(label)].append(name)
    for name, variable in dictionary.items():
        for code, choice in variable.choices.items() if variable.checkbox else ():
            names[header_key(f"{variable.label} choice {choice}")].append(_box(name, code))
        if not variable.checkbox:
            names[header_key(variable.label)].append(name)
    headers = table.headers
    raw = sum(header.partition("___")[0] in dictionary for header in headers.values())
    keys = {column: header_key(header) for column, header in headers.items()}
    if dictionary and raw >= sum(key in names for key in keys.values()):
        return table, False
    # Fields with one label are told apart by their order, provided that all were exported.
    repeats = Counter(keys.values())
    whole = {key: iter(found) for key, found in names.items() if len(found) == repeats[key]}
    aliases = {next(whole[key]): table.frame[c] for c, key in keys.items() if key in whole}
    if not aliases:
        return table, False
    rest = table.frame.drop(columns=list(aliases), errors="ignore")
    frame = pd.concat([rest, pd.DataFrame(aliases)], axis=1)
    return replace(table, frame=frame), bool(dictionary)


def checkbox_columns(table: Table, field: str) -> dict[str, str]:
    """Each box's column, with its code or, in a labeled export, its label."""
    raw, labeled = {}, {}
    for column in table.columns:
        box = _BOX.fullmatch(header := table.headers.get(column, column))
        if box and header_key(box_field(header)) == header_key(field):
            if box[2] is None:
                labeled[column] = (box[4] or box[6] or "").strip("'")
            else:
                raw[column] = box[2]
    return raw or labeled


def ticked(
    table: Table,
    field: str,
    choices: dict[str, str],
    values: dict[str, str],
    several: str,
    race_alone: bool,
) -> pd.Series:
    """One label a row, or the error in one of its boxes.

    A tick for "unknown" counts only if nothing else is ticked. Hispanic is no second race: as in
    the census it stands for any race, unless the column is read for `race_alone`.
    """
    decoded = {_box("", code): label for code, label in (choices | values).items()}
    renamed = {label_key(old): new for old, new in values.items()}
    labels, ticks = [], pd.Series("", table.frame.index, dtype="str")
    errors = ticks.copy()
    for column, code in checkbox_columns(table, field).items():
        # Only the project's missing-data codes have a box that the dictionary does not list.
        unlisted = choices and "___" in table.headers.get(column, column)
        missing = code.lower() in MISSING_CODES or (unlisted and _MISSING_BOX.fullmatch(code))
        label = decoded.get(_box("", code), "Unknown" if missing else code)
        if label == code and code.strip("_").isdigit():
            remedy = (
                "Download the dictionary again" if choices else "Give this source its dictionary"
            )
            raise InputError(
                f"{table.name}: nothing says what the checkbox {field}___{code} means.",
                f"{remedy}, or list each code under values.",
            )
        labels.append(renamed.get(label_key(label), label))
        box = table.text(column)
        errors = errors.mask(error_cells(box), box)
        # An export may also give a ticked box its own label.
        own = {label_key(text) for text in (code, label, *choices.values())}
        tick = each_distinct(box, partial(_tick, own))
        unclear = "is neither ticked nor unticked in words that are known"
        raw = "Export the raw data, which has 1 and 0."
        table.refuse(tick.eq("?") & ~error_cells(box), field, unclear, raw)
        ticks += tick

    def combine(pattern: str) -> str:
        chosen = {label for label, tick in zip(labels, pattern, strict=True) if tick == "1"}
        answers = {label for label in chosen if label and not is_unknown(label, declared=True)}
        hispanic = {label for label in answers if _HISPANIC.match(label)}
        if race_alone and hispanic:
            answers, chosen = answers - hispanic, {"Unknown"}
        elif hispanic and hispanic != answers:
            return min(hispanic)
        return several if len(answers) > 1 else max(answers or chosen, default="")

    return each_distinct(ticks, combine).mask(errors.ne(""), errors)


def _tick(labels: set[str], text: str) -> str:
    if text.lower() in _UNTICKED or is_missing(text):
        return "0"
    return "1" if text.lower() in _TICKED or label_key(text) in labels else "?"


def _box(field: str, code: str) -> str:
    return f"{field}___{re.sub(r'[^a-z0-9]', '_', code.lower())}"


def _plain(label: str) -> str:
    return " ".join(re.sub(r"</?[a-zA-Z][^>]*>", " ", label).split())


def variable_of(dictionary: Dictionary, column: str) -> Variable | None:
    """By field name, or else by a label that only one field has."""
    for name, variable in dictionary.items():
        if canonical(name) == canonical(column):
            return variable
    if dictionary and column.endswith("_complete"):
        return _FORM_STATUS
    labeled = [v for v in dictionary.values() if header_key(v.label) == header_key(column)]
    return labeled[0] if len(labeled) == 1 else None
