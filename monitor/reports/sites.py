"""Each site's share of a result, and enrollment laid out by site and period."""

import re
from collections import defaultdict
from collections.abc import Sized
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

from monitor.accrual.results import Forecast, SiteForecast
from monitor.audience.fields import for_site_staff
from monitor.audience.policy import site_groups
from monitor.audience.suppression import WITHHELD, without
from monitor.equity.results import EnrollmentPlan, Equity, SiteDeparture, SitePlan
from monitor.facts.tally import Month, SiteTally
from monitor.findings import Alert
from monitor.reports.alerts import standing
from monitor.results.round import RoundResult
from monitor.retention.wording import MEASURES

_MOST_COLUMNS = 12
_MOST_IN_FULL, _BOARD_SITES, _MOST_NOTABLE = 20, 12, 8


@dataclass(frozen=True)
class Site:
    """`bar` is its count as a share of the largest. `concerns` say how it stands out."""

    tally: SiteTally
    forecast: SiteForecast | None
    plan: SitePlan | None
    departures: list[SiteDeparture]
    alerts: list[Alert]
    new: int | None
    bar: float
    concerns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Period:
    """`bar` is its rate as a share of the largest."""

    label: str
    enrolled: int
    cumulative: int
    complete: bool
    bar: float


@dataclass(frozen=True)
class Grid:
    """Each row is a label and its counts, which end with their sum. The last is the total."""

    columns: list[str]
    rows: list[tuple[str, list[int]]]


def every_site(result: RoundResult) -> list[Site]:
    """Return the sites by name, with 9 before 10."""
    forecast, replan, equity = result.forecast, result.replan, result.equity
    forecasts = {s.site: s for s in forecast.sites} if isinstance(forecast, Forecast) else {}
    plans = {s.site: s for s in replan.sites} if isinstance(replan, EnrollmentPlan) else {}
    departures, alerts = defaultdict(list), defaultdict(list)
    for departure in equity.departures if isinstance(equity, Equity) else []:
        departures[departure.site].append(departure)
    for alert in standing(result):
        alerts[alert.site].append(alert)
    most = max([1, *map(_shown, result.sites)])
    return [
        Site(
            tally=site,
            forecast=forecasts.get(site.site),
            plan=plans.get(site.site),
            departures=departures[site.site],
            alerts=alerts[site.site],
            new=result.period.new_by_site.get(site.site) if result.period else None,
            bar=_shown(site) / most,
            concerns=_concerns(result, site, forecasts.get(site.site), departures[site.site]),
        )
        for site in sorted(result.sites, key=lambda site: _natural(site.site))
    ]


def for_its_staff(site: Site, alerts: list[Alert]) -> Site:
    """Return a site with only what its own staff may see. `alerts` are in their wording."""
    name, plan = site.tally.site, site.plan
    if plan:
        step = plan.next_step.replace(asks=site_groups(plan.next_step.asks, name))
        if step.people is WITHHELD or plan.new in (0, step.people):
            # A step that holds all the site's places, or the trial's, would tell their number.
            step = without(step, "people").replace(asks=[without(a, "people") for a in step.asks])
        else:
            step = step.replace(people=sum(ask.people for ask in step.asks))
        plan = plan.replace(next_step=step)
    return Site(
        tally=for_site_staff(site.tally),
        forecast=site.forecast and for_site_staff(site.forecast),
        plan=plan and for_site_staff(plan),
        departures=[for_site_staff(departure) for departure in site_groups(site.departures, name)],
        alerts=[alert for alert in alerts if alert.site],
        new=site.new,
        bar=1,
    )


def too_many_to_show(sites: Sized) -> bool:
    return len(sites) > _MOST_IN_FULL


def for_the_board(sites: list[Site]) -> list[Site]:
    """Return all of a small trial's, or else those that stand out and the largest.

    The order tells nothing of a hidden count.
    """
    if not too_many_to_show(sites):
        return sites
    by_size = sorted(sites, key=lambda site: -site.bar)
    notable = [site for site in by_size if site.concerns][:_MOST_NOTABLE]
    chosen = [*notable, *(site for site in by_size if site not in notable)][:_BOARD_SITES]
    return sorted(chosen, key=lambda site: -site.bar)


def elsewhere(result: RoundResult, sites: list[Site]) -> int:
    """Count those who enrolled at none of these sites."""
    counts = [site.tally.enrolled for site in sites]
    return WITHHELD if WITHHELD in (result.enrolled, *counts) else result.enrolled - sum(counts)


def periods(result: RoundResult) -> list[Period]:
    """Months, or the runs of months that hide small counts."""
    last = min(result.as_of, result.trial.closed_on or result.as_of)
    last = max([last, *(month.month for month in result.months)])
    ends = [month.month - timedelta(1) for month in result.months[1:]] + [last]
    spans = list(zip(result.months, ends, strict=False))
    rates = [m.enrolled / max((end - m.month).days + 1, 28) for m, end in spans]
    return [
        Period(
            _span(m.month, end), m.enrolled, m.cumulative, m.complete, rate and rate / max(rates)
        )
        for (m, end), rate in zip(spans, rates, strict=True)
    ]


def own_months(every: list[Month], site: SiteTally) -> list[tuple[Month, int, float]]:
    """The latest months, each with the site's count, and that as a share of its largest."""
    months = list(zip(every, site.by_month, strict=False))[-_MOST_COLUMNS:]
    most = max([1, *(count for _, count in months)])
    return [(month, count, count / most) for month, count in months]


def by_period(result: RoundResult, sites: list[Site]) -> Grid | None:
    """Tabulate by month, quarter or year, whichever fits. None if the months are hidden."""
    told = [site for site in sites if site.tally.by_month]
    if not result.months or (told != sites and not any(site.tally.enrolled for site in told)):
        return None
    for form in ("{0:%b %Y}", "Q{1} {0:%Y}", "{0:%Y}"):
        labels = [form.format(m.month, (m.month.month + 2) // 3) for m in result.months]
        if len(set(labels)) <= _MOST_COLUMNS:
            break

    apart = bool(result.misdated) and result.misdated is not WITHHELD
    labels += ["No usable date"] * apart

    def row(counts: list[int], enrolled: int) -> list[int]:
        counts = [*counts, enrolled - sum(counts)] if apart else counts
        runs = groupby(zip(labels, counts, strict=True), key=lambda pair: pair[0])
        return [*(sum(count for _, count in run) for _, run in runs), sum(counts)]

    total = row([month.enrolled for month in result.months], result.enrolled)
    rows = [(site.tally.site, row(site.tally.by_month, site.tally.enrolled)) for site in told]
    rest = [whole - sum(counts[n] for _, counts in rows) for n, whole in enumerate(total)]
    if rows and any(rest):
        rows.append(("All others" if len(told) < len(result.sites) else "No site recorded", rest))
    return Grid(list(dict.fromkeys(labels)), [*rows, ("Total", total)])


def _concerns(
    result: RoundResult,
    site: SiteTally,
    forecast: SiteForecast | None,
    departures: list[SiteDeparture],
) -> tuple[str, ...]:
    silent = forecast is not None and forecast.signal == "watch"
    applies = {
        "quiet" if site.days_without_first is None else "not started": silent,
        "late to open": site.overdue,
        **{MEASURES[c.measure]: site.site in c.standing_out for c in result.site_comparisons},
        "few of a subgroup": bool(departures),
    }
    return tuple(concern for concern, holds in applies.items() if holds)


def _shown(site: SiteTally) -> int:
    return 0 if site.enrolled is WITHHELD else site.enrolled


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())


def _span(first: date, last: date) -> str:
    return " to ".join(dict.fromkeys(f"{each:%b %Y}" for each in (first, last)))
