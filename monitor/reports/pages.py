"""The HTML reports of one round, one for each audience."""

from monitor.config.file import Config
from monitor.files import safe_name
from monitor.reports.charts import accrual, allocation, equity, mailing
from monitor.reports.environment import render
from monitor.results import RoundResult


def report_path(round: int, role: str, site: str | None) -> str:
    name = f"{role}-{safe_name(site)}" if role == "coordinator" and site else role
    return f"reports/round-{round:03}/{name}.html"


def report_paths(result: RoundResult, config: Config) -> list[str]:
    """The board's comes first."""
    return [report_path(result.round, *audience) for audience in _audiences(result, config)]


def render_reports(result: RoundResult, config: Config) -> dict[str, str]:
    charts = accrual.round_charts(result) | equity.round_charts(result)
    charts |= allocation.round_charts(result) | mailing.round_charts(result)
    return {
        report_path(result.round, role, site): render(
            "report/page.html", result=result, role=role, site=site, charts=charts
        )
        for role, site in _audiences(result, config)
    }


def _audiences(result: RoundResult, config: Config) -> list[tuple[str, str | None]]:
    sites = sorted({*result.by_site, *(r.site for r in config.recipients if r.site)})
    everyone: list[tuple[str, str | None]] = [("dsmb", None), ("statistician", None)]
    return everyone + [("coordinator", site) for site in (None, *sites)]
