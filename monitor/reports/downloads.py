"""The statistician's tables as CSV files, carried within the report."""

import base64
from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from monitor.accrual.results import Forecast
from monitor.allocation.results import Allocation
from monitor.audience.suppression import WITHHELD
from monitor.base.files import spreadsheet_csv
from monitor.base.values import Frozen
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.events.results import EventForecast
from monitor.outreach.results import MailingOutlook
from monitor.reports.alerts import every_alert
from monitor.results.round import RoundResult

_PLAIN = (str, int, float, date)
_ALERT_COLUMNS = (
    *("kind", "subject", "severity", "headline", "detail", "action", "site", "prompt", "eased"),
    *("id", "state", "opened_on", "resolved_on", "snoozed_until", "escalated", "changed"),
)


def downloads(result: RoundResult) -> dict[str, str]:
    """Data URLs, by file name. A table with no rows is left out."""
    forecast = result.forecast if isinstance(result.forecast, Forecast) else None
    replan = result.replan if isinstance(result.replan, EnrollmentPlan) else None
    mailing = result.mailing if isinstance(result.mailing, MailingOutlook) else None
    events = result.events if isinstance(result.events, EventForecast) else None
    steering = mailing.steering if mailing else None
    months = [month.month for month in result.months]
    tables: dict[str, Sequence[Any]] = {
        "periods": result.months,
        "sites": result.sites,
        "sites-by-month": [
            {"site": site.site, **dict(zip(map(str, months), site.by_month, strict=True))}
            for site in result.sites
            if site.by_month
        ],
        "forecast": forecast.fan if forecast else [],
        "site-forecasts": forecast.sites if forecast else [],
        "milestones": judged.milestones if (judged := forecast or result.closeout) else [],
        "caps": forecast.caps if forecast else [],
        "events": events.fan if events else [],
        "event-milestones": [*events.milestones, events.final] if events else [],
        "flow": result.funnel,
        "demographics": [
            {"attribute": table.attribute, **row}
            for table in result.demographics
            for row in (*map(dict, table.groups), {"label": "Unknown", "count": table.unknown})
        ],
        "equity": result.equity.subgroups if isinstance(result.equity, Equity) else [],
        "replan": replan.subgroups if replan else [],
        "replan-by-site": [
            {"site": site.site, **vars(cell)}
            for site in (replan.sites if replan else [])
            for cell in site.cells
        ],
        "letter-plans": result.allocation.plans
        if isinstance(result.allocation, Allocation)
        else [],
        "cohorts": mailing.cohorts if mailing else [],
        "steering": steering.groups if steering else [],
        "alerts": [
            {name: getattr(alert, name) for name in _ALERT_COLUMNS} for alert in every_alert(result)
        ],
        "restatements": result.restatements,
        "rejected-rows": [
            row.model_dump(include={"source", "row", "column", "reason"})
            for row in result.rejections
        ],
    }
    return {f"{name}.csv": _data_url(rows) for name, rows in tables.items() if rows}


def _data_url(rows: Sequence[Any]) -> str:
    frame = pd.DataFrame([_flat(row) for row in rows], dtype=object)
    return "data:text/csv;charset=utf-8;base64," + base64.b64encode(spreadsheet_csv(frame)).decode()


def _flat(row: Any, prefix: str = "") -> dict[str, object]:
    """Flatten a row: a nested value gets columns of its own, and a list gets none."""
    flat: dict[str, object] = {}
    for name, value in (row if isinstance(row, dict) else vars(row)).items():
        if value is WITHHELD or isinstance(value, _PLAIN):
            flat[prefix + name] = value
        elif isinstance(value, dict | Frozen):
            flat |= _flat(value, f"{prefix}{name}.")
    return flat
