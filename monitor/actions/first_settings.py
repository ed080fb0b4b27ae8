"""The sites, population and recipients that are typed for a trial that does not exist yet."""

from collections.abc import Mapping, Sequence
from functools import reduce

from monitor.actions.settings import Edit
from monitor.actions.topics.in_files import SHARES, Sites, population_edit, sites_edit
from monitor.actions.topics.in_settings import ROLES
from monitor.actions.topics.topic import Entry
from monitor.actions.typed_values import Field, Kind, cells_of, each_line
from monitor.base.errors import InputError
from monitor.base.values import SettingsError
from monitor.config.recipients import Recipient

_ROLES = {
    word.lower(): role for role, label in ROLES.items() for word in (role, label, label.split()[0])
}
_OF_SITE = {field.key: field for field in Sites.fields}


def _cells(line: str, fields: Sequence[Field]) -> Entry:
    if any((cells := cells_of(line))[len(fields) :]):
        raise InputError("It has too many parts.", "If one has a comma, part them by semicolons.")
    read = zip(fields, [*cells, *[""] * len(fields)], strict=False)
    return {f.key: value for f, cell in read if (value := f.read(cell)) is not None}


def _site(line: str) -> Entry:
    return _cells(line, [_OF_SITE[k] for k in ("site", "target", "planned_opening_on", "region")])


def _recipient(line: str) -> Entry:
    entry = _cells(line, [Field(key, key) for key in ("email", "role", "site")])
    if not (role := _ROLES.get(entry.get("role", "").lower())):
        raise InputError("After the address, write statistician, coordinator or board.")
    try:
        return Recipient.parse(entry | {"role": role}).model_dump(exclude_unset=True)
    except SettingsError:
        raise InputError("That is not one plain e-mail address.") from None


FIELDS = (
    Field(
        "sites",
        "Sites",
        Kind(lambda text: sites_edit(each_line(text, _site)), rows=4),
        "One a line: its name, then any of target, planned opening and region, like "
        "Leeds, 40, 1 Mar 2026, England.",
    ),
    Field(
        "population",
        "Population",
        Kind(lambda text: population_edit(SHARES.kind.read(text)), rows=4),
        SHARES.hint,
    ),
    Field(
        "recipients",
        "Recipients",
        Kind(lambda text: Edit({"recipients": each_line(text, _recipient)}), rows=4),
        "One a line: an address, then statistician, coordinator or board, then any site, like "
        "chair@example.org, board.",
    ),
)


def first_settings(typed: Mapping[str, str]) -> Edit:
    edits = (field.read(field.tidy(typed.get(field.key, ""))) for field in FIELDS)
    return reduce(Edit.__or__, filter(None, edits), Edit())
