"""[trial]: what the trial aims for."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from monitor.values import Settings


class TrialSettings(Settings):
    name: str = Field(min_length=1)
    target: int = Field(gt=0, le=10_000_000)
    start: date
    deadline: date
    seed: int = Field(default=0, ge=0)
    database_url_env: str | None = None

    @model_validator(mode="after")
    def _deadline_follows_start(self) -> Self:
        if self.deadline <= self.start:
            raise ValueError("deadline must be after start")
        return self
