"""[[forecast.caps]]: the most that a stratum, a cohort or a region may enroll."""

from pydantic import Field, field_validator

from monitor.base.values import Settings, canonical
from monitor.config.sources import OneOrMore


class Cap(Settings):
    name: str = Field(min_length=1, description="What reports and alerts call it.")
    group: dict[str, OneOrMore] = Field(
        min_length=1,
        description="It counts participants with one of these values of each attribute, which may "
        "be any column of the enrollments, or region.",
    )
    max: int = Field(ge=0, description="The most of them that may enroll.")

    @field_validator("group")
    @classmethod
    def _uses_our_spelling(cls, group: dict[str, list[str]]) -> dict[str, list[str]]:
        if not all(value.strip() for values in group.values() for value in values):
            raise ValueError("a blank is an unknown value, which no cap can count")
        return {canonical(name): values for name, values in group.items()}
