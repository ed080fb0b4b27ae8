"""[forecast]: the accrual model, the planned curve and the agreed milestones."""

from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from monitor.base.values import Settings, canonical
from monitor.config.caps import Cap
from monitor.config.model_names import ModelName

Measure = Literal["enrolled", "sites_open", "per_site_month", "screen_pass", "retained"]
MEASURE_NAMES: dict[Measure, str] = {
    "enrolled": "Enrollment",
    "sites_open": "Sites open",
    "per_site_month": "Rate per site-month",
    "screen_pass": "Share passing screening",
    "retained": "Share retained",
}
# What a group may name where the measure is of sites, not of people.
OF_SITES = ("site", "region")


class PlannedTotal(Settings):
    on: date = Field(description="A date between the trial's start and its deadline.")
    count: int = Field(ge=0, description="The total planned by the end of that day.")


class Milestone(Settings):
    on: date = Field(description="The day on which the milestone is judged.")
    name: str | None = Field(default=None, description="What reports and alerts call it.")
    measure: Measure = Field(default="enrolled", description="What is judged.")
    value: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Green from here: a count, a rate, or a share such as 0.8.",
    )
    count: int | None = Field(default=None, gt=0, description="The total that meets it.")
    share: float | None = Field(
        default=None, gt=0, le=1, description="The share of the planned total that meets it."
    )
    red: float | None = Field(
        default=None,
        ge=0,
        description="Red below this, in the unit of its goal; without it, every miss is red.",
    )
    stop: bool = Field(default=False, description="Whether red raises a stopping-rule alert.")
    group: dict[str, list[str]] = Field(
        default={},
        description="Count only those with one of these values of each attribute, site or region.",
    )

    @property
    def label(self) -> str:
        whom = "; ".join(", ".join(values) for values in self.group.values())
        unnamed = f"{MEASURE_NAMES[self.measure]} by {self.on}"
        return self.name or unnamed + (f" ({whom})" if whom else "")

    @property
    def agreed(self) -> float:
        """The goal as it was given, which is the unit of `red`."""
        return self.value or self.count or self.share or 0

    @field_validator("group", mode="before")
    @classmethod
    def _one_value_needs_no_list(cls, group: object) -> object:
        if not isinstance(group, dict):
            return group
        return {canonical(k): v if isinstance(v, list) else [v] for k, v in group.items()}

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        given = [key for key in ("value", "count", "share") if getattr(self, key) is not None]
        if self.measure != "enrolled" and given != ["value"]:
            raise ValueError(f"give {self.measure} a value, and no count or share")
        if len(given) != 1:
            raise ValueError("give either count or share, or else value")
        if self.group and self.share:
            raise ValueError("the plan has no total for a group, so give count in place of share")
        if self.measure in ("screen_pass", "retained") and self.agreed > 1:
            raise ValueError(f"{self.measure} is a share, so write 80% as 0.8")
        whole = self.measure in ("enrolled", "sites_open") and not self.share
        if whole and self.agreed % 1:
            raise ValueError(f"{self.measure} is a count, so value must be a whole number")
        if self.red and (self.red > self.agreed or (whole and self.red % 1)):
            rate = self.measure == "per_site_month"
            unit = "a whole count" if whole else "a rate" if rate else "a share"
            raise ValueError(f"red must be {unit} no higher than the one that meets the milestone")
        if self.measure in ("sites_open", "per_site_month") and self.group.keys() - set(OF_SITES):
            raise ValueError(f"{self.measure} is of sites, so its group may name site or region")
        return self


class ForecastSettings(Settings):
    model: ModelName = Field(default="adaptive", description="The accrual model.")
    level: float = Field(
        default=0.9, gt=0, le=0.9999, description="The chance that an interval is meant to hold."
    )
    confidence: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="For the informative model, the share of a whole trial the plan is worth.",
    )
    lag_days: int | None = Field(
        default=None,
        ge=0,
        le=3650,
        description="The days within which nearly all enrollments are entered, in place of the "
        "delay that is learned.",
    )
    plan: list[PlannedTotal] = Field(
        default=[], description="Planned totals along the way, if the plan is not a straight line."
    )
    milestones: list[Milestone] = Field(default=[], description="Goals agreed for given dates.")
    caps: list[Cap] = Field(default=[], description="The most that given groups may enroll.")
    options: Path | None = Field(
        default=None, description="A file of what-if options, which the board's report then shows."
    )

    @field_validator("plan")
    @classmethod
    def _plan_rises(cls, plan: list[PlannedTotal]) -> list[PlannedTotal]:
        if any(a.on >= b.on or a.count > b.count for a, b in pairwise(plan)):
            raise ValueError("list the dates in order, with running totals that never fall")
        return plan

    @field_validator("caps")
    @classmethod
    def _caps_differ(cls, caps: list[Cap]) -> list[Cap]:
        if len({canonical(cap.name) for cap in caps}) < len(caps):
            raise ValueError("give each cap a name of its own")
        return caps

    @field_validator("milestones")
    @classmethod
    def _names_differ(cls, milestones: list[Milestone]) -> list[Milestone]:
        if len({milestone.label for milestone in milestones}) < len(milestones):
            raise ValueError("give each milestone a name of its own")
        return milestones
