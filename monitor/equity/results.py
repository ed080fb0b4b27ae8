"""What the equity review and the enrollment plan say."""

from typing import Literal

from monitor.values import Frozen

Category = Literal["absent", "highly_under", "under", "adequate", "over", "highly_over"]
Signal = Literal["none", "watch", "alert"]


class Grouped(Frozen):
    group: dict[str, str]

    @property
    def label(self) -> str:
        return ", ".join(self.group.values())


class SubgroupEquity(Grouped):
    enrolled: int
    known: int
    share: float | None
    target_share: float
    lower: int
    upper: int
    score: float | None
    category: Category
    log_evidence: float
    signal: Signal


class Equity(Frozen):
    enrolled: int
    unknown: dict[str, int]
    subgroups: list[SubgroupEquity]


class PlannedCell(Grouped):
    enrolled: int
    new: int
    total: int


class PlannedSubgroup(PlannedCell):
    lower: int
    upper: int
    in_range: bool


class EnrollmentPlan(Frozen):
    size: int
    unplaced: int
    objective: float
    status: str
    gap: float | None
    cells: list[PlannedCell]
    subgroups: list[PlannedSubgroup]
    sites: list[Frozen] = []
