"""A round's charts. Each is drawn once, however many reports show it."""

from typing import Any

from monitor.accrual.what_if import WhatIf
from monitor.allocation.results import Allocation
from monitor.audience.suppression import WITHHELD
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.events.results import EventForecast
from monitor.outreach.results import MailingOutlook
from monitor.reports.charts import allocation, equity, mailing, retention
from monitor.reports.charts.canvas import Chart
from monitor.reports.charts.events import events_chart
from monitor.reports.charts.final import enrollment_chart
from monitor.reports.charts.months import months_chart
from monitor.reports.charts.what_if import what_if_chart
from monitor.results.round import RoundResult


def round_charts(result: RoundResult) -> dict[str, Chart | None]:
    charts: dict[str, Any] = dict.fromkeys(
        ("accrual", "equity", "trend", "replan", "plans", "cohorts", "what_if")
    )
    charts["accrual"] = enrollment_chart(result)
    if isinstance(result.what_if, WhatIf):
        charts["what_if"] = what_if_chart(result.what_if)
    if isinstance(review := result.equity, Equity):
        scored = [s for s in review.subgroups if s.score is not WITHHELD and s.known]
        if scored:
            short = (result.closeout.ended_short or []) if result.closeout else None
            charts["equity"] = equity.equity_chart(review.replace(subgroups=scored), short)
        traced = [s for s in scored if any(score is not None for score in s.trend)]
        if traced and len(review.trend_dates) > 1:
            charts["trend"] = equity.trend_chart(review.replace(subgroups=traced))
        if isinstance(plan := result.replan, EnrollmentPlan) and plan.unplaced is not WITHHELD:
            told = plan.replace(subgroups=[s for s in plan.subgroups if s.total is not WITHHELD])
            charts["replan"] = equity.replan_chart(review.replace(subgroups=scored), told)
    shares = result.allocation
    if isinstance(shares, Allocation) and len(shares.plans) > 1:
        charts["plans"] = allocation.plans_chart(shares)
    if isinstance(result.mailing, MailingOutlook):
        charts["cohorts"] = mailing.cohorts_chart(result.mailing)
    charts["months"] = months_chart(result)
    charts["retention"] = result.retention and retention.retention_chart(result.retention)
    charts["outliers"] = retention.funnel_plots(result.site_comparisons)
    return charts


def named_charts(result: RoundResult) -> dict[str, Chart]:
    """Return all the charts that a round has."""
    charts = round_charts(result) | events_charts(result)
    return {name: chart for name, chart in charts.items() if chart}


def fuller_charts(whole: RoundResult, public: RoundResult) -> dict[str, Chart | None]:
    """Return those of the statistician's charts that show more than the others' do."""

    def drawn_from(result: RoundResult) -> dict[str, object]:
        subgroups = result.equity.subgroups if isinstance(result.equity, Equity) else []
        scores = [s.score for s in subgroups]
        return {
            "equity": scores,
            "replan": scores,
            "trend": [s.trend for s in subgroups],
            "cohorts": result.mailing,
            "months": result.site_activity,
            "outliers": result.site_comparisons,
        }

    charts, others = round_charts(whole), drawn_from(public)
    return {name: charts[name] for name, data in drawn_from(whole).items() if data != others[name]}


def events_charts(result: RoundResult) -> dict[str, Chart | None]:
    """Draw the events apart from the rest, from what one audience may see of them."""
    shown = result.events
    return {"events": events_chart(shown) if isinstance(shown, EventForecast) else None}
