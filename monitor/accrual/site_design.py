"""Before a trial starts: how many sites, opening how fast, reach the target in time?

See docs/methods.md, "Sites needed".
"""

import math
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import gammaincinv

from monitor.accrual.distribution import Array
from monitor.accrual.models import constant_rate
from monitor.base.errors import InputError
from monitor.base.values import Frozen, Settings
from monitor.base.wording import plural

_DRAWS, _MOST_SITES = 50_000, 5000
# The curve runs on to this chance, or to twice the sites that are needed.
_CURVE_END = 0.99


class SiteQuestion(Settings):
    """`site_rate` is the mean of the sites' monthly rates."""

    target: int = Field(gt=0, le=10_000_000)
    months: float = Field(ge=0.1, le=600)
    site_rate: float = Field(ge=1e-6, le=1e7)
    site_cv: float = Field(ge=0, le=5)
    opened_per_month: float = Field(ge=1e-3, le=1e6)
    rate_cv: float = Field(default=0.2, ge=0, le=1)
    certainty: float = Field(default=0.8, ge=0.01, le=0.999)
    start: date | None = None


class Certainty(Frozen):
    sites: int
    probability: float


class PlannedMonth(Frozen):
    """Totals by the end of a month. `count` has the shape of `expected`, and ends at the target."""

    month: int | float
    on: date | None
    sites_open: int
    count: int
    expected: float


class SiteDesign(Frozen):
    """`sites` is the fewest that give `certainty`, and `probability` the chance that they give."""

    target: int
    months: float
    certainty: float
    sites: int
    probability: float
    curve: list[Certainty]
    plan: list[PlannedMonth]


def design_sites(question: SiteQuestion) -> SiteDesign:
    """Find the fewest sites that reach the target in time, and the curve to plan by."""
    curve: list[Certainty] = []
    enough = None
    for sites, chance in enumerate(_chances(question), 1):
        curve.append(Certainty(sites=sites, probability=chance))
        enough = enough or (curve[-1] if chance >= question.certainty else None)
        if enough and (chance >= _CURVE_END or sites >= 2 * enough.sites):
            break
    if not enough:
        raise _out_of_reach(question, curve[-1])
    return SiteDesign(
        target=question.target,
        months=question.months,
        certainty=question.certainty,
        sites=enough.sites,
        probability=enough.probability,
        curve=curve,
        plan=_plan(question, enough.sites),
    )


def _openings(question: SiteQuestion) -> Array:
    """Return the month in which each site opens, for all that can open in time."""
    in_time = math.ceil(round(question.months * question.opened_per_month, 9))
    return np.arange(min(in_time, _MOST_SITES)) / question.opened_per_month


def _chances(question: SiteQuestion) -> Iterator[float]:
    """Yield the chance of reaching the target with 1, 2, 3... sites.

    Given S = Σ rate_i × (months − i/K), the total is negative binomial with mean S and the shared
    factor's cv. Its tail is averaged over a seeded Latin hypercube sample of S: each site takes the
    same shuffled quantiles of the rates, scaled to their true mean, from a random place on.
    """
    target, cv_squared = question.target, question.site_cv**2
    spread = math.sqrt(1 / target + question.rate_cv**2)
    means = target * np.exp(np.linspace(-12, 12, 2001) * spread)
    tail = constant_rate.constant(1, question.rate_cv**2).chance(target, means)
    random, total = np.random.default_rng(0), np.zeros(_DRAWS)
    quantiles = (random.permutation(_DRAWS) + 0.5) / _DRAWS
    rates = gammaincinv(1 / cv_squared, quantiles) if cv_squared > 1e-12 else np.ones(_DRAWS)
    rates *= question.site_rate / rates.mean()
    for opening in _openings(question):
        total += np.roll(rates, random.integers(_DRAWS)) * (question.months - opening)
        # Interpolation is many times quicker in order.
        yield round(float(np.interp(np.sort(total), means, tail, left=0).mean()), 4)


def _plan(question: SiteQuestion, sites: int) -> list[PlannedMonth]:
    months = [*range(1, math.ceil(question.months)), question.months]
    open_for = np.maximum(np.subtract.outer(months, _openings(question)[:sites]), 0)
    expected = question.site_rate * open_for.sum(axis=1)
    return [
        PlannedMonth(
            month=month if month % 1 else int(month),
            on=question.start and _last_day(question.start, month),
            sites_open=int(np.count_nonzero(row)),
            count=round(question.target * mean / expected[-1]),
            expected=round(mean, 1),
        )
        for month, row, mean in zip(months, open_for, expected, strict=True)
    ]


def _last_day(start: date, months: float) -> date:
    """Return the last day of so many calendar months from `start`."""
    whole, following = (start + pd.DateOffset(months=int(months) + more) for more in (0, 1))
    last: date = whole.date() + timedelta(math.ceil((following - whole).days * (months % 1)) - 1)
    return last


def _out_of_reach(question: SiteQuestion, best: Certainty) -> InputError:
    limit = "this calculator's limit" if best.sites == _MOST_SITES else "all that open in time"
    return InputError(
        f"No number of sites reaches {question.target:,} in {question.months:g} months with "
        f"{question.certainty * 100:g}% certainty. With {plural(best.sites, 'site')}, which is "
        f"{limit}, the chance is {best.probability:.1%}.",
        "Open sites faster, allow more months, or lower the target.",
    )
