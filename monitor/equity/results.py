"""What the equity review, the enrollment plan and a survey say."""

import math
from datetime import date
from typing import Literal

from monitor.config.equity import MetricName
from monitor.values import Frozen, Unavailable

Category = Literal["absent", "highly_under", "under", "adequate", "over", "highly_over"]
Signal = Literal["none", "watch", "alert"]
Status = Literal["optimal", "feasible", "time_limit"]

REMINDER = "A target guides outreach. It is no reason to turn an eligible person away."
METRIC_TITLES = {
    "log_disparity": "Log Disparity",
    "normalized_parity": "Normalized Parity",
    "ppr": "Participation-to-prevalence ratio",
}


class Grouped(Frozen):
    group: dict[str, str]

    @property
    def label(self) -> str:
        return ", ".join(self.group.values())

    @property
    def key(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.group.items())

    def within(self, other: "Grouped") -> bool:
        return other.group.items() <= self.group.items()


class Ranged(Grouped):
    """The equitable counts. For a very small subgroup there may be none: `lower` > `upper`."""

    lower: int
    upper: int

    @property
    def range_text(self) -> str:
        return f"{self.lower:,} to {self.upper:,}" if self.lower <= self.upper else "too small"


class NihRow(Frozen):
    """`counts` runs through the table's sexes within each of its ethnicities."""

    race: str
    counts: list[int]
    total: int


class NihTable(Frozen):
    """An inclusion enrollment table. Its last row is the total."""

    ethnicities: list[str]
    sexes: list[str]
    rows: list[NihRow]
    notes: list[str] = []


class SubgroupEquity(Ranged):
    """`known` is the denominator: the people of whom these attributes are known."""

    enrolled: int
    known: int
    share: float | None
    target_share: float
    score: float | None
    category: Category
    log_evidence: float
    signal: Signal
    # What the sites that have enrolled so far were planned to give, if their mixes are known.
    expected_share: float | None = None
    # No signal today, but too near one to call an earlier signal over.
    undecided: bool = False
    # The equitable scores, and the score at each of `Equity.trend_dates`.
    band: tuple[float, float]
    trend: list[float | None] = []


class Concern(Grouped):
    """One shortfall: the subgroup that names it, and the overlapping ones that show it."""

    signal: Signal
    members: list[dict[str, str]]


class SiteDeparture(Grouped):
    """A subgroup that a site enrolls clearly less of than its plan."""

    site: str
    enrolled: int
    known: int
    expected: int


class Equity(Frozen):
    enrolled: int
    metric: MetricName
    rule: Literal["sequential", "paper"]
    unknown: dict[str, int]
    subgroups: list[SubgroupEquity]
    concerns: list[Concern]
    departures: list[SiteDeparture] = []
    trend_dates: list[date] = []
    nih_cumulative: NihTable | None = None
    notes: list[str] = []

    @property
    def metric_title(self) -> str:
        return METRIC_TITLES[self.metric]


class PlannedCell(Grouped):
    enrolled: int
    new: int
    total: int


class PlannedSubgroup(Ranged, PlannedCell):
    """`reachable` is false where no plan of this size could put the subgroup in its range."""

    in_range: bool
    reachable: bool
    share: float | None
    target_share: float
    score: float | None


class Ask(Grouped):
    people: int


class NextStep(Frozen):
    """Whom the next `people` to enroll would be, if they followed the plan."""

    people: int
    asks: list[Ask]

    @property
    def sentence(self) -> str:
        asks = "; ".join(f"{ask.label}: {ask.people}" for ask in self.asks)
        return f"Of the next {self.people} to enroll, aim for {asks}."


class SitePlan(Frozen):
    """`enrolled` and `total` include the `unplaced`, whose cell is unknown."""

    site: str
    enrolled: int
    unplaced: int
    new: int
    total: int
    over_capacity: bool
    cells: list[PlannedCell]
    next_step: NextStep


class Attainment(Frozen):
    """How far a plan is from each goal, before weighting: in people, sites and cost."""

    shortfall: int
    excess: int
    off_target: float
    off_mix: float = 0
    sites: int = 0
    cost: float = 0


class Weighting(Attainment):
    """One row of a comparison: the settings that were changed, and the plan that they give."""

    changes: dict[str, float]
    objective: float
    status: Status
    gap: float


class EnrollmentPlan(Frozen):
    """No plan has an objective below `bound`, and `gap` is (objective - bound) / objective."""

    size: int
    unplaced: int
    objective: float
    bound: float
    status: Status
    gap: float
    attainment: Attainment
    cells: list[PlannedCell]
    subgroups: list[PlannedSubgroup]
    next_step: NextStep
    sites: list[SitePlan] = []
    # The fewest further participants, whatever the size, that would put every subgroup in range.
    fewest_further: int | None = None
    comparison: list[Weighting] = []
    nih_planned: NihTable | Unavailable | None = None
    notes: list[str] = []
    reminder: str = REMINDER

    @property
    def verdict(self) -> str:
        if self.status == "optimal":
            return "The plan is optimal."
        stopped = "The solver hit its time limit, so a rerun may differ. "
        within = f"No plan can be more than {math.ceil(self.gap * 1e4) / 1e4:.2%} better."
        return stopped + within if self.status == "time_limit" else within


class EstimatedShare(Grouped):
    """`n` counts sampled people. `lower` and `upper` are a 95% confidence interval."""

    n: int
    share: float
    se: float
    lower: float
    upper: float


class PopulationEstimate(Frozen):
    attributes: list[str]
    sampled: int
    eligible: int
    unknown: int
    degrees_of_freedom: int
    subgroups: list[EstimatedShare]
    notes: list[str]
