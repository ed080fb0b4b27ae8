"""What a form may offer of an export. It sends back a mark of what was offered, never a setting."""

import re
from collections.abc import Iterator, Mapping
from datetime import date

from monitor.base.values import Frozen, canonical
from monitor.base.wording import heading
from monitor.setup import names
from monitor.setup.choices import Draft, Keys, mapped, mark_of, merged
from monitor.setup.entry_date import is_recent
from monitor.setup.profile import Column
from monitor.sources.count_tables.stated import could_count
from monitor.sources.statuses import AN_ARM
from monitor.sources.tables.aliases import sheet_name, tag
from monitor.sources.tables.numbers import looks_like_number

ENCODINGS = {
    "utf-8": "Unicode (UTF-8)",
    "cp1252": "Western Europe and the Americas",
    "cp1250": "Central Europe",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "mac_roman": "An older Mac",
    "utf-16": "Excel's Unicode Text (UTF-16)",
}
_FORMS = {
    "encoding": ("The language or system that it was saved in", ENCODINGS),
    "decimal": ("The decimal mark", {".": "A point, as in 1.5", ",": "A comma, as in 1,5"}),
}
ROLES = {
    "enrolled_on": "Date of enrollment",
    "participant_id": "Participant's ID",
    "count": "Number enrolled",
    "site": "Site",
    "sex": "Sex",
    "age": "Age",
    "race": "Race",
    "ethnicity": "Ethnicity",
    "screened_on": "Date of screening",
    "consented_on": "Date of consent",
    "randomized_on": "Date of randomization",
    "withdrawn_on": "Date of withdrawal",
    "completed_on": "Date of completion",
    "died_on": "Date of death",
}
_OF_COUNTS = ("enrolled_on", "count", "site")
_NONE, _SHEET, _LISTED = "none", "sheet-", 8


class Menu(Frozen):
    """`options` has the words for each value that the field `name` may take.

    `chosen` is the value that a person gave, and `in_use` the one that the count rests on.
    """

    name: str
    label: str
    options: dict[str, str]
    chosen: str = ""
    in_use: str = ""

    def answered(self, form: Mapping[str, str], *also: str) -> "Menu":
        """Take the form's value, if it is an option or is `also` allowed."""
        given = form.get(self.name, "")
        return self.replace(chosen=given) if given in (*self.options, *also) else self


class Evidence(Frozen):
    """A column that is read. `values` counts the rows of those values that may be quoted."""

    role: str
    column: str
    filled: int
    first: date | None = None
    last: date | None = None
    values: dict[str, int] = {}
    has_others: bool = False


def form_menus(chosen: Mapping[str, str], keys: Keys) -> list[Menu]:
    """The settings that a file may need before it opens."""
    return [
        Menu(name=name, label=label, options=options, in_use=mark_of(keys.get(name))).answered(
            chosen
        )
        for name, (label, values) in _FORMS.items()
        for options in [{mark_of(value): words for value, words in values.items()}]
    ]


def chosen_forms(chosen: Mapping[str, str]) -> Keys:
    """The encoding, decimal mark and sheets that a form asks for."""
    keys: Keys = {
        name: value
        for name, (_, values) in _FORMS.items()
        for value in values
        if chosen.get(name) == mark_of(value)
    }
    tags = [name.removeprefix(_SHEET) for name in chosen if name.startswith(_SHEET)]
    return keys | ({"sheets": [f"sheet 1 #{each}" for each in tags]} if tags else {})


def sheet_menus(draft: Draft, chosen: Mapping[str, str]) -> list[Menu]:
    """A box to tick for each sheet of a workbook that has several."""
    table = draft.origin.table
    return [
        Menu(
            name=_SHEET + tag(title),
            label=sheet_name(title, table.titles),
            options={"on": ""},
            in_use="on" * (title in table.sheets),
        ).answered(chosen)
        for title in table.titles
        if len(table.titles) > 1
    ]


def column_menus(draft: Draft, keys: Keys, chosen: Mapping[str, str]) -> Iterator[Menu]:
    read = dict(_read_columns(draft, keys))
    of_people = keys.get("holds", "people") == "people"
    for role in [r for r in ROLES if r != "count"] if of_people else _OF_COUNTS:
        options = {mark_of(c.name): c.name for c in draft.columns if _could_be(role, c)}
        if role in read:
            options[mark_of(read[role].name)] = read[role].name
        if options and not (keys.get("across") and role == "count"):
            options |= {} if role in ("enrolled_on", "count") else {_NONE: "No column"}
            in_use = mark_of(read[role].name) if role in read else _NONE
            yield Menu(name=role, label=ROLES[role], options=options, in_use=in_use).answered(
                chosen
            )


def chosen_columns(draft: Draft, chosen: Mapping[str, str]) -> Keys:
    none = {role: "" for role in ROLES if chosen.get(role) == _NONE and role != "enrolled_on"}
    some = [
        mapped(role, column)
        for role in ROLES.keys() & chosen.keys()
        for column in draft.columns
        if chosen[role] == mark_of(column.name) and _could_be(role, column)
    ]
    return merged(*[{"columns": none}] * bool(none), *some)


def evidence(draft: Draft, keys: Keys) -> Iterator[Evidence]:
    """The columns that are read, and those that decide who counts."""
    filters = [name for key in ("where", "leave_out") for name in keys.get(key, {})]
    deciding = [("who counts", c) for c in draft.columns if c.name in filters]
    deciding += [
        ("who failed screening", c) for c in draft.columns if c.name in keys.get("lost", ())
    ]
    for role, column in [*_read_columns(draft, keys), *deciding]:
        label, filled = ROLES.get(role, heading(role)), int(column.filled.sum())
        shown = Evidence(role=label, column=column.name, filled=filled)
        if role.endswith("_on"):
            if not column.date_doubt and len(dates := column.dates.dropna()):
                shown = shown.replace(first=dates.min().date(), last=dates.max().date())
        elif role not in ("age", "count", "site") and not column.is_serial:
            rows = column.labels[column.filled].value_counts()
            is_id = column is draft.roles.get("participant_id") or len(rows) == filled
            is_id |= role.endswith("_id")
            safe = rows[rows.index.isin(() if is_id else column.quotable(draft.people))][:_LISTED]
            shown = shown.replace(values=safe.to_dict(), has_others=len(safe) < len(rows))
        yield shown


def _read_columns(draft: Draft, keys: Keys) -> Iterator[tuple[str, Column]]:
    by_name = {canonical(column.name): column for column in draft.columns}
    parts = {role: " + ".join(three) for role, three in keys.get("date_parts", {}).items()}
    read = keys.get("columns", {}) | parts
    for role in dict.fromkeys([*ROLES, *read]):
        if read.get(role) and (column := by_name.get(canonical(read[role]), draft.roles.get(role))):
            yield role, column


def _could_be(role: str, column: Column) -> bool:
    """Reports show sites, attributes and dates, so no column that could tell of a person is one."""
    like_arms = [state for state in column.says(f"{names.A_DRUG}|{AN_ARM}") if len(state) > 1]
    if column.is_secret or like_arms:
        return False
    if role.endswith("_on"):
        of_birth = column.called(names.NOT_A_STEP) and column.called(names.PERSONAL)
        of_a_step = column.holds_dates and is_recent(column) and not of_birth
        return of_a_step or (role != "enrolled_on" and not column.values)
    if column.holds_dates or not column.values:
        return False
    if role == "count":
        return could_count(column.origin.table, column.name)
    if role == "age":
        return all(map(looks_like_number, column.values[:_LISTED]))
    shared = len(column.values) <= column.filled.sum() / 2
    if role == "participant_id":
        numbered = all(re.fullmatch(r"[^@]*\d[^@]*", value) for value in column.values[:_LISTED])
        return numbered and not column.called(names.A_CHART_NUMBER)
    return shared and not column.called(names.REMARK) and (role == "site" or bool(column.states))
