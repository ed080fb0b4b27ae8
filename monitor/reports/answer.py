"""An answer to one of the board's questions. Code reads its `code`, and never its words."""

from dataclasses import dataclass
from typing import Literal

Tone = Literal["good", "watch", "alert", "none"]
MOST_NAMED = 3

Chance = Literal["very_likely", "likely", "uncertain", "unlikely", "very_unlikely"]
OnTime = Chance | Literal["met", "met_late", "missed", "too_early", "closed_short"]
Representative = Literal["in_range", "unclear", "perhaps_short", "off_course", "short"]
Staying = Literal["no_excess", "perhaps_excess", "excess", "grave_excess"]
Asked = Literal["no_decision", "unsettled", "review", "decide"]
Code = OnTime | Representative | Staying | Asked | Literal["changes", "not_judged"]

GRAVE: set[Code] = {"missed", "unlikely", "very_unlikely", "short", "grave_excess", "decide"}
WORRYING: set[Code] = {"met_late", "uncertain", "perhaps_short", "off_course", "excess"}
WORRYING |= {"unsettled", "review", "closed_short"}
REASSURING: set[Code] = {"met", "very_likely", "likely", "in_range", "no_decision"}


@dataclass(frozen=True)
class Answer:
    code: Code
    verdict: str
    sentences: list[str]
    advice: str | None = None

    @property
    def is_neutral(self) -> bool:
        return self.code not in GRAVE | WORRYING | REASSURING

    @property
    def tone(self) -> Tone:
        if self.is_neutral:
            return "none"
        return "alert" if self.code in GRAVE else "watch" if self.code in WORRYING else "good"
