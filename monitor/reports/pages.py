"""The HTML reports of one round, one for each audience."""

from typing import Any

from monitor.accrual.results import Forecast
from monitor.audience.crossings import HIDDEN_AT_SITES
from monitor.audience.fields import for_site_staff
from monitor.audience.policy import for_role, reads_narrative, site_alerts
from monitor.audience.small_counts import public_result, sites_result, statisticians_result
from monitor.audience.suppression import FEWEST
from monitor.base.files import safe_name
from monitor.base.values import Document, canonical
from monitor.config.file import Config
from monitor.config.recipients import region_in, region_place
from monitor.config.sections import NARRATED
from monitor.equity.results import EnrollmentPlan
from monitor.reports import alerts, sites
from monitor.reports import board_summary as answers
from monitor.reports.branding import Branding
from monitor.reports.headline import headline_figures
from monitor.reports.meetings import comparison
from monitor.reports.narrative import narrative_of
from monitor.reports.prospects import ending_sentences
from monitor.reports.regions import for_its_coordinator, region_rows
from monitor.reports.representation import crossed_concerns, flags
from monitor.reports.retention import STATES, loss_sentences, retention_tables
from monitor.reports.track_record import track_record
from monitor.results.round import RoundResult

_WHOLE_TRIAL = ("dsmb", "statistician", "coordinator")


def report_path(round: int, role: str, site: str | None) -> str:
    name = f"{role}-{safe_name(site)}" if role == "coordinator" and site else role
    if role == "coordinator" and (region := region_in(site)):
        name = f"{role}_region-{safe_name(canonical(region))}"
    return f"reports/round-{round:03}/{name}.html"


def report_paths(result: RoundResult, config: Config) -> list[str]:
    """Return the paths of the reports that someone is to read, the board's first."""
    whole = [report_path(result.round, role, None) for role in _WHOLE_TRIAL]
    places = [*map(region_place, _regions(config)), *sorted(_listed_sites(config))]
    return whole + [report_path(result.round, "coordinator", place) for place in places]


def render_reports(
    stored: RoundResult, config: Config, documents: dict[str, Document]
) -> dict[str, str]:
    """Render each report, by path. `config` and `documents` are those that the round had."""
    config = config.with_regions(stored.regions_of)
    result = sites_result(stored, config)
    branding = Branding(config.reports, lambda path: documents[path.as_posix()].content)
    shared = {
        "trial": result.trial,
        "round": result.round,
        "as_of": result.as_of,
        "written_on": config.schedule.date_of(result.recorded_at),
        "look_back": result.look_back,
        "threshold": config.reports.small_cell_threshold,
        "logo": branding.logo_url(),
    }
    narrative = narrative_of(documents, result.as_of)
    pages = {
        report_path(result.round, role, None): branding.render(
            f"report/{role}.html",
            **shared,
            **values,
            narrative={
                NARRATED[name].id: text
                for name, text in narrative.items()
                if reads_narrative(role, name, config)
            },
        )
        for role, values in _whole_trial(stored, config).items()
    }
    for name in _regions(config):
        pages[report_path(result.round, "coordinator", region_place(name))] = branding.render(
            "report/region.html", **shared, **for_its_coordinator(name, result, stored, config)
        )
    # A site's template is given nothing of another site, so no override can show it.
    every_site = sites.every_site(result)
    named = {canonical(site.tally.site): site for site in every_site}
    exact = {site.tally.site: site for site in every_site}
    forecast, replan, standing = result.forecast, result.replan, alerts.standing(result)
    months = [for_site_staff(month) for month in result.months]
    slow = result.reporting.slow_sites if result.reporting else []
    for name in sorted({*result.by_site, *_listed_sites(config)}):
        site = exact.get(name) or named.get(canonical(name))
        own = site_alerts(standing, [name], config)
        pages[report_path(result.round, "coordinator", name)] = branding.render(
            "report/site.html",
            **shared,
            name=name,
            site=site and sites.for_its_staff(site, own),
            months=sites.own_months(months, site.tally) if site else [],
            alerts=sorted(own, key=lambda alert: not alert.site),
            since_on=result.period and result.period.as_of,
            slow_to_enter=bool(site and site.tally.site in slow),
            forecast_on=forecast.breakdown_on if isinstance(forecast, Forecast) else None,
            level=config.forecast.level,
            reminder=replan.reminder if isinstance(replan, EnrollmentPlan) else "",
        )
    return pages


def result_for(stored: RoundResult, config: Config, role: str) -> RoundResult:
    """Return what a role's report of the whole trial is made from."""
    config = config.with_regions(stored.regions_of)
    hide = statisticians_result if role == "statistician" else public_result
    return for_role(hide(stored, config), role, config)


def _whole_trial(stored: RoundResult, config: Config) -> dict[str, dict[str, Any]]:
    """Return the variables of each role's template."""
    # These import matplotlib and pandas, which finding a report's path does not need.
    from monitor.counts.labels import NOT_RECORDED
    from monitor.reports.charts.round import events_charts, fuller_charts, round_charts
    from monitor.reports.downloads import downloads

    public, whole = public_result(stored, config), statisticians_result(stored, config)
    charts = round_charts(public)
    shared: dict[str, Any] = {
        "headline": headline_figures(public),
        "periods": sites.periods(public),
        "flags": flags(public),
        "answers": answers.answers(for_role(public, "dsmb", config)),
        "no_reason": NOT_RECORDED,
        "hidden_at_sites": HIDDEN_AT_SITES,
        "fewest": FEWEST,
        "states": STATES,
        "nih_appendix": config.reports.nih_appendix
        or bool(config.equity and config.equity.nih.planned),
        "track": track_record(public),
    }
    variables = {}
    for role in _WHOLE_TRIAL:
        board, full = role == "dsmb", role == "statistician"
        result = for_role(whole if full else public, role, config)
        fuller = fuller_charts(whole, public) if full else {}
        every_site = sites.every_site(result)
        listed = sites.for_the_board(every_site) if board else every_site
        variables[role] = shared | {
            "result": result,
            "charts": charts | fuller | events_charts(result),
            "ending": ending_sentences(result),
            "crossed_concerns": crossed_concerns(result),
            "since_meeting": comparison(result),
            "losses": loss_sentences(result),
            "retention_tables": retention_tables(result),
            "regions": region_rows(result),
            "every_site": every_site,
            "sites": listed,
            "at_other_sites": sites.elsewhere(result, listed),
            "grid": sites.by_period(result, listed),
            "alerts": alerts.alerts_for_board(result) if board else alerts.every_alert(result),
            "full": full,
            "for_the_team": not board,
        }
    variables["statistician"]["downloads"] = downloads(whole)
    return variables


def _regions(config: Config) -> list[str]:
    return list({canonical(r.region): r.region for r in config.recipients if r.region}.values())


def _listed_sites(config: Config) -> set[str]:
    return {r.site for r in config.recipients if r.site}
