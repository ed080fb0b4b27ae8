"""Seeded draws of the events to come, among those at risk and those still to enroll.

See docs/methods.md, "Events".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import HORIZON_DAYS, Array
from monitor.events.follow_up import FollowUp
from monitor.events.hazard import Hazard, fit_hazard

# From k, the day after the cut-off on which the k-th person from now enrolls: (draws, people).
EnrollmentDays = Callable[[Array], Array]

DRAWS = 2000
# The SD of the log of a factor on all hazard to come: later patients and care are not the same.
STRAY = 0.1
# A large trial gets fewer draws, so that about this many lives are simulated in all.
_LIVES, _FEWEST_DRAWS = 10_000_000, 400
_RANKS = 200


@dataclass(frozen=True, repr=False)
class Risks:
    """What ends follow-up. `drop_out` (a day) and `stray` are (draws,), and `end` is planned."""

    hazard: Hazard
    drop_out: Array
    stray: Array
    end: float | None = None


def fit_risks(people: FollowUp, lag: int, end: float | None, to_enroll: int, seed: int) -> Risks:
    """Fit the hazard to settled follow-up. Drop-out is Gamma(exits + ½, days at risk)."""
    random = np.random.default_rng([seed, 0])
    draws = int(np.clip(_LIVES // (len(people.time) + to_enroll), _FEWEST_DRAWS, DRAWS))
    hazard = fit_hazard(*people.settled(lag), draws, random)
    drop_out = random.gamma(people.dropped_out(end).sum() + 0.5, 1 / people.time.sum(), draws)
    return Risks(hazard, drop_out, random.lognormal(0, STRAY, draws), end)


def event_days(
    people: FollowUp,
    risks: Risks,
    to_enroll: int,
    enrollment_days: EnrollmentDays,
    lag: int,
    seed: int,
) -> Iterator[Array]:
    """Yield, for each draw, the day of every event in order, those on record among them.

    With H the cumulative hazard and e a unit exponential, someone on study for t days has the event
    at H⁻¹(H(t) + e / stray), unless drop-out or the planned end comes first. In the last `lag` days
    a share u of the hazard is still unreported, u = 1 − Gamma(events reported) / events expected.
    """
    edges, end = risks.hazard.edges, risks.end or np.inf
    settled, known = people.settled(lag)
    reported, seen = int((people.event & ~known).sum()), people.event_days
    ranks = np.unique(np.linspace(1, to_enroll, min(to_enroll, _RANKS)).round())
    entries = enrollment_days(ranks).clip(max=2 * HORIZON_DAYS) if to_enroll else None
    # Those still to enroll come last, so that each has the same luck in every option.
    start = np.append(people.time[people.at_risk], np.zeros(to_enroll))
    entered = np.append(-people.time[people.at_risk], np.zeros(to_enroll))
    present, free = int(people.at_risk.sum()), ~people.event
    for draw, cumulative in enumerate(risks.hazard.cumulative):
        random = np.random.default_rng([seed, 1, draw])
        late, spared = np.empty(0), np.ones(len(start), dtype=bool)
        if lag:
            before, now = (np.interp(t, edges, cumulative) for t in (settled, people.time))
            share = 1 - random.gamma(reported) / max((now - before).sum(), 1e-12)
            due = before + random.standard_exponential(len(now)) / max(share, 1e-12)
            had = free & (due < now)
            late = np.interp(due[had], cumulative, edges) - people.elapsed[had]
            spared[:present] = ~had[people.at_risk]
        if entries is not None:
            days = entries[draw % len(entries)]
            entered[present:] = np.interp(np.arange(1, to_enroll + 1), ranks, days) - 1
        to_event, to_exit = random.standard_exponential((len(start), 2)).T
        due = np.interp(start, edges, cumulative) + to_event / risks.stray[draw]
        time = np.interp(due, cumulative, edges, right=np.inf)
        comes = spared & (time <= end) & ((time - start) * risks.drop_out[draw] < to_exit)
        days = np.concatenate([seen, late, (entered + time)[comes]])
        yield np.sort(np.ceil(days[days < HORIZON_DAYS]))
