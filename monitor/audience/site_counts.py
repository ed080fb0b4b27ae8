"""A round and its alerts without the small counts that only a site and the statistician may see.

`Crossings` decides from the exact round. Nothing is worked out here, so the result that is given
may already have lost more to `small_cell_threshold`.
"""

from itertools import compress

from monitor.accrual.results import Forecast, MilestoneStatus
from monitor.audience.caps import hide_caps
from monitor.audience.crossings import Crossings, crosses_place, crosses_site
from monitor.audience.milestones import divided_by, without_figure
from monitor.audience.policy import milestone_groups
from monitor.audience.suppression import FEWEST, LEFT_OUT, WITHHELD, without
from monitor.config.file import Config
from monitor.equity.results import (
    EnrollmentPlan,
    Equity,
    NextStep,
    SiteDeparture,
    SitePlan,
    SubgroupEquity,
)
from monitor.facts.tally import SiteTally
from monitor.findings import MILESTONE, Alert
from monitor.outreach.results import MailingOutlook, SteeredGroup
from monitor.results.round import RoundResult
from monitor.retention.results import RetentionRow, ScreeningRow


def hide_at_sites(result: RoundResult, hidden: Crossings) -> RoundResult:
    """Hide the counts in all but the alerts, which outlive a round: see `hide_in_alert`."""
    result = hide_caps(result, lambda cap: crosses_place(cap.group))
    screening, retention = result.screening, result.retention
    equity, plan, forecast, mailing = result.equity, result.replan, result.forecast, result.mailing
    return result.replace(
        sites=[_tally(site, hidden) for site in result.sites],
        screening=screening
        and screening.replace(rows=[_screening(row, hidden) for row in screening.rows]),
        retention=retention
        and retention.replace(rows=[_retention(row, hidden) for row in retention.rows]),
        site_comparisons=[
            each.replace(sites=[p for p in each.sites if p.site not in hidden.points[each.measure]])
            for each in result.site_comparisons
        ],
        equity=_equity(equity, hidden) if isinstance(equity, Equity) else equity,
        replan=_plan(plan, hidden) if isinstance(plan, EnrollmentPlan) else plan,
        forecast=_forecast(forecast, hidden) if isinstance(forecast, Forecast) else forecast,
        closeout=result.closeout
        and result.closeout.replace(milestones=_milestones(result.closeout.milestones)),
        mailing=_mailing(mailing) if isinstance(mailing, MailingOutlook) else mailing,
        restatements=[
            r for r in result.restatements if r.by != "site" or r.label not in hidden.corrections
        ],
    )


def hide_in_alert(alert: Alert, hidden: Crossings | None, config: Config) -> Alert:
    """Leave out the detail of an alert whose figures the round's report would not show."""
    return alert.saying(LEFT_OUT) if _tells(alert, hidden, config) else alert


def _tells(alert: Alert, hidden: Crossings | None, config: Config) -> bool:
    if alert.topic == MILESTONE:
        return all(map(crosses_place, milestone_groups(alert, config)))
    if hidden is None:
        return alert.kind in ("site_outlier", "underrepresentation") and bool(alert.sites)
    result = hidden.result
    if alert.kind == "quiet_site":
        return alert.site in hidden.small_sites
    if alert.kind == "site_outlier":
        return not _has_the_rounds_figures(alert, result) or not any(
            (alert.topic, alert.site) == (each.measure, point.site)
            for each in result.site_comparisons
            for point in each.sites
            if point.site not in hidden.points[each.measure]
        )
    if alert.kind != "underrepresentation":
        return False
    equity = result.equity
    if not (isinstance(equity, Equity) and "site" in equity.unknown):
        return bool(alert.sites)
    groups = [s.group for s in equity.subgroups if s.key == alert.subject]
    groups += [group for c in equity.concerns if c.key == alert.subject for group in c.members]
    return not _has_the_rounds_figures(alert, result) or any(map(hidden.hides, groups))


def _has_the_rounds_figures(alert: Alert, result: RoundResult) -> bool:
    """A resolved alert keeps an earlier round's figures, and a look back lists a later one's."""
    return not result.look_back and any(
        (each.id, each.figures) == (alert.id, alert.figures) and each.state != "resolved"
        for each in result.alerts
    )


def _tally(site: SiteTally, hidden: Crossings) -> SiteTally:
    queries = [q for q in site.queries if site.site not in hidden.queries.get(q.label, ())]
    counts = [query.count for query in queries]
    # The tables of screening and retention give these two, where they may be given.
    site = without(site, "on_record", "withdrawn").replace(
        queries=queries, query_total=WITHHELD if WITHHELD in counts else sum(counts)
    )
    if site.site not in hidden.calendars:
        return site
    first = None if site.days_to_first is None else WITHHELD
    return site.replace(last_enrolled_on=None, days_to_first=first, by_month=[])


def _screening(row: ScreeningRow, hidden: Crossings) -> ScreeningRow:
    if row.by != "site":
        return row
    leading, untold = hidden.reasons
    row = row.replace(reasons=[r for r in row.reasons if r.label in leading])
    row = without(row, "reasons") if row.label in untold else row
    return without(row, "lost", "pass_rate") if row.label in hidden.screen_failures else row


def _retention(row: RetentionRow, hidden: Crossings) -> RetentionRow:
    if row.by == "site" and row.label in hidden.endings:
        row = without(row, "on_study", "completed", "died")
        return without(row, "withdrawn") if row.label in hidden.withdrawals else row
    return row


def _equity(equity: Equity, hidden: Crossings) -> Equity:
    told = [day not in hidden.trend_dates for day in equity.trend_dates]

    def subgroup(s: SubgroupEquity) -> SubgroupEquity:
        if hidden.hides(s.group):
            counts = ("enrolled", "share", "score", "category", "log_evidence")
            return without(s, *counts).replace(trend=[])
        # Earlier counts at a site were smaller, and differences between them smaller still.
        trend = [] if crosses_site(s.group) else list(compress(s.trend, told))
        return s.replace(trend=trend)

    def departure(d: SiteDeparture) -> SiteDeparture:
        if d.site in hidden.denominators[d.key] and d.known is not WITHHELD:
            d = without(d, "known").replace(expected=FEWEST * round(d.expected / FEWEST))
        return without(d, "enrolled") if d.site in hidden.departures[d.key] else d

    return equity.replace(
        subgroups=[*map(subgroup, equity.subgroups)],
        departures=[
            departure(d) for d in equity.departures if d.key not in hidden.untold_departures
        ],
        trend_dates=list(compress(equity.trend_dates, told)),
    )


def _plan(plan: EnrollmentPlan, hidden: Crossings) -> EnrollmentPlan:
    def site_plan(site: SitePlan) -> SitePlan:
        site, step = without(site, "unplaced").replace(cells=[]), site.next_step
        if not step.asks or site.site not in hidden.plans | hidden.subgroup_sites:
            return site
        # Even without numbers: a site is asked for those whom it has shown that it can find.
        return site.replace(next_step=without(step, "people").replace(asks=[]))

    counts = ("enrolled", "new", "total", "share", "score")
    return plan.replace(
        cells=[cell for cell in plan.cells if not hidden.hides(cell.group)],
        subgroups=[without(s, *counts) if hidden.hides(s.group) else s for s in plan.subgroups],
        next_step=without_numbers(plan.next_step) if hidden.subgroup_sites else plan.next_step,
        sites=[*map(site_plan, plan.sites)],
    )


def without_numbers(step: NextStep) -> NextStep:
    """Leave only whom to recruit, since what is still to enroll tells what has enrolled."""
    return without(step, "people").replace(asks=[without(ask, "people") for ask in step.asks])


def _forecast(forecast: Forecast, hidden: Crossings) -> Forecast:
    ahead, shares = forecast.prospects, ("needed_share", "expected_share")
    return forecast.replace(
        sites=[
            without(s, "silent_days", "usual_in_silence") if s.site in hidden.calendars else s
            for s in forecast.sites
        ],
        subgroups=[s for s in forecast.subgroups if not crosses_site(s.group)],
        milestones=_milestones(forecast.milestones),
        prospects=ahead
        and ahead.replace(
            subgroups=[
                without(s, "probability", "expected", *shares) if hidden.hides(s.group) else s
                for s in ahead.subgroups
            ]
        ),
    )


def _milestones(milestones: list[MilestoneStatus]) -> list[MilestoneStatus]:
    return [without_figure(m) if crosses_place(divided_by(m)) else m for m in milestones]


def _mailing(mailing: MailingOutlook) -> MailingOutlook:
    if not (steering := mailing.steering):
        return mailing
    groups = [only_letters(g) if crosses_site(g.group) else g for g in steering.groups]
    return mailing.replace(steering=steering.replace(groups=groups))


def only_letters(group: SteeredGroup) -> SteeredGroup:
    """Leave whom the next list is for, and nothing that tells how many of them have enrolled."""
    needs = ("planned", "letters_needed", "addresses_needed")
    return without(group, "enrolled", "on_the_way", "enrollments_per_letter", *needs)
