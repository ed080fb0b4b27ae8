"""[trial]: what the trial aims for."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from monitor.values import Settings

_MAX_TARGET = 10_000_000


class TrialSettings(Settings):
    name: str = Field(min_length=1, description="The trial's name, as reports show it.")
    target: int = Field(gt=0, le=_MAX_TARGET, description="How many participants to enroll.")
    start: date = Field(description="The day on which recruitment opens.")
    deadline: date = Field(description="The day by which the target should be met.")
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
    stale_after_days: dict[
        Literal["enrollments", "candidates", "letters", "responses", "do_not_contact", "sites"],
        PositiveInt,
    ] = Field(default={}, description="By source, the days without news that make it stale.")
    seed: int = Field(default=0, ge=0, description="The seed of every random draw in a round.")
    database_url_env: str | None = Field(
        default=None,
        description="The environment variable that holds the store's URL, in place of trial.db.",
    )

    @model_validator(mode="after")
    def _deadline_follows_start(self) -> Self:
        if self.deadline <= self.start:
            raise ValueError("deadline must be after start")
        return self
