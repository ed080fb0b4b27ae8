"""The counts that every page shares, derived once. They hold no ID and no free text."""

from datetime import date, timedelta
from typing import Literal

from monitor.base.values import AtSite, Exact, Frozen, Guarded, Plain
from monitor.config.trial import TrialSettings
from monitor.facts.plan import Amendment, Protocol
from monitor.quality.codes import Code
from monitor.quality.query import DataQuery

# The reason for a restatement that corrects nothing, for one record and for several.
LATE_ENTRY = ("late entry", "late entries")
SiteStatus = Literal["not yet open", "open", "paused", "closed"]
# Openings slip by weeks as a matter of course, which is no cause for mail.
USUAL_SLIP_DAYS = 45


class Count(Frozen):
    """`share` is of the total that the list belongs to, and None when that total is zero."""

    label: AtSite[Plain[str]]
    count: AtSite[Guarded[int]]
    share: AtSite[Guarded[float | None]] = None


class CheckCount(Count):
    """The participants who fail one of the checks that are put to sites."""

    code: AtSite[Plain[Code]]


class Month(Frozen):
    """`month` is its first day. The cut-off's own month is usually not `complete`."""

    month: AtSite[Plain[date]]
    enrolled: Guarded[int]
    cumulative: Guarded[int]
    complete: AtSite[Plain[bool]]
    # By its end, or by the cut-off or the close if that is sooner.
    planned_total: Plain[float | None] = None


def month_end(on: date) -> date:
    return (on.replace(day=1) + timedelta(31)).replace(day=1) - timedelta(1)


class SiteTally(Frozen):
    """`recent` counts the last `Tally.recent_days`, and `by_month` follows `Tally.months`.

    `pace` is enrollments per 30 days over those recent days on which the site was open.
    """

    site: AtSite[Plain[str]]
    status: AtSite[Plain[SiteStatus]]
    opened_on: AtSite[Plain[date | None]]
    on_record: AtSite[Guarded[int]]
    enrolled: AtSite[Guarded[int]]
    withdrawn: AtSite[Guarded[int]]
    target: AtSite[Plain[int | None]]
    share_of_target: AtSite[Guarded[float | None]]
    last_enrolled_on: AtSite[Guarded[date | None]]
    recent: AtSite[Guarded[int]]
    pace: AtSite[Guarded[float | None]]
    by_month: AtSite[Guarded[list[int]]]
    queries: AtSite[Plain[list[CheckCount]]]
    query_total: AtSite[Guarded[int]]
    planned_opening_on: AtSite[Plain[date | None]] = None
    # From the planned opening to the real one, or to the cut-off while that is overdue.
    days_late: AtSite[Plain[int | None]] = None
    # From `opened_on` to the first participant, whom it dates, or to the cut-off without one.
    days_to_first: AtSite[Exact[int | None]] = None
    days_without_first: AtSite[Guarded[int | None]] = None
    site_months: AtSite[Guarded[float | None]] = None
    per_site_month: AtSite[Guarded[float | None]] = None
    region: AtSite[Plain[str]] = ""
    # The `per_month` and `max` of the list of sites.
    planned_per_month: AtSite[Plain[float | None]] = None
    max: AtSite[Plain[int | None]] = None

    @property
    def overdue(self) -> bool:
        """Say whether it has yet to open, longer after its planned day than is usual."""
        return self.status == "not yet open" and (self.days_late or 0) > USUAL_SLIP_DAYS


class SitesInMonth(Frozen):
    """`on` is the month's last day, or that of recruitment so far. The rate is the month's own."""

    on: Plain[date]
    open: Plain[int]
    planned: Plain[int | None]
    per_site_month: Exact[float | None]


class SiteActivity(Frozen):
    """All of it runs to `on`, the last day of recruitment that the records cover.

    `opened` also counts the sites that have since paused or closed. `planned` is None without a
    plan of openings. `undated` sites count from their first participant. Apart from those firsts,
    `left_out` of the enrolled are not in the rate, for want of a date within recruitment.
    """

    on: Plain[date]
    open: Plain[int]
    opened: Plain[int]
    planned: Plain[int | None]
    undated: Plain[int]
    left_out: Exact[int]
    site_months: Guarded[float]
    per_site_month: Guarded[float | None]
    by_month: Guarded[list[SitesInMonth]]


class RegionTally(Frozen):
    """A blank `region` holds the sites that have none, and the people who have no site.

    `target` is the sum of its sites', if each has one.
    """

    region: AtSite[Plain[str]]
    sites: AtSite[Plain[int]]
    open_sites: AtSite[Plain[int]]
    enrolled: AtSite[Guarded[int]]
    target: AtSite[Plain[int | None]] = None
    per_site_month: AtSite[Exact[float | None]] = None


class FunnelStep(Frozen):
    """`lost` of those who `reached` this step will go no further, for the `reasons` given.

    Those `in_progress` have not reached the next step either, but still may.
    """

    step: Plain[str]
    label: Plain[str]
    reached: Guarded[int]
    share_of_previous: Guarded[float | None]
    lost: Guarded[int]
    reasons: Plain[list[Count]]
    in_progress: Guarded[int] = 0


class Withdrawals(Frozen):
    """Those who withdrew stay among the enrolled. `remaining` is the rest, living or not."""

    withdrawn: Guarded[int]
    share: Guarded[float | None]
    remaining: Guarded[int]
    reasons: Plain[list[Count]]


class Demographic(Frozen):
    """Shares are of the `known`, who with the `unknown` make up everyone enrolled."""

    attribute: Plain[str]
    groups: Plain[list[Count]]
    known: Guarded[int]
    unknown: Guarded[int]


class Restatement(Frozen):
    """A count up to the earlier round's cut-off that the records now give differently.

    `by` is "total", "month", "site" or an attribute.
    """

    by: Plain[str]
    label: Plain[str]
    now: Guarded[int]
    was: Guarded[int]
    reasons: Plain[list[Count]]
    sentence: Guarded[str]

    @property
    def is_late_entry(self) -> bool:
        return all(reason.label in LATE_ENTRY for reason in self.reasons)


class Since(Frozen):
    """What changed since an earlier round: `enrolled + restated + new` is today's count."""

    round: Plain[int]
    as_of: Plain[date]
    enrolled: Guarded[int]
    restated: Guarded[int]
    new: Guarded[int]
    new_by_site: Guarded[dict[str, int]]
    new_withdrawals: Guarded[int]
    site_changes: Plain[list[str]]


class SourceState(Frozen):
    """`newest` is the latest date in the source up to the cut-off, and `changed_on` the cut-off
    of the last round that found it changed. `warning` says why it is stale. `faults` are of
    rows left out, and `doubts` of rows kept although one value could not be used."""

    source: Plain[str]
    records: Guarded[int]
    # Whether a record counts as enrolled, even after the cut-off.
    any_enrolled: Plain[bool] = True
    rejected: Plain[int]
    faults: Plain[list[DataQuery]]
    doubts: Plain[list[DataQuery]]
    newest: Plain[date | None]
    changed_on: Plain[date | None]
    state: Plain[Literal["current", "empty", "stale"]]
    warning: Plain[str | None]
    digest: Plain[str]


class Tally(Frozen):
    """`rejections` lists the first few of each source's rejected rows. `after_cutoff` counts
    enrollments that the source dates after the cut-off, which are in no other count. `undated`
    counts people with no date at all, who are on record at any cut-off. `misdated` counts those of
    the enrolled whose date cannot be true, who are in no month."""

    enrolled: Guarded[int]
    by_site: Guarded[dict[str, int]]
    without_site: Guarded[int]
    after_cutoff: Guarded[int]
    undated: Guarded[int]
    misdated: Guarded[int] = 0
    cumulative: Guarded[list[tuple[date, int]]]
    months: Guarded[list[Month]]
    recent_days: AtSite[Plain[int]]
    sites: AtSite[Plain[list[SiteTally]]]
    regions: Plain[list[RegionTally]] = []
    site_activity: Plain[SiteActivity | None] = None
    funnel: Plain[list[FunnelStep]]
    withdrawals: Plain[Withdrawals | None]
    # None if the source has no date of a step before enrollment.
    in_screening: Guarded[int | None] = None
    demographics: Plain[list[Demographic]]
    queries: Plain[list[CheckCount]]
    since: Plain[Since | None]
    restatements: Guarded[list[Restatement]]
    protocol: Plain[Protocol]
    amendments: Plain[list[Amendment]]
    sources: Plain[list[SourceState]]
    rejected_rows: Plain[int]
    rejections: Plain[list[DataQuery]]

    @property
    def only_late_entry(self) -> bool:
        """Say whether late entry is known to be all that changed the last round's counts."""
        return bool(self.restatements) and all(each.is_late_entry for each in self.restatements)

    @property
    def regions_of(self) -> dict[str, str]:
        """Each site's region."""
        return {site.site: site.region for site in self.sites}

    @property
    def kept_queries(self) -> list[DataQuery]:
        return [query for source in self.sources for query in source.doubts]


class RecordedTally(Tally):
    """The part of a stored round that later counts are compared with."""

    round: AtSite[Plain[int]]
    as_of: AtSite[Plain[date]]
    trial: AtSite[Plain[TrialSettings]]
