"""The arguments of a sample-size reduction. They have no place in trial.toml."""

from typing import Literal

from pydantic import Field, field_validator

from monitor.base.values import Settings, canonical


class ReductionSettings(Settings):
    remove: int = Field(ge=1, description="How many participants to release.")
    treatment: str = Field(description="The treatment arm's label.")
    method: Literal["swap", "random", "genetic", "pairwise"] = Field(
        default="swap", description="The search."
    )
    hypotheses: int = Field(
        default=400, ge=1, le=100_000, description="How many lists the search scores."
    )
    seed: int = Field(default=0, ge=0, description="The seed of every random choice.")
    log: bool = Field(default=False, description="Whether to take the outcome's logarithm.")
    lower_is_better: bool = Field(default=False, description="Whether a low outcome is good.")
    free_arms: bool = Field(default=False, description="Whether the arms' ratio may change.")
    keep: list[str] = Field(default=[], repr=False, description="Participants who must stay.")
    balance: list[str] = Field(
        default=[], max_length=6, description="Columns whose groups keep their shares."
    )
    attributes: list[str] = Field(
        default=[], max_length=6, description="More columns whose groups the report shows."
    )

    @field_validator("balance", "attributes")
    @classmethod
    def _groupings(cls, names: list[str]) -> list[str]:
        columns = list(dict.fromkeys(map(canonical, names)))
        if {"participant_id", "arm", "outcome"} & set(columns):
            raise ValueError("name columns such as site or sex, not participant_id, arm or outcome")
        return columns
