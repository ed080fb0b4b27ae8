"""Saving one entry of a topic, so that two people at once lose nothing."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from monitor.actions.settings import Edit, save_settings
from monitor.actions.typed_text import check_typed, one_line, refuse_taken_name
from monitor.actions.typed_values import Field
from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.config.file import as_written
from monitor.trial.folder import Trial, locked

Entry = dict[str, Any]


class Topic:
    """A form. With a `noun` it has a list of entries, and else one, whose keys are settings.

    `naming` are the fields that an entry's name shows, and `aliases` the field for each key of
    trial.toml that has none of its own. `upload` says what a table holds, if one may be uploaded.
    """

    title: ClassVar[str]
    about: ClassVar[str]
    fields: ClassVar[Sequence[Field]]
    noun: ClassVar[str] = ""
    naming: ClassVar[Sequence[str]] = ("name",)
    aliases: ClassVar[Mapping[str, str]] = {}
    upload: ClassVar[str] = ""
    amends: ClassVar[bool] = True
    rehearsed: ClassVar[bool] = True

    def entries(self, trial: Trial) -> list[Entry]:
        return [{field.key: written(trial, field.key) for field in self.fields}]

    def name_of(self, entry: Entry) -> str:
        return ""

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        """Return what puts `new` in place of `old`. None adds or removes."""
        return Edit({field.key: (new or {}).get(field.key) for field in self.fields})

    def uploaded(self, trial: Trial, file: Path) -> Edit:
        raise InputError("No table can be uploaded here.")

    def caveat(self, trial: Trial) -> str:
        """Say what else saving the form would do."""
        return ""

    def shown(self, entry: Entry | None) -> dict[str, str]:
        return {field.key: field.show((entry or {}).get(field.key)) for field in self.fields}


@dataclass(frozen=True, repr=False)
class Filled:
    """An entry's form. `seen` has a checksum of each field as it stood when the form was drawn."""

    item: str
    typed: Mapping[str, str]
    seen: Sequence[str]
    reason: str = ""

    @classmethod
    def of(cls, topic: Topic, entry: Entry | None) -> "Filled":
        shown = topic.shown(entry)
        return cls(topic.name_of(entry) if entry else "", shown, [*map(_checksum, shown.values())])


class Clash(Exception):
    """Someone else changed the same thing. `form` has what was typed, over what now stands."""

    def __init__(self, message: str, form: Filled) -> None:
        super().__init__(f"{message} Nothing was saved. If yours should stand, save again.")
        self.form = form


def save_entry(
    trial: Trial, by: str, topic: Topic, form: Filled, remove: bool, trial_names: Sequence[str]
) -> bool:
    """Write the fields that were changed on the form, and leave the rest as they now stand.

    `trial_names` are those of the trials that the person can see.
    """
    if len(form.seen) != len(topic.fields):
        raise InputError("That form is out of date.", "Load its page again.")
    with locked(trial) as trial:
        entries = topic.entries(trial)
        old = next((entry for entry in entries if topic.name_of(entry) == form.item), None)
        changed = _changed(topic, form, old, remove)
        new = None
        if not remove:
            read = [
                f
                for f in topic.fields
                if f in changed or (f.required and not (old or {}).get(f.key))
            ]
            new = _given((old or {}) | _read(trial, read, form))
            others = [canonical(topic.name_of(entry)) for entry in entries if entry is not old]
            if canonical(name := topic.name_of(new)) in others:
                raise InputError(f"There is already a {topic.noun} “{name}”.", "Change that one.")
        elif old and not topic.noun:  # it stays, and what was typed may bear on the removal
            old = old | _read(trial, [f for f in changed if form.typed.get(f.key)], form)
        edit = topic.edit(trial, old, new, one_line(form.reason))
        renamed = edit.values.get("trial.name")
        if renamed and canonical(renamed) != canonical(trial.config.trial.name):
            refuse_taken_name(renamed, trial_names)
        return save_settings(trial, by, edit, form.reason, topic.rehearsed)


def save_upload(trial: Trial, by: str, topic: Topic, file: Path, reason: str) -> bool:
    with locked(trial) as trial:
        return save_settings(trial, by, topic.uploaded(trial, file), reason, topic.rehearsed)


def written(trial: Trial, key: str) -> Any:
    """Return a setting as trial.toml has it, or None."""
    value: Any = as_written(trial.folder)
    for part in key.split("."):
        value = (value or {}).get(part)
    return value


def swapped(entries: list[Any], old: Any, new: Any) -> list[Any]:
    place = entries.index(old) if old else len(entries)
    return [*entries[:place], *([new] if new else []), *entries[place + 1 :]]


def _changed(topic: Topic, form: Filled, old: Entry | None, remove: bool) -> list[Field]:
    now = Filled.of(topic, old)
    if not old and (form.item or remove):
        gone = f"Someone else has removed or renamed that {topic.noun} since you opened it."
        raise Clash(gone, Filled("", form.typed, now.seen, form.reason))
    mine, clashes = [], []
    for field, seen, stands in zip(topic.fields, form.seen, now.seen, strict=True):
        typed = _checksum(field.tidy(form.typed.get(field.key, "")))
        mine += [field] * (typed != seen)
        clashes += [field] * (stands != seen and (remove or typed not in (seen, stands)))
    if clashes:
        told = "; ".join(f"{f.label} is now “{now.typed[f.key] or 'blank'}”" for f in clashes)
        kept = {**now.typed, **{field.key: form.typed.get(field.key, "") for field in mine}}
        message = f"Someone else has changed this since you opened it: {told}."
        raise Clash(message, Filled(form.item, kept, now.seen, form.reason))
    return mine


def _read(trial: Trial, fields: list[Field], form: Filled) -> Entry:
    values, faults = {}, []
    for field in fields:
        text = field.tidy(form.typed.get(field.key, ""))
        try:
            values[field.key] = field.read(text)
            # A site's number may well be a participant's too.
            words = " ".join(line for line in text.splitlines() if not line.startswith("site:"))
            if field.checked and words.strip():
                check_typed(trial, None, **{f"field “{field.label}”": words})
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return values


def _given(entry: Entry) -> Entry:
    return {key: value for key, value in entry.items() if value is not None}


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
