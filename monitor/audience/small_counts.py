"""A round's result as it may be shown: to the statistician, to a site's staff and to all others.

Every page, chart, download and e-mail is made from one of these three copies, so none can show
what another hides from its reader. Under `small_cell_threshold`, which holds for all three, a
table whose ties to the others are not modeled is left out whole.
"""

from datetime import timedelta
from typing import Any, TypeVar

from monitor.accrual.results import Forecast, TrackRecord
from monitor.accrual.what_if import WhatIf
from monitor.allocation.results import Allocation
from monitor.audience import small_count_tables as tables
from monitor.audience.caps import hide_caps
from monitor.audience.crossings import Crossings
from monitor.audience.deaths import hide_retention
from monitor.audience.events import TOO_FEW, without_few_unentered, without_small_counts
from monitor.audience.fields import under_threshold
from monitor.audience.milestones import hide_small
from monitor.audience.regions import hide_regions
from monitor.audience.site_counts import hide_at_sites, hide_in_alert, only_letters, without_numbers
from monitor.audience.site_rates import rates_at_small_sites, rates_under_threshold
from monitor.audience.suppression import (
    LEFT_OUT,
    WITHHELD,
    RunningTotals,
    hide_in_list,
    is_small,
    without,
)
from monitor.base.memo import remembering_last
from monitor.base.values import Unavailable
from monitor.config.file import Config
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.events.results import EventForecast
from monitor.facts.tally import CheckCount, Month, Since, SiteTally
from monitor.findings import Alert
from monitor.outreach.results import MailingOutlook
from monitor.results.round import RoundResult

_Since = TypeVar("_Since", bound=Since)
_EXACT = Unavailable(
    unavailable="NIH's form takes exact counts, and this report hides small ones. "
    "The command “enrollwatch export” writes the form"
)


@remembering_last  # a round's reports and messages share it
def _crossings(result: RoundResult) -> Crossings:
    return Crossings(result)


def public_result(stored: RoundResult, config: Config) -> RoundResult:
    """Return a round for those who see the whole trial, other than the statistician."""
    shown = statisticians_result(stored, config)
    hidden = _crossings(stored)
    return hide_at_sites(rates_at_small_sites(shown, hidden), hidden).replace(
        alerts=public_alerts(stored.alerts, stored, config)
    )


def public_alerts(alerts: list[Alert], latest: RoundResult | None, config: Config) -> list[Alert]:
    """Return alerts for the same readers. `latest` is the exact round that last worded them."""
    hidden, threshold = _crossings(latest) if latest else None, config.reports.small_cell_threshold
    return [alert_under_threshold(hide_in_alert(a, hidden, config), threshold) for a in alerts]


def sites_result(stored: RoundResult, config: Config) -> RoundResult:
    """Return a round in which each site has its count and pace. The caller picks the site."""
    shown = statisticians_result(stored, config)
    own = ("enrolled", "share_of_target", "pace", "site_months", "per_site_month")
    sites = [
        site.replace(**{name: getattr(exact, name) for name in own})
        for site, exact in zip(shown.sites, stored.sites, strict=True)
    ]
    return shown.replace(sites=sites)


def alert_under_threshold(alert: Alert, threshold: int | None) -> Alert:
    """Leave out the figures of an alert that counts people, of whatever round."""
    if threshold and alert.traits.counts_people and (alert.figures or alert.comparison):
        return alert.saying(LEFT_OUT, alert.explanation)
    return alert


def statisticians_result(result: RoundResult, config: Config) -> RoundResult:
    """Hide small counts by the rules below, and withhold any field that is not marked."""
    if not (threshold := config.reports.small_cell_threshold):
        return result
    result = hide_regions(_hide_sites(result, threshold), result, threshold)
    if is_small(result.enrolled, threshold):
        result = _hide_everyone(result)
    else:
        result = _hide_dates(_hide_people(result, threshold), threshold)
    result = hide_caps(rates_under_threshold(result, threshold), lambda _: True)
    if isinstance(result.events, EventForecast):
        result = result.replace(events=without_small_counts(result.events, threshold))
    result = _hide_unentered(_hide_options(result), threshold)
    result = under_threshold(_hide_replies(result, threshold))
    return result.replace(
        alerts=[alert_under_threshold(alert, threshold) for alert in result.alerts],
        queries=_some_or_none(result.queries),
        restatements=[],
        after_cutoff=result.after_cutoff and WITHHELD,
        undated=result.undated and WITHHELD,
        misdated=result.misdated and WITHHELD,
        sources=[
            without(source, "records")
            if source.source in ("enrollments", "responses")
            or (source.source != "sites" and is_small(source.records, threshold))
            else source
            for source in result.sources
        ],
    )


def _hide_unentered(result: RoundResult, threshold: int) -> RoundResult:
    forecast = result.forecast
    if not isinstance(forecast, Forecast):
        return result.replace(reporting=None)
    shown = without_few_unentered(forecast.reporting, threshold)
    return result.replace(reporting=shown, forecast=forecast.replace(reporting=shown))


def _hide_sites(result: RoundResult, threshold: int) -> RoundResult:
    *hidden, no_site = hide_in_list(
        [*(site.enrolled for site in result.sites), result.without_site], threshold
    )

    def shown(site: SiteTally, hide: bool) -> SiteTally:
        site = without(site, "on_record", "withdrawn", "recent", "pace").replace(
            by_month=[],
            last_enrolled_on=None,
            queries=_some_or_none(site.queries),
            query_total=site.query_total and WITHHELD,
        )
        if hide:
            site = without(site, "enrolled", "days_to_first")
            return site.replace(share_of_target=None, days_without_first=None)
        return site

    sites = [shown(*pair) for pair in zip(result.sites, hidden, strict=True)]
    by_site, forecast = {site.site: site.enrolled for site in sites}, result.forecast
    if isinstance(forecast, Forecast):
        forecast = forecast.replace(
            sites=[
                without(site, "enrolled", "usual_in_silence").replace(total=None, probability=None)
                if by_site.get(site.site, WITHHELD) is WITHHELD
                else without(site, "usual_in_silence")
                for site in forecast.sites
            ]
        )
    without_site = WITHHELD if no_site else result.without_site
    return result.replace(
        sites=sites, by_site=by_site, without_site=without_site, forecast=forecast
    )


def _hide_everyone(result: RoundResult) -> RoundResult:
    return without(result, "enrolled").replace(
        forecast=TOO_FEW,
        closeout=result.closeout
        and result.closeout.replace(milestones=[], caps=[], track_record=None),
        equity=result.equity and TOO_FEW,
        replan=result.replan and TOO_FEW,
        cumulative=[],
        months=[],
        funnel=[],
        demographics=[],
        withdrawals=None,
        in_screening=None,
        screening=None,
        retention=None,
        since=None,
        since_meeting=None,
    )


def _hide_options(result: RoundResult) -> RoundResult:
    """Options tell the total so far, and one whose deadline has passed tells the total then."""
    if not isinstance(compared := result.what_if, WhatIf):
        return result
    if result.enrolled is WITHHELD:
        return result.replace(what_if=TOO_FEW)
    options = [
        option.replace(at_deadline=without(option.at_deadline, "lower", "median", "upper"))
        if option.deadline <= result.as_of
        else option
        for option in compared.options
    ]
    return result.replace(what_if=compared.replace(options=options))


def _hide_people(result: RoundResult, threshold: int) -> RoundResult:
    equity, plan = result.equity, result.replan
    if isinstance(equity, Equity):
        equity, demographics = tables.hide_groups(equity, result.demographics, threshold)
        equity = equity.replace(nih_cumulative=equity.nih_cumulative and _EXACT)
    else:
        demographics = [tables.hide_attribute(table, threshold) for table in result.demographics]
    funnel = tables.hide_funnel(result.funnel, threshold)
    withdrawals = result.withdrawals and tables.hide_withdrawals(result.withdrawals, threshold)
    withdrawn = withdrawals.withdrawn if withdrawals else 0
    waiting = any(step.in_progress is WITHHELD for step in funnel)
    return result.replace(
        equity=equity,
        demographics=demographics,
        replan=_hide_plan(plan) if isinstance(plan, EnrollmentPlan) else plan,
        funnel=funnel,
        withdrawals=withdrawals,
        in_screening=result.in_screening and (WITHHELD if waiting else result.in_screening),
        retention=result.retention and hide_retention(result.retention, withdrawn, threshold),
    )


def _hide_plan(plan: EnrollmentPlan) -> EnrollmentPlan:
    """Leave only the order of need."""
    counts = ("enrolled", "new", "total")
    return without(plan, "unplaced", "objective", "bound", "attainment").replace(
        cells=[],
        subgroups=[without(s, *counts, "share", "score", "lower", "upper") for s in plan.subgroups],
        next_step=without_numbers(plan.next_step),
        sites=[
            without(site, *counts, "unplaced").replace(
                cells=[], next_step=without_numbers(site.next_step)
            )
            for site in plan.sites
        ],
        fewest_further=None,
        comparison=[],
        nih_planned=None,
    )


def _hide_dates(result: RoundResult, threshold: int) -> RoundResult:
    totals, forecast = RunningTotals(result.enrolled, threshold), result.forecast
    # The total that the board last saw matters most, so it is asked for first.
    if met := result.since_meeting:
        met = _hide_since(met, result.enrolled, bool(met.restated), totals)
        met = met.replace(forecast=None) if met.enrolled is WITHHELD else met
    if since := result.since:
        since = _hide_since(since, result.enrolled, bool(result.restatements), totals)
    if isinstance(forecast, Forecast):
        forecast = _hide_forecast(forecast, totals)
    if final := result.closeout:
        milestones = [hide_small(m, totals.tell) for m in final.milestones]
        record = final.track_record and _dates_only(final.track_record)
        result = result.replace(closeout=final.replace(milestones=milestones, track_record=record))
    # A month whose end may not be told joins the next.
    periods: list[Month] = []
    cumulative, first = [], None
    ends = [month.month - timedelta(1) for month in result.months[1:]] + [result.as_of]
    for month, end in zip(result.months, ends, strict=False):
        first = first or month.month
        if month is result.months[-1]:  # a row for the misdated would be a small count
            month = month.replace(cumulative=result.enrolled)
        if totals.tell(month.cumulative) is not WITHHELD:
            before = periods[-1].cumulative if periods else 0
            periods.append(month.replace(month=first, enrolled=month.cumulative - before))
            cumulative.append((end, month.cumulative))
            first = None
    return result.replace(
        since=since, since_meeting=met, forecast=forecast, months=periods, cumulative=cumulative
    )


def _hide_since(since: _Since, enrolled: int, corrected: bool, totals: RunningTotals) -> _Since:
    told = totals.tell(enrolled - since.new) is not WITHHELD
    return without(since, "new_withdrawals").replace(
        new=since.new if told else WITHHELD,
        enrolled=totals.tell(since.enrolled),
        restated=WITHHELD if corrected else 0,
        new_by_site={},
    )


def _hide_forecast(forecast: Forecast, totals: RunningTotals) -> Forecast:
    changes: dict[str, Any] = {"subgroups": []}
    final = forecast.at_deadline
    if final and forecast.deadline_passed and totals.tell(final.median) is WITHHELD:
        changes["at_deadline"] = without(final, "lower", "median", "upper")
    changes["milestones"] = [hide_small(m, totals.tell) for m in forecast.milestones]
    if record := forecast.track_record:
        changes["track_record"] = _dates_only(record)
    if mail := forecast.mail:
        changes["mail"] = mail.replace(reply_rate=None, conversion=None, enrolled_per_letter=None)
    return forecast.replace(**changes)


def _dates_only(record: TrackRecord) -> TrackRecord:
    forecasts = [
        without(f, "actual").replace(check=without(f.check, "lower", "median", "upper"))
        for f in record.forecasts
    ]
    return record.replace(forecasts=forecasts)


def _hide_replies(result: RoundResult, threshold: int) -> RoundResult:
    mailing, allocation = result.mailing, result.allocation
    # The replies may be the very people of a step of the flow that is hidden.
    in_flow = any(step.reached is WITHHELD for step in result.funnel)
    if isinstance(mailing, MailingOutlook):
        hide_all = in_flow or is_small(mailing.responses, threshold)
        cohorts = _hide_responses(mailing.cohorts, ["responses"], threshold, hide_all)
        if steering := mailing.steering:
            whom = [*map(only_letters, steering.groups)]
            steering = without(steering, "on_the_way", "expected_enrolled").replace(groups=whom)
        mailing = mailing.replace(
            responses=WITHHELD if hide_all else mailing.responses,
            uncredited_responses=mailing.uncredited_responses and WITHHELD,
            cohorts=[without(cohort, "enrolled") for cohort in cohorts],
            steering=steering,
        )
    if isinstance(allocation, Allocation):
        fields = ["responded", "sent"]
        few = is_small(sum(plan.responded for plan in allocation.plans), threshold)
        plans = _hide_responses(allocation.plans, [*fields, "predicted_rate"], threshold, in_flow)
        groups = _hide_responses(allocation.groups, fields, threshold, in_flow)
        allocation = TOO_FEW if few else allocation.replace(plans=plans, groups=groups)
    return result.replace(mailing=mailing, allocation=allocation)


def _hide_responses(rows: list[Any], fields: list[str], threshold: int, every: bool) -> list[Any]:
    """Hide the `fields` of each row in which the first of them is small, or gives one away."""
    hidden = hide_in_list([getattr(row, fields[0]) for row in rows], threshold)
    return [
        without(row, *fields) if hide or every else row
        for row, hide in zip(rows, hidden, strict=True)
    ]


def _some_or_none(counts: list[CheckCount]) -> list[CheckCount]:
    """Hide every count but zero, since data queries repeat the counts of other tables."""
    return [without(each, "count") if each.count else each for each in counts]
