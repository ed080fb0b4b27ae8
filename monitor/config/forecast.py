"""[forecast]: the accrual model."""

from typing import Literal

from pydantic import Field

from monitor.values import Settings


class ForecastSettings(Settings):
    model: Literal["expectation", "poisson", "poisson-gamma"] = "poisson-gamma"
    level: float = Field(default=0.9, gt=0, lt=1)
