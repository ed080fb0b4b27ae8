"""A reading in the making: the choices that it rests on, and the settings that they come to."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from monitor.base.values import Frozen
from monitor.base.wording import joined
from monitor.setup.profile import Column
from monitor.sources.origins.open import Origin
from monitor.sources.origins.redcap import record_column

# Keys of [sources.enrollments].
Keys = dict[str, Any]
# By a choice's key, an answer's place, or its mark, which outlasts a change in the other answers.
Picked = Mapping[str, int | str]


class Answer(Frozen):
    words: str
    settings: Keys = {}


class Question(Frozen):
    """The first of the `answers` is the one that the count rests on.

    `hint` names a setting, so it is only for those who edit trial.toml.
    """

    code: str
    text: str
    answers: list[Answer] = []
    hint: str = ""

    @property
    def with_hint(self) -> str:
        return joined(self.text, self.hint)


@dataclass(frozen=True)
class Choice:
    """`answers` begin with the likeliest, and `taken` is the one in use.

    Unless it is `open`, it is not asked, but a known count may still overturn it. One that is
    `far_fetched` has nothing to speak for it but such a count. If it is `private`, its answers
    could name arms, and are shown only once such a count has picked one.
    """

    setting: str
    about: str
    text: str
    answers: list[Answer]
    open: bool
    taken: int = 0
    far_fetched: bool = False
    private: bool = False
    hint: str = ""

    @property
    def key(self) -> str:
        return f"{self.setting} {self.about}"

    @property
    def filters(self) -> bool:
        return self.setting in ("where", "leave_out")


@dataclass(repr=False)
class Draft:
    """`given` is what the user has set, and `picked` the answer to take, by a choice's key."""

    origin: Origin
    columns: list[Column]
    given: Keys
    picked: Picked
    found: Keys = field(default_factory=dict)
    roles: dict[str, Column] = field(default_factory=dict)
    choices: list[Choice] = field(default_factory=list)

    @property
    def unused(self) -> list[Column]:
        used = [column for role, column in self.roles.items() if role != "loss_reason"]
        parts = {part for column in used for part in column.parts}
        return [c for c in self.columns if c not in used and c.name not in parts]

    def is_given(self, role: str) -> bool:
        return any(role in self.given.get(key, {}) for key in ("columns", "date_parts"))

    def offers(self, settings: Keys) -> bool:
        return any(a.settings == settings for choice in self.choices for a in choice.answers)

    def assign(self, role: str, column: Column) -> None:
        self.roles[role] = column
        self.set(mapped(role, column))

    def set(self, settings: Keys) -> None:
        self.found = merged(self.found, settings)

    def choose(
        self,
        setting: str,
        about: str,
        text: str,
        answers: list[Answer],
        open: bool = True,
        far_fetched: bool = False,
        private: bool = False,
        hint: str = "",
    ) -> int:
        """Record a choice, and return the place of the answer that is taken."""
        taken = self.picked.get(f"{setting} {about}", 0)
        if isinstance(taken, str):
            marks = [mark_of(answer.settings) for answer in answers[: 1 if private else None]]
            taken = marks.index(taken) if taken in marks else 0
        taken = taken if taken < len(answers) else 0  # another choice may have removed it
        self.choices.append(
            Choice(setting, about, text, answers, open, taken, far_fetched, private, hint)
        )
        return taken

    def settings(self) -> Keys:
        taken = [choice.answers[choice.taken].settings for choice in self.choices if choice.answers]
        return merged(self.found, *taken, self.given)

    @cached_property
    def people(self) -> pd.Series:
        """A number for each row, which rows of one person share, once the IDs are decided."""
        keys, table = self.settings(), self.origin.table
        columns = keys.get("columns", {})
        column = columns.get("participant_id") or record_column(table, self.origin.dictionary)
        ids = table.peek(column or "").replace(keys.get("values", {}).get("participant_id", {}))
        ids = ids.where(ids.ne(""), "row " + table.frame.index.to_series().astype("str"))
        if keys.get("ids_restart"):
            by_sheet = keys.get("sheets_are") == "sites"
            ids += " at " + (
                table.text("sheet") if by_sheet else table.peek(columns.get("site", ""))
            )
        return pd.Series(pd.factorize(ids)[0], ids.index)


def mark_of(value: object) -> str:
    """Name a value without showing it."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]


def mapped(role: str, column: Column) -> Keys:
    return (
        {"date_parts": {role: column.parts}} if column.parts else {"columns": {role: column.name}}
    )


def merged(*layers: Mapping[str, Any]) -> Keys:
    """Later settings override earlier ones, and tables are joined."""
    result: Keys = {}
    for layer in layers:
        for key, value in layer.items():
            result[key] = result.get(key, {}) | value if isinstance(value, dict) else value
    return result
