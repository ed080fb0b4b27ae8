"""When each cap fills, and when to stop screening for it. See docs/methods.md, "Caps"."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from monitor.accrual.distribution import HORIZON_DAYS, Array, interval, of_draws
from monitor.accrual.history import History
from monitor.accrual.projection import Premises, Projection
from monitor.accrual.results import CapForecast, CapStatus, DateInterval
from monitor.config.caps import Cap
from monitor.facts.caps import spelling_question, unmatched
from monitor.facts.groups import members

# Coordinators are warned when screening may have to stop within so many days.
_NOTICE_DAYS = 30
_NEVER = DateInterval(lower=None, median=None, upper=None)
BEYOND_CAPS = "The caps leave too little room for the target, unless one is raised."


@dataclass(frozen=True)
class Screening:
    """The members `expected` from those in screening, by cap, and the `days` that it takes."""

    expected: Mapping[str, float] = field(default_factory=dict)
    days: float = 0


def cap_forecasts(projection: Projection, screening: Screening) -> list[CapForecast]:
    if not (draws := projection.caps):
        return []
    history, goal = projection.premises.history, projection.premises.goal
    strata, needed = draws.strata, max(goal.target - history.enrolled, 0)
    finish = projection.accrual.days(needed, 0.9).clip(1, HORIZON_DAYS).item()
    chances = draws.is_full(projection.admitted(finish, needed)).mean(axis=1)
    unentered = np.median(draws.inside.T @ projection.admitted(0), axis=1)
    unknown, hidden = strata.unknown
    # A population's values have been checked against its own.
    listed = projection.premises.attributes if projection.premises.population is not None else []
    unchecked, forecasts = history.people.drop(columns=list(listed)), []
    for n, cap in enumerate(strata.caps):
        enrolled, full = int(strata.enrolled[n]), _fills(projection, n)
        coming = round(hidden[n] + unentered[n] + screening.expected.get(cap.name, 0))
        soonest, stop = (
            day and max(day - timedelta(round(screening.days)), history.cutoff)
            for day in (full.lower, full.median)
        )
        status: CapStatus = "open"
        if enrolled >= cap.max:
            status, stop = "overrun" if enrolled > cap.max else "full", None
        elif enrolled + coming >= cap.max:
            status, stop = "closing", history.cutoff
        elif chances[n] < 0.5:
            stop = None
        elif soonest and (soonest - history.cutoff).days <= _NOTICE_DAYS:
            status = "nearly full"
        forecasts.append(
            CapForecast(
                name=cap.name,
                group=cap.group,
                enrolled=enrolled,
                max=cap.max,
                full=full,
                status=status,
                probability=chances[n],
                stop_screening_on=stop,
                unknown=unknown[n],
                on_the_way=coming if enrolled < cap.max else 0,
                unmatched=unmatched(cap, unchecked, history.site_list),
                sites=strata.sites_of(n),
                shut_on=strata.shut_on(n),
                share_while_open=strata.share_while_open(n),
            )
        )
    return forecasts


def caps_at_rest(premises: Premises) -> list[CapForecast]:
    """Return how each cap stands when nobody more will enroll."""
    if not (strata := premises.strata):
        return []
    return [
        CapForecast(
            name=cap.name,
            group=cap.group,
            enrolled=enrolled,
            max=cap.max,
            full=_NEVER if enrolled < cap.max else _filled(premises.history, cap),
            status="open" if enrolled < cap.max else "full" if enrolled == cap.max else "overrun",
            probability=float(enrolled >= cap.max),
            sites=strata.sites_of(n),
        )
        for n, (cap, enrolled) in enumerate(zip(strata.caps, strata.enrolled.tolist(), strict=True))
    ]


def bar_the_target(projection: Projection) -> bool:
    """Say whether everyone falls under a cap, and those leave less room than the target needs."""
    premises, draws = projection.premises, projection.caps
    needed = premises.goal.target - premises.history.enrolled
    return draws is not None and draws.most(np.random.default_rng(premises.seed)) < needed - 0.5


def cap_notes(projection: Projection, caps: list[CapForecast]) -> Iterator[str]:
    if bar_the_target(projection):
        yield BEYOND_CAPS
    elif projection.caps and projection.caps.strata.nobody_else:
        yield "All so far are in full groups. The forecast assumes that others will come as fast."
    yield from (spelling_question(cap.name, cap.unmatched) for cap in caps if cap.unmatched)


def _filled(history: History, cap: Cap) -> DateInterval:
    inside = members(history.people, cap.group)
    days, over = history.days[inside[: history.dated]], inside.sum() - cap.max
    # The misdated are in every total, and so count first.
    on = history.date_of(days[max(len(days) - 1 - over, 0)]) if len(days) else history.start
    return DateInterval(lower=on, median=on, upper=on)


def _fills(projection: Projection, n: int) -> DateInterval:
    draws, history = projection.caps, projection.premises.history
    assert draws, "the trial has caps"
    if not draws.strata.room[n]:
        return _filled(history, draws.strata.caps[n])

    def is_full(days: Array) -> Array:
        return np.column_stack([projection.full_caps(day)[n] for day in days]).astype(float)

    waits = of_draws(is_full, projection.draws).days(
        1, interval(projection.premises.settings.level)
    )
    dates: list[date | None] = [history.date_after(wait) for wait in waits]
    return DateInterval(lower=dates[0], median=dates[1], upper=dates[2])
