"""The forecast shared out among sites and subgroups, in the proportions seen lately."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.accrual.distribution import TINY, Accrual, Array, fixed, interval
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import TUNING, day_weights, recent_rates
from monitor.accrual.results import CountInterval, SiteForecast, SubgroupForecast
from monitor.accrual.signals import silences


def site_forecasts(
    history: History, accrual: Accrual, days: int | None, target: int, level: float
) -> list[SiteForecast]:
    calendar, counts = history.calendar, history.by_site()
    totals: Sequence[CountInterval | None] = [None] * len(counts)
    chances = None
    if days and history.enrolled:
        recent = recent_rates(history)
        amounts = recent.rates * history.open_ahead(days)[:, 0]
        shares = amounts / max(amounts.sum(), TINY)
        share_cv_squared = history.dispersion / (1 + recent.counts) + TUNING.drift**2
        parts = _parts(accrual, days, shares, share_cv_squared * (1 - shares))
        totals = _totals(parts, counts, level)
        chances = parts.chance(np.nan_to_num(history.targets) - counts, np.arange(len(counts)))
    forecasts = []
    for n, silence in enumerate(silences(history, target)):
        status, goal = history.statuses[n], history.targets[n]
        has_goal = bool(np.isfinite(goal))
        has_room = calendar.closed[n] > history.elapsed and not counts[n] >= goal
        recruiting = status == "open" and history.enrolled < target and has_room
        forecasts.append(
            SiteForecast(
                site=calendar.names[n],
                status="not open" if status == "not yet open" else status,
                enrolled=int(counts[n]),
                target=int(goal) if has_goal else None,
                total=totals[n],
                probability=float(chances[n]) if has_goal and chances is not None else None,
                silent_days=silence.days,
                usual_in_silence=round(silence.usual, 1),
                signal=silence.signal if recruiting else "none",
            )
        )
    return [forecast for forecast in forecasts if forecast.site]


def subgroup_forecasts(
    history: History, accrual: Accrual, days: int, attributes: Sequence[str], level: float
) -> list[SubgroupForecast]:
    people = history.people
    members = {
        (name, value): people[name].eq(value).to_numpy()
        for name in attributes
        for value in sorted(set(people[name].unique()) - {""})
    }
    if not members:
        return []
    marks = np.array(list(members.values()))
    counts = marks.sum(axis=1)
    totals = _totals(subgroup_parts(history, accrual, days, marks), counts, level)
    return [
        SubgroupForecast(group={name: value}, enrolled=int(count), total=total)
        for (name, value), count, total in zip(members, counts, totals, strict=True)
    ]


def subgroup_parts(
    history: History, accrual: Accrual, days: int, members: NDArray[np.bool_]
) -> Accrual:
    """`members` has a row for each subgroup, which marks the participants in it."""
    weights = day_weights(history)[history.days]
    # Scaled to add up to the number of equally weighted people that they are worth.
    weights = weights * weights.sum() / (weights @ weights)
    inside, everyone = members @ weights + 0.5, weights.sum() + 1
    shares = inside / everyone
    return _parts(accrual, days, shares, (1 - shares) / (shares * (everyone + 1)))


def _parts(accrual: Accrual, days: int, shares: Array, share_cv_squared: Array) -> Accrual:
    """Return the count of each share of the total: 1 + cv² is the product of the two 1 + cv²."""
    mean, cv_squared = accrual.summary(days)
    return fixed(mean * shares, (1 + cv_squared) * (1 + share_cv_squared) - 1)


def _totals(parts: Accrual, counts: Array, level: float) -> list[CountInterval]:
    more = parts.count(np.arange(len(counts))[:, None], interval(level)).reshape(-1, 3)
    return [
        CountInterval(lower=lower, median=median, upper=upper)
        for lower, median, upper in (counts[:, None].astype(int) + more).tolist()
    ]
