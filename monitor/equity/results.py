"""What the equity review, the enrollment plan and a survey say."""

import math
from datetime import date
from typing import Literal

from monitor.base.values import AtSite, Exact, Frozen, Guarded, Plain, Unavailable
from monitor.config.equity import MetricName

Category = Literal["absent", "highly_under", "under", "adequate", "over", "highly_over"]
Signal = Literal["none", "watch", "alert"]
Standing = Literal["Under-represented", "Below range", "In range", "Above range", "Too small"]
Status = Literal["optimal", "feasible", "time_limit"]

# By whether the trial has a cap.
REMINDERS = {
    False: "A target guides outreach. It is no reason to turn an eligible person away.",
    True: "A target only guides outreach, but a cap is a limit: enroll nobody in a full group.",
}
METRIC_TITLES = {
    "log_disparity": "Log Disparity",
    "normalized_parity": "Normalized Parity",
    "ppr": "Participation-to-prevalence ratio",
}


class Grouped(Frozen):
    group: AtSite[Plain[dict[str, str]]]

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

    lower: Guarded[int]
    upper: Guarded[int]

    @property
    def range_text(self) -> str:
        return f"{self.lower:,} to {self.upper:,}" if self.lower <= self.upper else "too small"

    def standing_at(self, count: int) -> Standing:
        if self.lower > self.upper:
            return "Too small"
        if count < self.lower:
            return "Below range"
        return "Above range" if count > self.upper else "In range"


class NihRow(Frozen):
    """`counts` runs through the table's sexes within each of its ethnicities."""

    race: Plain[str]
    counts: Guarded[list[int]]
    total: Guarded[int]


class NihTable(Frozen):
    """An inclusion enrollment table. Its last row is the total."""

    ethnicities: Plain[list[str]]
    sexes: Plain[list[str]]
    rows: Plain[list[NihRow]]
    notes: Plain[list[str]] = []
    notes_without_advice: Plain[list[str]] = []


class NihProgressRow(Frozen):
    """`expected` is the planned share of those enrolled whose `attribute` is known."""

    attribute: Plain[str]
    category: Plain[str]
    planned: Plain[int | None]
    enrolled: Exact[int]
    share_of_planned: Exact[float | None] = None
    expected: Exact[int | None] = None
    remaining: Exact[int | None] = None


class SubgroupEquity(Ranged):
    """`known` is the denominator: the people of whom these attributes are known."""

    enrolled: Guarded[int]
    known: Guarded[int]
    share: Guarded[float | None]
    target_share: Plain[float]
    score: Guarded[float | None]
    category: Guarded[Category]
    log_evidence: Guarded[float]
    signal: Plain[Signal]
    # What the sites that have enrolled so far were planned to give, if their mixes are known.
    expected_share: Guarded[float | None] = None
    # No signal today, but too near one to call an earlier signal over.
    undecided: Plain[bool] = False
    # The equitable scores, and the score at each of `Equity.trend_dates`.
    band: Plain[tuple[float, float]]
    trend: Guarded[list[float | None]] = []

    @property
    def standing(self) -> Standing | None:
        """Say where the count lies, as people read it. None if that is unknown or hidden.

        `category` is the paper's, whose "adequate" includes a count far outside its range.
        """
        if self.signal != "none":
            return "Under-represented"
        counts = (self.enrolled, self.lower, self.upper)
        if not (all(isinstance(count, int) for count in counts) and self.known):
            return None
        return self.standing_at(self.enrolled)


class Concern(Grouped):
    """One shortfall: the subgroup that names it, and the overlapping ones that show it."""

    signal: Plain[Signal]
    members: Plain[list[dict[str, str]]]


class SiteDeparture(Grouped):
    """A subgroup that a site enrolls clearly less of than its plan."""

    site: AtSite[Plain[str]]
    enrolled: AtSite[Guarded[int]]
    known: AtSite[Guarded[int]]
    expected: AtSite[Guarded[int]]


class Equity(Frozen):
    enrolled: Guarded[int]
    metric: Plain[MetricName]
    rule: Plain[Literal["sequential", "paper"]]
    unknown: Guarded[dict[str, int]]
    subgroups: Plain[list[SubgroupEquity]]
    concerns: Plain[list[Concern]]
    departures: Plain[list[SiteDeparture]] = []
    trend_dates: Guarded[list[date]] = []
    nih_cumulative: Guarded[NihTable | None] = None
    # Enrollment against the planned table that was funded, if there is one.
    nih_progress: Exact[list[NihProgressRow]] = []
    notes: Plain[list[str]] = []

    @property
    def metric_title(self) -> str:
        return METRIC_TITLES[self.metric]


class PlannedCell(Grouped):
    enrolled: AtSite[Guarded[int]]
    new: AtSite[Guarded[int]]
    total: AtSite[Guarded[int]]


class PlannedSubgroup(Ranged, PlannedCell):
    """`reachable` is false where no plan of this size could put the subgroup in its range."""

    in_range: Plain[bool]
    reachable: Plain[bool]
    share: Guarded[float | None]
    target_share: Plain[float]
    score: Guarded[float | None]
    # Whether it is large enough to judge at this size.
    judged: Plain[bool] = True

    @property
    def standing(self) -> Standing:
        return self.standing_at(self.total)


class Ask(Grouped):
    people: AtSite[Guarded[int]]


class NextStep(Frozen):
    """Whom the next `people` to enroll would be, if they followed the plan."""

    people: AtSite[Guarded[int]]
    asks: AtSite[Plain[list[Ask]]]

    @property
    def sentence(self) -> str:
        asks = "; ".join(f"{ask.label}: {ask.people}" for ask in self.asks)
        return f"Of the next {self.people} to enroll, aim for {asks}."


class SitePlan(Frozen):
    """`enrolled` and `total` include the `unplaced`, whose cell is unknown."""

    site: AtSite[Plain[str]]
    enrolled: AtSite[Guarded[int]]
    unplaced: AtSite[Guarded[int]]
    # Places are shared in proportion to enrollment, so a site's part would tell the trial's total.
    new: Guarded[int]
    total: Guarded[int]
    over_capacity: AtSite[Plain[bool]]
    cells: Guarded[list[PlannedCell]]
    next_step: AtSite[Plain[NextStep]]


class Attainment(Frozen):
    """How far a plan is from each goal, before weighting: in people, sites and cost."""

    shortfall: Plain[int]
    excess: Plain[int]
    off_target: Plain[float]
    off_mix: Plain[float] = 0
    sites: Plain[int] = 0
    cost: Plain[float] = 0


class Weighting(Attainment):
    """One row of a comparison: the settings that were changed, and the plan that they give."""

    changes: Plain[dict[str, float]]
    objective: Guarded[float]
    status: Plain[Status]
    gap: Plain[float]


class EnrollmentPlan(Frozen):
    """No plan has an objective below `bound`, and `gap` is (objective - bound) / objective."""

    size: Plain[int]
    unplaced: Guarded[int]
    objective: Guarded[float]
    bound: Guarded[float]
    status: Plain[Status]
    gap: Plain[float]
    attainment: Guarded[Attainment]
    cells: Guarded[list[PlannedCell]]
    subgroups: Plain[list[PlannedSubgroup]]
    next_step: Plain[NextStep]
    sites: Plain[list[SitePlan]] = []
    # The fewest further participants, whatever the size, that would put every subgroup in range.
    # A round asks this only of the subgroups that are `judged`.
    fewest_further: Guarded[int | None] = None
    comparison: Guarded[list[Weighting]] = []
    nih_planned: Guarded[NihTable | Unavailable | None] = None
    notes: Plain[list[str]] = []
    reminder: Plain[str] = REMINDERS[False]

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
