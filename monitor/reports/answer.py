"""An answer to one of the board's questions."""

from dataclasses import dataclass
from typing import Literal

Tone = Literal["good", "watch", "alert", "none"]
MOST_NAMED = 3


@dataclass(frozen=True)
class Answer:
    tone: Tone
    verdict: str
    sentences: list[str]
    advice: str | None = None
