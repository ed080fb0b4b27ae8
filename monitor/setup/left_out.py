"""The ways to leave people out by a column, in words and settings that give nobody away."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from monitor.setup import names
from monitor.setup.choices import Answer, Draft, Keys
from monitor.setup.profile import Column
from monitor.sources.statuses import FILLED, meaning_of, plain_key
from monitor.sources.where import passes

EVERYONE = Answer(words="counting everyone")
# Listed beforehand, so that a participant who moves on to one of them still counts.
_LATER_STATUSES = ["Completed", "Withdrawn", "Lost to follow-up"]


def passing(draft: Draft, keys: Keys) -> pd.Series:
    """The rows that pass `where` and that `leave_out` spares."""
    rows = pd.Series(True, draft.origin.table.frame.index)
    for setting, keeps in (("where", True), ("leave_out", False)):
        for column, values in keys.get(setting, {}).items():
            listed = [str(value) for value in (values if isinstance(values, list) else [values])]
            rows &= passes(draft.origin, column, listed) == keeps
    return rows


def spared(draft: Draft, answer: Answer) -> pd.Series:
    """A person with several rows may meet `where` in any of them."""
    rows, people = passing(draft, answer.settings), draft.people
    return people.isin(people[rows]) if "where" in answer.settings else rows


@dataclass(eq=False, repr=False)
class Split:
    """How a column splits the `dated` rows, which would count without it."""

    draft: Draft
    column: Column
    dated: pd.Series

    @cached_property
    def states(self) -> dict[str, int]:
        labels = self.column.labels[self.dated] if self.column.states else pd.Series()
        return dict(labels.value_counts(sort=False))

    @cached_property
    def quotable(self) -> set[str]:
        return self.column.quotable(self.draft.people)

    @cached_property
    def blank(self) -> pd.Series:
        """The dated rows of people who have no value in any row."""
        column, people = self.column, self.draft.people
        filled = column.labels.ne("") if self.draft.origin.dictionary else column.filled
        return self.dated & ~people.isin(people[filled])

    def rows(self, states: Collection[str]) -> pd.Series:
        return self.dated & self.column.labels.isin(states)

    def listed(self, states: Collection[str]) -> str:
        shown = (state or "blank" if state in self.quotable else "other text" for state in states)
        return " or ".join(dict.fromkeys(shown))

    def ask(
        self, setting: str, text: str, answers: list[Answer | None], hint: str = "", **how: bool
    ) -> None:
        self.draft.choose(
            setting, self.column.name, text, list(filter(None, answers)), hint=hint, **how
        )

    def without(self, out: list[str], setting: str = "where") -> Answer | None:
        """Name the states that are kept, or else those that are not, or else the people."""
        if not out:
            return EVERYONE
        kept = [state for state in self.states if state not in out]
        why = f"{self.column.name} is {self.listed(out)}"
        if setting == "where" and self.quotable.issuperset(kept):
            if any(meaning_of(state) in ("entered", "left") for state in kept):
                known = set(map(plain_key, kept))
                kept += [later for later in _LATER_STATUSES if plain_key(later) not in known]
            return self.answer("where", kept, self.rows(out), why)
        if self.quotable.issuperset(out):
            return self.answer("leave_out", out, self.rows(out), why)
        return None if self.column.could_be_arms else self.by_id(self.rows(out), why)

    def without_blanks(self) -> Answer:
        return self.answer("where", [FILLED], self.blank, f"{self.column.name} is blank")

    def without_filled(self) -> Answer:
        none = {"", *(v for v in self.column.text.unique() if re.fullmatch(names.NO_REASON, v))}
        rows = self.dated & ~self.column.text.isin(none)
        return self.answer("where", sorted(none), rows, f"{self.column.name} is filled")

    def by_id(self, rows: pd.Series, why: str) -> Answer | None:
        """List the rows by their IDs, if those are a study's own and no other row has them."""
        key = self.draft.roles.get("participant_id", self.draft.columns[0])
        ids = key.text[rows].unique().tolist()
        private = key.is_secret or key.holds_dates or key.called(names.A_CHART_NUMBER)
        numbered = all(re.fullmatch(r"[^\s@]*( ?\d)[^\s@]*", value) for value in ids)
        if private or not numbered or key.text[self.dated & ~rows].isin(ids).any():
            return None
        return Split(self.draft, key, self.dated).answer("leave_out", ids, rows, why)

    def answer(self, setting: str, values: list[str], out: pd.Series, why: str) -> Answer:
        name, people = self.column.name, self.draft.people
        lost = people[self.dated].nunique() - people[self.dated & ~out].nunique()
        if setting == "leave_out":  # beside those that are left out already
            already = self.draft.settings().get(setting, {}).get(name, [])
            values = [*(already if isinstance(already, list) else [already]), *values]
        words = f"leaving out {lost or out.sum():,} whose {why}"
        return Answer(words=words, settings={setting: {name: list(dict.fromkeys(values))}})
