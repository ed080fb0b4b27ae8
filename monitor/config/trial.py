"""[trial]: what the trial aims for."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from monitor.base.values import Settings

_MAX_TARGET = 10_000_000


class TrialSettings(Settings):
    name: str = Field(min_length=1, description="The trial's name, as reports show it.")
    target: int = Field(gt=0, le=_MAX_TARGET, description="How many participants to enroll.")
    start: date = Field(description="The day on which recruitment opens.")
    deadline: date = Field(description="The day by which the target should be met.")
    closed_on: date | None = Field(
        default=None,
        description="The day on which recruitment ended. Follow-up goes on. Remove it to reopen.",
    )
    closed_reason: str | None = Field(
        default=None, description="Why recruitment ended, which reports show."
    )
    reopened_on: date | None = Field(
        default=None,
        description="The day on which it last reopened; by default, the first cut-off to see that.",
    )
    amendment_reason: str | None = Field(
        default=None,
        description="Why the plan was last changed, which reports show beside that amendment.",
    )
    original_target: int | None = Field(
        default=None,
        gt=0,
        le=_MAX_TARGET,
        description="The protocol's first target, if it is not the one that the first round used.",
    )
    original_deadline: date | None = Field(
        default=None,
        description="The protocol's first deadline, if it is not the one the first round used.",
    )
    guessed: list[int | date] = Field(
        default=[],
        description="The target, deadline or start that `init` guessed, noted until set.",
    )
    questions: dict[str, str] = Field(
        default={},
        description="What `init` could not settle. `check` and reports ask until each is deleted.",
    )
    stale_after_days: dict[
        Literal["enrollments", "candidates", "letters", "responses", "do_not_contact", "sites"],
        PositiveInt,
    ] = Field(default={}, description="By source, the days without news that make it stale.")
    seed: int = Field(default=0, ge=0, description="The seed of every random draw in a round.")
    database_url_env: str | None = Field(
        default=None,
        description="The environment variable that holds the store's URL, in place of trial.db.",
    )

    def recruits_on(self, day: date) -> bool:
        """Say whether recruitment has yet to close, at the end of a day."""
        return self.closed_on is None or day < self.closed_on

    def mails_on(self, day: date) -> bool:
        """Say whether lists may go out: not after a close, nor before the day of reopening."""
        return self.recruits_on(day) and day >= (self.reopened_on or date.min)

    @property
    def last_day(self) -> date:
        """The day by which plans and lists must bring their people: the deadline, or a close."""
        return min(self.deadline, self.closed_on or date.max)

    @property
    def guesses(self) -> list[str]:
        """The keys that still hold what `init` guessed."""
        return [key for key in ("target", "deadline") if getattr(self, key) in self.guessed]

    @property
    def caveat(self) -> str:
        """Empty unless the plan is a guess, or who counts as enrolled is an open question."""
        return f"{self.guess_caveat} {self.question_caveat}".strip()

    @property
    def question_caveat(self) -> str:
        asked = " ".join(self.questions.values())
        return asked and f"The number enrolled rests on an open question from set-up: {asked}"

    @property
    def guess_caveat(self) -> str:
        if not (keys := self.guesses):
            return ""
        are = "is a guess" if len(keys) == 1 else "are guesses"
        return f"The {' and the '.join(keys)} {are} made at set-up, not the protocol's."

    @model_validator(mode="after")
    def _deadline_follows_start(self) -> Self:
        if self.deadline <= self.start:
            raise ValueError("deadline must be after start")
        if self.closed_on and self.closed_on < self.start:
            raise ValueError("closed_on must not be before start")
        if self.closed_on and self.reopened_on and self.reopened_on >= self.closed_on:
            raise ValueError("closed_on must be removed, or be after reopened_on")
        return self
