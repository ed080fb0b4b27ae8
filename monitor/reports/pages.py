"""The HTML reports of one round, one for each audience."""

from typing import Any
from zoneinfo import ZoneInfo

from monitor.audience.small_counts import public_result
from monitor.config.file import Config
from monitor.files import safe_name
from monitor.reports import alerts, sites
from monitor.reports import board_summary as answers
from monitor.reports.branding import Branding
from monitor.reports.headline import headline_figures
from monitor.results import RoundResult
from monitor.values import Document, canonical

_WHOLE_TRIAL = ("dsmb", "statistician", "coordinator")


def report_path(round: int, role: str, site: str | None) -> str:
    name = f"{role}-{safe_name(site)}" if role == "coordinator" and site else role
    return f"reports/round-{round:03}/{name}.html"


def report_paths(result: RoundResult, config: Config) -> list[str]:
    """The board's comes first."""
    whole = [report_path(result.round, role, None) for role in _WHOLE_TRIAL]
    return whole + [report_path(result.round, "coordinator", s) for s in _sites(result, config)]


def render_reports(
    stored: RoundResult, config: Config, documents: dict[str, Document]
) -> dict[str, str]:
    """By path. `config` and `documents` are those that the round had."""
    result = public_result(stored, config)
    branding = Branding(config.reports, lambda path: documents[path.as_posix()].content)
    zone = config.schedule.timezone
    shared = {
        "trial": result.trial,
        "round": result.round,
        "as_of": result.as_of,
        "written_on": result.recorded_at.astimezone(ZoneInfo(zone) if zone else None).date(),
        "look_back": result.look_back,
        "threshold": config.reports.small_cell_threshold,
        "logo": branding.logo_url(),
    }
    every_site = sites.every_site(result)
    pages = {
        report_path(result.round, role, None): branding.render(
            f"report/{role}.html", **shared, **values
        )
        for role, values in _whole_trial(result, every_site).items()
    }
    # A site's template is given nothing of another site, so no override can show it.
    named = {canonical(site.tally.site): site for site in every_site}
    exact = {site.tally.site: site for site in every_site}
    trial_wide = alerts.for_every_site(alerts.standing(result))
    for name in _sites(result, config):
        site = exact.get(name) or named.get(canonical(name))
        pages[report_path(result.round, "coordinator", name)] = branding.render(
            "report/site.html",
            **shared,
            name=name,
            site=site,
            months=sites.own_months(result, site.tally) if site else [],
            alerts=[*(site.alerts if site else []), *trial_wide],
            since_on=result.since and result.since.as_of,
            recent_days=result.recent_days,
            forecast_on=getattr(result.forecast, "breakdown_on", None),
            level=config.forecast.level,
            reminder=getattr(result.replan, "reminder", ""),
        )
    return pages


def _whole_trial(result: RoundResult, every_site: list[sites.Site]) -> dict[str, dict[str, Any]]:
    # These import matplotlib and pandas, which finding a report's path does not need.
    from monitor.reports.charts.round import round_charts
    from monitor.reports.downloads import downloads

    team = {
        "result": result,
        "charts": round_charts(result),
        "answers": answers.answers(result),
        "headline": headline_figures(result),
        "periods": sites.periods(result),
        "every_site": every_site,
        "sites": every_site,
        "grid": sites.by_period(result, every_site),
        "alerts": alerts.every_alert(result),
        "full": False,
        "for_the_team": True,
    }
    few = sites.largest(every_site)
    board = {
        "for_the_team": False,
        "at_other_sites": sites.elsewhere(result, few),
        "sites": few,
        "grid": sites.by_period(result, few),
        "alerts": alerts.alerts_for_board(result),
    }
    return {
        "dsmb": team | board,
        "statistician": team | {"full": True, "downloads": downloads(result)},
        "coordinator": team,
    }


def _sites(result: RoundResult, config: Config) -> list[str]:
    return sorted({*result.by_site, *(r.site for r in config.recipients if r.site)})
