"""How enrollment so far compares with the population, subgroup by subgroup."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from monitor.base.values import Unavailable
from monitor.config.equity import Goals
from monitor.equity.concerns import gather_concerns
from monitor.equity.evidence import SiteOutlook, log_e_value, sequential_signals
from monitor.equity.metrics import discoveries, p_value, whole_range
from monitor.equity.population import Population
from monitor.equity.results import Category, Concern, Equity, SiteDeparture, SubgroupEquity
from monitor.equity.short import ALPHA
from monitor.equity.sites import Sites, site_positions
from monitor.equity.targets import Standards, standards_of

_DEFAULTS = Goals()
_RECOVERED = 0.75  # the part of the threshold within which a shortfall is over
_TREND_POINTS, _DEPARTURES_A_SITE = 24, 3


def review_equity(
    population: Population,
    people: pd.DataFrame,
    goals: Goals = _DEFAULTS,
    sites: Sites | None = None,
    size: int = 0,
    earlier: Sequence[Concern] = (),
) -> Equity | Unavailable:
    """`people` has the attributes and a `count`. Unknown values are in no denominator.

    `size` is the trial's planned size, which `sites` need in order to allow for those yet to open.
    """
    standards, enrolled = standards_of(population, goals), int(people["count"].sum())
    if not enrolled:
        return Unavailable(unavailable="nobody has enrolled yet")
    bins = (site_positions(sites.names, people), len(sites.names) + 1) if sites else (None, 1)
    count_by_site, known_by_site = population.tally(people, *bins)
    count, known = count_by_site.sum(axis=1), known_by_site.sum(axis=1)
    if not known.any():
        return Unavailable(unavailable="no participant's attributes are known")
    outlook = site_outlook(population, sites, enrolled, size) if sites else None
    planned = outlook.shares_for(standards.share) if outlook else standards.share[:, None]
    error = sites.opening_error(population, size) if sites else 0
    watch, alert, evidence = sequential_signals(
        standards, count, known_by_site, outlook, error, size
    )
    categories = categorize(standards, count, known)
    if goals.rule == "paper":
        alert = np.isin(categories, ["absent", "highly_under"])
        watch = alert | np.equal(categories, "under")
    undecided = ~watch & (_still_low(standards, count, known) | (known == 0))
    expected = (known_by_site * planned).sum(axis=1)
    lower, upper = whole_range(standards.low, standards.high, known)
    scores, parity = standards.metric.score(count, known, standards.share), standards.metric.parity
    subgroups = [
        SubgroupEquity(
            group=subgroup.group,
            enrolled=count[i],
            known=known[i],
            share=count[i] / known[i] if known[i] else None,
            target_share=subgroup.share,
            expected_share=expected[i] / known[i] if outlook and known[i] else None,
            lower=lower[i],
            upper=upper[i],
            score=scores[i],
            band=(parity - standards.threshold[i], parity + standards.threshold[i]),
            category=categories[i],
            log_evidence=evidence[i],
            signal="alert" if alert[i] else "watch" if watch[i] else "none",
            undecided=bool(undecided[i]),
        )
        for i, subgroup in enumerate(population.subgroups)
    ]
    unknown, unlisted = population.count_unknown(people)
    notes = [
        f"Some values of {name} are not among the population's labels, and count as unknown."
        for name, number in zip(population.attributes, unlisted, strict=True)
        if number
    ]
    if known[-1] > count[-len(population.shares) :].sum():
        notes.append("People in a cell that the population lacks count in its margins only.")
    departures = []
    if sites and len(sites.names) > 1:
        departures = _departures(subgroups, standards, sites, count_by_site, known_by_site, planned)
    return Equity(
        enrolled=enrolled,
        metric=goals.metric,
        rule=goals.rule,
        unknown=dict(zip(population.attributes, unknown.tolist(), strict=True)),
        subgroups=subgroups,
        concerns=gather_concerns(population, standards, subgroups, earlier),
        departures=departures,
        notes=[*population.notes, *notes],
    )


def with_trend(
    equity: Equity, population: Population, goals: Goals, people: pd.DataFrame, cutoffs: list[date]
) -> Equity:
    """Scores at an even choice of `cutoffs`, from the records as they stand today."""
    chosen = np.linspace(0, len(cutoffs) - 1, min(len(cutoffs), _TREND_POINTS)).round().astype(int)
    dates = [cutoffs[i] for i in chosen]
    days = people["enrolled_on"].to_numpy().astype("datetime64[D]")
    periods = np.searchsorted(np.array(dates, dtype="datetime64[D]"), days)
    periods[np.isnat(days)] = len(dates) - 1
    count, known = np.cumsum(population.tally(people, periods, len(dates)), axis=2)
    standards = standards_of(population, goals)
    trends = standards.metric.score(count, known, standards.share[:, None])
    subgroups = [
        subgroup.replace(trend=[score and round(score, 3) for score in trend])
        for subgroup, trend in zip(equity.subgroups, trends, strict=True)
    ]
    return equity.replace(subgroups=subgroups, trend_dates=dates)


def categorize(standards: Standards, count: np.ndarray, known: np.ndarray) -> list[Category]:
    """The paper's Table II."""
    tests = [p_value(*tally) for tally in zip(count, known, standards.share, strict=True)]
    significant = discoveries(np.array(tests), ALPHA)
    departure = standards.metric.departure(count / np.maximum(known, 1), standards.share)
    conditions = {
        "absent": (count == 0) & (known > 0) & (standards.share > 0),
        "highly_under": significant & (departure < -standards.high_threshold),
        "under": significant & (departure < -standards.threshold - 1e-12),
        "highly_over": significant & (departure >= standards.high_threshold),
        "over": significant & (departure >= standards.threshold),
    }
    return np.select(list(conditions.values()), list(conditions), "adequate").tolist()


def site_outlook(
    population: Population, sites: Sites, enrolled: int, size: int
) -> SiteOutlook | None:
    """Only given mixes count: one learned from a site's shortfall would excuse that shortfall."""
    if not sites.given.any():
        return None
    mix = np.where(sites.given[:, None], sites.mix, population.shares)
    unmet = np.where(np.isfinite(sites.target), sites.target, sites.most) - sites.headcount
    equal_part = size / len(sites.names) - sites.headcount
    unmet = np.where(sites.closed, 0, np.maximum(np.where(np.isnan(unmet), equal_part, unmet), 0))
    # Late sites can make up only for as many people as are still to come.
    to_come = unmet * min(1, max(size - enrolled, 0) / max(unmet.sum(), 1))
    return SiteOutlook(
        population.membership @ np.vstack([mix, population.shares]).T,
        np.append(sites.headcount + to_come, enrolled - sites.headcount.sum()),
    )


def _still_low(standards: Standards, count: np.ndarray, known: np.ndarray) -> np.ndarray:
    share = standards.share
    edge = known * standards.metric.share_at(share, -_RECOVERED * standards.threshold)
    return count < np.minimum(edge, known * share - np.sqrt(known * share * (1 - share)))


def _departures(
    subgroups: list[SubgroupEquity],
    standards: Standards,
    sites: Sites,
    count: np.ndarray,
    known: np.ndarray,
    planned: np.ndarray,
) -> list[SiteDeparture]:
    """Each site's subgroups that are below range, with the e-value of a `watch` against its mix."""
    evidence = log_e_value(count, known, planned)
    low = standards.metric.share_at(planned, -standards.threshold[:, None])
    enough = math.log(len(subgroups) * len(sites.names) / ALPHA)
    short, expected = (evidence >= enough) & (count < known * low), np.rint(known * planned)
    departures = []
    for column, site in enumerate(sites.names):
        widest: list[int] = []
        for row in np.flatnonzero(short[:, column]):
            if not any(subgroups[row].within(subgroups[wider]) for wider in widest):
                widest.append(int(row))
        departures += [
            SiteDeparture(
                site=site,
                group=subgroups[i].group,
                enrolled=count[i, column],
                known=known[i, column],
                expected=int(expected[i, column]),
            )
            for i in widest[:_DEPARTURES_A_SITE]
        ]
    return departures
