"""An e-mail about alerts: the point first, as text and as HTML, with the report attached."""

from email.message import EmailMessage
from pathlib import Path

from monitor.config.file import Config
from monitor.findings import Alert
from monitor.reports.environment import render
from monitor.results import RoundResult


def compose(
    folder: Path,
    config: Config,
    alerts: list[Alert],
    role: str,
    site: str | None,
    result: RoundResult | None,
    report: bytes | None,
) -> EmailMessage:
    """The subject and body. `result` and `report` are None for news from outside a round."""
    alerts = sorted(alerts, key=lambda alert: (alert.state == "resolved", alert.severity))
    point = ("Resolved: " if alerts[0].state == "resolved" else "") + alerts[0].headline
    if len(alerts) > 1:
        point += f" (and {len(alerts) - 1} more)"
    mail = EmailMessage()
    mail["Subject"] = " ".join(f"[{config.trial.name}] {point}".split())
    values = {"name": config.trial.name, "alerts": alerts, "result": result}
    mail.set_content(render("email/alerts.txt", **values))
    mail.add_alternative(render("email/alerts.html", **values), subtype="html")
    if result and report:
        name = f"round-{result.round:03}-{role}.html"
        mail.add_attachment(report, maintype="text", subtype="html", filename=name)
    return mail
