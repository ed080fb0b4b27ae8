"""What the reviews of screening, retention and sites say."""

from typing import Literal

from monitor.accrual.results import CountInterval, Signal
from monitor.base.values import Exact, Frozen, Guarded, Plain
from monitor.config.retention import RetentionSettings
from monitor.equity.results import Grouped
from monitor.facts.tally import Count
from monitor.quality.query import DataQuery

LossStep = Literal["not_reached", "not_eligible", "not_consenting", "other"]
Measure = Literal["screen_failure", "withdrawal"]


class ScreeningRow(Frozen):
    """`by` is "site" or an attribute. `pass_rate` is of those no longer in screening.

    It is None unless `by` is `recorded` for most of those who were lost.
    """

    by: Plain[str]
    label: Plain[str]
    in_screening: Exact[int]
    lost: Exact[int]
    enrolled: Exact[int]
    pass_rate: Exact[float | None]
    reasons: Exact[list[Count]]
    recorded: Plain[bool] = True


class Shortfall(Grouped):
    """Where an under-represented group is lost. `step` is None if no step clearly is the place.

    `ratios` gives the group's chance of passing each step over everyone's, and is empty if too
    few of those who were lost have a known group.
    """

    step: Plain[LossStep | None]
    known: Plain[bool]
    ratios: Exact[dict[LossStep, float]]


class Screening(Frozen):
    overall: Exact[ScreeningRow]
    rows: Exact[list[ScreeningRow]]
    shortfalls: Plain[list[Shortfall]]


class RetentionRow(Frozen):
    """`by` is "site" or an attribute. A count is None where it would give away a few deaths."""

    by: Plain[str]
    label: Plain[str]
    enrolled: Exact[int]
    on_study: Exact[int | None]
    completed: Exact[int | None]
    died: Exact[int | None]
    withdrawn: Exact[int]


class CurvePoint(Frozen):
    """The share not withdrawn after so many days on study, and the protocol's."""

    days: Plain[int]
    retained: Exact[float]
    lower: Exact[float]
    upper: Exact[float]
    assumed: Plain[float | None]


class LossTest(Frozen):
    """Withdrawals against the most that the protocol, or else convention, would give by now."""

    observed: Exact[int]
    expected: Exact[float]
    log_evidence: Exact[float]
    signal: Plain[Signal]


class Analyzable(Frozen):
    """Those who will not have withdrawn by the end of their follow-up, which includes the dead.

    `planned` is the target less the assumed loss, and `probability` that of as many `at_target`.
    `at_deadline` stops enrollment there. `to_enroll` would give `planned` at the median `loss`.
    """

    planned: Plain[int]
    loss: Exact[float]
    at_target: Exact[CountInterval]
    at_deadline: Exact[CountInterval | None]
    probability: Exact[float]
    recruiting: Plain[bool] = True
    to_enroll: Exact[int]


class Remaining(Frozen):
    """The subgroups that are under-represented among those not withdrawn.

    `newly_short` are not so among all who enrolled. `leaving_faster` need no population.
    """

    compared: Plain[bool]
    still_short: Plain[list[str]]
    newly_short: Plain[list[str]]
    leaving_faster: Plain[list[str]]


class Retention(Frozen):
    """The four counts add up to those enrolled. `queries` are the doubts that tell of a death."""

    on_study: Guarded[int]
    completed: Guarded[int]
    died: Guarded[int]
    withdrawn: Guarded[int]
    level: Plain[float]
    assumption: Plain[RetentionSettings | None]
    rows: Exact[list[RetentionRow]]
    curve: Exact[list[CurvePoint]]
    test: Plain[LossTest]
    analyzable: Exact[Analyzable | None]
    remaining: Plain[Remaining]
    queries: Plain[list[DataQuery]] = []

    @property
    def query_sentences(self) -> list[str]:
        return [query.sentence for query in self.queries]


class SitePoint(Frozen):
    """`size` is the people screened, or the withdrawals expected for the site's time on study.

    The last three are counts: the usual 95% range, and the least that would stand out.
    """

    site: Plain[str]
    count: Exact[int]
    size: Exact[float]
    signal: Plain[Signal]
    usual_low: Exact[int]
    usual_high: Exact[int]
    limit: Exact[int | None]


class SiteComparison(Frozen):
    """`overall` is count over size at all sites, and `spread` the SD of sites' log ratios."""

    measure: Plain[Measure]
    overall: Exact[float]
    spread: Exact[float]
    standing_out: Plain[list[str]]
    sites: Exact[list[SitePoint]]
