"""[allocation]: the letter plans, the budget and how plans are chosen."""

from pydantic import Field, field_validator

from monitor.values import Settings, canonical


class AllocationSettings(Settings):
    letters: int = Field(gt=0)
    cohorts: int = Field(default=6, ge=1, le=100)
    features: dict[str, list[str]] = Field(min_length=1)
    response_window_days: int = Field(default=42, ge=1)

    @field_validator("features")
    @classmethod
    def _levels_are_distinct(cls, features: dict[str, list[str]]) -> dict[str, list[str]]:
        for name, levels in features.items():
            if not levels or len(set(map(canonical, levels))) < len(levels):
                raise ValueError(f"{name} needs one or more levels, all different")
        return {canonical(name): levels for name, levels in features.items()}

    @property
    def columns(self) -> list[str]:
        """The columns of the candidates source that allocation needs, beyond the usual ones."""
        return []
