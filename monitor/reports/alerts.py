"""Which alerts a report shows, and how."""

from monitor.accrual.results import Forecast
from monitor.equity.results import Equity
from monitor.findings import Alert
from monitor.results import RoundResult

_EASED = "Today's figures would not raise it, but have not improved enough to close it."
# Trial-wide alerts whose headline and action can name no site.
_FOR_EVERY_SITE = ("underrepresentation", "behind_plan")


def every_alert(result: RoundResult) -> list[Alert]:
    """Unresolved, gravest and newest first. Those that a look back stores are of a later day."""
    alerts = [
        alert.replace(detail=_EASED) if has_eased(alert, result) else alert
        for alert in result.alerts
        if not result.look_back
    ]
    return sorted(alerts, key=lambda a: (a.state == "resolved", a.severity != "alert", -a.id))


def standing(result: RoundResult) -> list[Alert]:
    return [alert for alert in every_alert(result) if alert.state != "resolved"]


def alerts_for_board(result: RoundResult) -> list[Alert]:
    """Without the routine calls to approve a list."""
    routine = ("mailing", "list ")
    return [a for a in every_alert(result) if a.escalated or (a.kind, a.subject[:5]) != routine]


def for_every_site(alerts: list[Alert]) -> list[Alert]:
    """Without their figures, since a trial's total less one site's tells of the others."""
    return [
        alert.replace(detail="This concerns the whole trial.")
        for alert in alerts
        if alert.subject == "target_met"
        or (alert.kind in _FOR_EVERY_SITE and "site=" not in alert.subject)
    ]


def has_eased(alert: Alert, result: RoundResult) -> bool:
    """Such an alert stays open with the figures of an earlier round, which would mislead."""
    forecast, equity = result.forecast, result.equity
    if alert.state == "resolved":
        return False
    if alert.kind == "underrepresentation" and isinstance(equity, Equity):
        return not any(c.key == alert.subject and c.signal != "none" for c in equity.concerns)
    if alert.kind == "behind_plan" and isinstance(forecast, Forecast) and forecast.pace:
        return forecast.pace.signal == "undecided"
    if alert.kind == "quiet_site" and isinstance(forecast, Forecast):
        return any(s.site == alert.site and s.signal == "undecided" for s in forecast.sites)
    return False
