"""An e-mail about alerts: the point first, as text and as HTML, with the report attached."""

from email.message import EmailMessage
from email.policy import default
from pathlib import Path

from monitor.config.file import Config
from monitor.findings import Notice
from monitor.reports.environment import render
from monitor.results import RoundResult

_POLICY = default.clone(cte_type="7bit")
# In the order in which a message lists them.
_LABELS = {
    "escalated": "Escalated: ",
    "opened": "",
    "reopened": "Open again: ",
    "reminder": "Reminder: ",
    "resolved": "Resolved: ",
    "acknowledged": "Acknowledged: ",
    "snoozed": "Snoozed: ",
}


def compose(
    folder: Path,
    config: Config,
    notices: list[Notice],
    role: str,
    site: str | None,
    result: RoundResult | None,
    report: bytes | None,
) -> EmailMessage:
    """The subject and body. `result` and `report` are None for news from outside a round."""
    notices = sorted(notices, key=_urgency)
    point = _LABELS[notices[0].reason] + notices[0].alert.headline
    if len(notices) > 1:
        point += f" (and {len(notices) - 1} more)"
    values = {
        "name": config.trial.name,
        "folder": folder,
        "notices": notices,
        "labels": _LABELS,
        "role": role,
        "site": site,
        "result": result,
        "attached": report is not None,
    }
    mail = plain(config, point, render("email/alerts.txt", **values))
    mail.add_alternative(render("email/alerts.html", **values), subtype="html")
    if result and report:
        name = f"round-{result.round:03}-{role}.html"
        mail.add_attachment(report, maintype="text", subtype="html", filename=name)
    return mail


def plain(config: Config, subject: str, text: str) -> EmailMessage:
    mail = EmailMessage(_POLICY)
    # The header would decode "=?...?=" in a user's text, and that can hide a line break.
    mail["Subject"] = " ".join(f"[{config.trial.name}] {subject}".split()).replace("=?", "= ?")
    mail.set_content(text)
    return mail


def _urgency(notice: Notice) -> tuple[bool, bool, int]:
    needs_nothing = notice.reason in ("resolved", "acknowledged", "snoozed")
    return needs_nothing, notice.alert.severity == "watch", list(_LABELS).index(notice.reason)
