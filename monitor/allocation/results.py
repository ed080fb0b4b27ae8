"""What an allocation says."""

from typing import Literal

from monitor.values import Frozen

Stop = Literal["single_plan", "small_gain", "last_cohort", "n_min"]


class PlanShare(Frozen):
    plan: str
    features: dict[str, str]
    sent: int
    responded: int
    predicted_rate: float | None
    share: float
    letters: int
    pruned: bool


class Allocation(Frozen):
    """The shares for cohort number `cohort`, and the size that the policy's schedule gives it."""

    policy: str
    cohort: int
    letters: int
    stop: Stop | None
    plans: list[PlanShare]

    def shares_for(self, group: dict[str, str]) -> list[float]:
        """The share of each plan for candidates with these attribute values."""
        return [plan.share for plan in self.plans]
