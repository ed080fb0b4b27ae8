"""The counts that every page shares, derived once. They hold no ID and no free text."""

from datetime import date
from typing import Literal

from monitor.config.trial import TrialSettings
from monitor.values import Frozen

SiteStatus = Literal["not yet open", "open", "paused", "closed"]


class Rejection(Frozen):
    """A row that could not be read. It is named by its place, never by its content."""

    source: str
    row: int
    column: str
    reason: str


class Count(Frozen):
    """`share` is of the total that the list belongs to, and None when that total is zero."""

    label: str
    count: int
    share: float | None = None


class Month(Frozen):
    """`month` is its first day. The cut-off's own month is usually not `complete`."""

    month: date
    enrolled: int
    cumulative: int
    complete: bool


class SiteTally(Frozen):
    """`recent` counts the last `Tally.recent_days`, and `by_month` follows `Tally.months`.

    `pace` is enrollments per 30 days over those recent days on which the site was open.
    """

    site: str
    status: SiteStatus
    opened_on: date | None
    on_record: int
    enrolled: int
    withdrawn: int
    target: int | None
    share_of_target: float | None
    last_enrolled_on: date | None
    recent: int
    pace: float | None
    by_month: list[int]
    queries: list[Count]
    query_total: int


class FunnelStep(Frozen):
    """`lost` of those who `reached` this step have gone no further, for the `reasons` given."""

    step: str
    label: str
    reached: int
    share_of_previous: float | None
    lost: int
    reasons: list[Count]


class Withdrawals(Frozen):
    """Those who withdrew stay among the enrolled. `remaining` is the rest."""

    withdrawn: int
    share: float | None
    remaining: int
    reasons: list[Count]


class Demographic(Frozen):
    """Shares are of the `known`, who with the `unknown` make up everyone enrolled."""

    attribute: str
    groups: list[Count]
    known: int
    unknown: int


class Restatement(Frozen):
    """A count up to the earlier round's cut-off that the records now give differently.

    `by` is "total", "month", "site" or an attribute.
    """

    by: str
    label: str
    now: int
    was: int
    reasons: list[Count]
    sentence: str


class Since(Frozen):
    """What changed since an earlier round: `enrolled + restated + new` is today's count."""

    round: int
    as_of: date
    enrolled: int
    restated: int
    new: int
    new_by_site: dict[str, int]
    new_withdrawals: int
    site_changes: list[str]


class PopulationGoal(Frozen):
    """A group's share of the target population. None if that plan did not list the group."""

    attribute: str
    value: str
    original: float | None
    current: float | None


class Protocol(Frozen):
    """The original plan beside the current one."""

    original_target: int
    target: int
    original_deadline: date
    deadline: date
    goals: list[PopulationGoal]
    population_digest: str | None
    amended: bool
    population_amended: bool


class Amendment(Frozen):
    """A change of plan, dated by the cut-off of the first round that used it."""

    round: int
    as_of: date
    subject: Literal["target", "deadline", "start", "population"]
    sentence: str
    reason: str | None


class Fault(Frozen):
    column: str
    reason: str
    rows: int


class SourceState(Frozen):
    """`newest` is the latest date in the source up to the cut-off, and `changed_on` the cut-off
    of the last round that found it changed. `warning` says why it is stale. `faults` are of
    rows left out, and `doubts` of rows kept although one value could not be used."""

    source: str
    records: int
    # Whether a record counts as enrolled, even after the cut-off.
    any_enrolled: bool = True
    rejected: int
    faults: list[Fault]
    doubts: list[Fault]
    newest: date | None
    changed_on: date | None
    state: Literal["current", "empty", "stale"]
    warning: str | None
    digest: str


class Tally(Frozen):
    """`rejections` lists the first few of each source's rejected rows. `after_cutoff` counts
    enrollments that the source dates after the cut-off, which are in no other count. `undated`
    counts people with no date at all, who are on record at any cut-off."""

    enrolled: int
    by_site: dict[str, int]
    without_site: int
    after_cutoff: int
    undated: int
    cumulative: list[tuple[date, int]]
    months: list[Month]
    recent_days: int
    sites: list[SiteTally]
    funnel: list[FunnelStep]
    withdrawals: Withdrawals | None
    demographics: list[Demographic]
    queries: list[Count]
    since: Since | None
    restatements: list[Restatement]
    protocol: Protocol
    amendments: list[Amendment]
    sources: list[SourceState]
    rejected_rows: int
    rejections: list[Rejection]


class RecordedTally(Tally):
    """The part of a stored round that later counts are compared with."""

    round: int
    as_of: date
    trial: TrialSettings
