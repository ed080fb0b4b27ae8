"""An e-mail of alerts or of a signed report: the point first, as text and as HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from email.message import EmailMessage
from email.policy import default
from pathlib import Path
from urllib.parse import urlencode

from monitor.audience.next_steps import WordedStep, next_step
from monitor.audience.notes import board_wording
from monitor.audience.policy import for_sites, site_wording
from monitor.audience.small_counts import alert_under_threshold, public_alerts, public_result
from monitor.audience.suppression import is_small
from monitor.base.memo import remembering_last
from monitor.base.wording import day
from monitor.config.file import Config
from monitor.config.recipients import place_setting, region_in
from monitor.findings import Alert, Notice
from monitor.reports.answer import Answer
from monitor.reports.board_summary import outlook
from monitor.reports.branding import Branding
from monitor.reports.pages import report_path
from monitor.results.round import RoundResult

_POLICY = default.clone(cte_type="7bit")
# In the order in which a message lists them.
_LABELS = {
    "escalated": "Escalated: ",
    "opened": "",
    "reopened": "Open again: ",
    "reminder": "Reminder: ",
    "amended": "Plan changed: ",
    "resolved": "Resolved: ",
    "closed": "Closed with recruitment: ",
    "acknowledged": "Acknowledged: ",
    "snoozed": "Snoozed: ",
}


@dataclass(frozen=True)
class TrialSummary:
    """How the whole trial stands. `chart` is a PNG, since mail programs show no SVG."""

    answers: dict[str, Answer]
    chart: bytes | None = None
    description: str = ""


@dataclass(frozen=True)
class Lead:
    """News that comes before a message's alerts."""

    subject: str
    text: str


def compose(
    folder: Path,
    address: str | None,
    config: Config,
    notices: list[Notice],
    role: str,
    places: Sequence[str],
    result: RoundResult | None,
    reports: Mapping[str | None, bytes],
    latest: RoundResult | None = None,
    lead: Lead | None = None,
) -> EmailMessage:
    """Write a message. News from outside a round has no `result` or `reports`, and its figures
    are shown as far as the `latest` round's report shows them. `address` is the trial's on the
    review site, if that has run. Site staff have `places`, and a report for each."""
    site = next(iter(places), None)
    threshold, alerts = config.reports.small_cell_threshold, [n.alert for n in notices]
    if role == "statistician" or (role == "coordinator" and site):
        alerts = [alert_under_threshold(alert, threshold) for alert in alerts]
    else:
        alerts = public_alerts(alerts, result or latest, config)
    alerts = [board_wording(alert) for alert in alerts] if role == "dsmb" else alerts
    notices = [n.replace(alert=alert) for n, alert in zip(notices, alerts, strict=True)]
    notices.sort(key=_urgency)
    overview, progress = None, result and _progress(result, threshold)
    if role == "coordinator" and site:
        notices = [n.replace(alert=site_wording(n.alert, places, config)) for n in notices]
        progress = result and _site_progress(result, places, config)
    elif result and reports:
        overview = _overview(result, config)
    point = (f"{lead.subject}. " if lead else "") + _point(notices, result)
    values = {
        "name": config.trial.name,
        "folder": folder,
        "address": address,
        "steps": {n.alert.id: _step(n.alert, role, site, address) for n in notices},
        "lead": lead,
        "notices": notices,
        "labels": _LABELS,
        "role": role,
        "site": site,
        "round": result and result.round,
        "as_of": result and result.as_of,
        "progress": progress,
        "overview": overview,
        "chart_id": f"enrollment-{result.round}@enrollwatch" if result else None,
        "attached": len(reports),
        "signed": result.signed if result and role == "dsmb" else None,
        "link": address if places[1:] else _link(address, result, role, site),
    }
    branding = Branding(config.reports, lambda path: (folder / path).read_bytes())
    mail = plain(config, point, branding.render("email/alerts.txt", **values))
    mail.add_alternative(
        branding.render("email/alerts.html", point=point, **values), subtype="html"
    )
    if overview and overview.chart and (html := mail.get_body(("html",))):
        cid = f"<{values['chart_id']}>"
        html.add_related(
            overview.chart, "image", "png", cid=cid, disposition="inline", filename="enrollment.png"
        )
    for place, report in reports.items():
        assert result, "a report is of a round"
        whose = Path(report_path(result.round, role, place if places[1:] else None)).name
        name = f"round-{result.round:03}-{whose}"
        mail.add_attachment(report, maintype="text", subtype="html", filename=name)
    return mail


def plain(config: Config, subject: str, text: str) -> EmailMessage:
    mail = EmailMessage(_POLICY)
    # The header would decode "=?...?=" in a user's text, and that can hide a line break.
    mail["Subject"] = " ".join(f"[{config.trial.name}] {subject}".split()).replace("=?", "= ?")
    mail.set_content(text)
    return mail


def _point(notices: list[Notice], result: RoundResult | None) -> str:
    if not notices:
        return f"The board's report, with data up to {day(result.as_of if result else None)}"
    more = f" (and {len(notices) - 1} more)" if len(notices) > 1 else ""
    return _LABELS[notices[0].news] + notices[0].alert.headline + more


def _step(alert: Alert, role: str, site: str | None, address: str | None) -> WordedStep:
    is_statistician = role == "statistician"
    runs_trial = is_statistician or (role == "coordinator" and not site)
    return next_step(alert, runs_trial, is_statistician, has_site=bool(address))


def _link(
    address: str | None, result: RoundResult | None, role: str, site: str | None
) -> str | None:
    """Return the address of the reader's report on the review site, or else of the trial."""
    if not (address and result):
        return address
    whose = {"role": role} | (place_setting(site) if role == "coordinator" else {})
    return f"{address}/rounds/{result.round}/report?{urlencode(whose)}"


def _site_progress(result: RoundResult, places: Sequence[str], config: Config) -> str:
    counts = []
    for place in places:
        region = region_in(place)
        named = f"in {region}" if region else f"at {place}"
        where = named if places[1:] else "in your region" if region else "at your site"
        if own := for_sites(result, [place], config).sites:
            counts.append(f"{sum(site.enrolled for site in own):,} enrolled {where}")
    return " and ".join(counts)


def _progress(result: RoundResult, threshold: int | None) -> str:
    """Word the trial's count, or nothing where it is a hidden one."""
    if threshold and is_small(result.enrolled, threshold):
        return ""
    return f"{result.enrolled:,} of {result.trial.target:,} enrolled"


@remembering_last  # a round's messages share it
def _overview(stored: RoundResult, config: Config) -> TrialSummary:
    from monitor.reports.charts.final import enrollment_chart  # matplotlib is slow to import

    result = public_result(stored, config)
    verdicts = outlook(result)
    if not (chart := enrollment_chart(result)):
        return TrialSummary(verdicts)
    return TrialSummary(verdicts, chart.image("png"), chart.description)


def _urgency(notice: Notice) -> tuple[bool, bool, int]:
    needs_nothing = notice.reason in ("resolved", "acknowledged", "snoozed")
    return needs_nothing, notice.alert.severity == "watch", list(_LABELS).index(notice.news)
