"""Seeded draws of the events to come, among those at risk and those still to enroll.

See docs/methods.md, "Events".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import HORIZON_DAYS, Array
from monitor.events.hazard import Hazard, fit_hazard
from monitor.events.unreported import ReportedFollowUp

# From k, the day after the cut-off on which the k-th person from now enrolls: (draws, people).
EnrollmentDays = Callable[[Array], Array]

DRAWS = 2000
# The SD of the log of a factor on all hazard to come: later patients and care are not the same.
_DRIFT = 0.1
# A large trial gets fewer draws, so that about this many lives are simulated in all.
_LIVES, _FEWEST_DRAWS = 10_000_000, 400
_RANKS = 200


@dataclass(frozen=True, repr=False)
class Risks:
    """What ends follow-up. `drop_out` (a day) and `drift` are (draws,), and `end` is planned."""

    hazard: Hazard
    drop_out: Array
    drift: Array
    end: float | None = None


def fit_risks(reports: ReportedFollowUp, end: float | None, to_enroll: int, seed: int) -> Risks:
    """Fit the hazard to the events reported. Drop-out is Gamma(exits + ½, days at risk)."""
    people, random = reports.people, np.random.default_rng([seed, 0])
    draws = int(np.clip(_LIVES // (len(people.time) + to_enroll), _FEWEST_DRAWS, DRAWS))
    hazard = fit_hazard(reports, draws, random)
    drop_out = random.gamma(people.dropped_out(end).sum() + 0.5, 1 / people.time.sum(), draws)
    return Risks(hazard, drop_out, random.lognormal(0, _DRIFT, draws), end)


def event_days(
    reports: ReportedFollowUp,
    risks: Risks,
    to_enroll: int,
    enrollment_days: EnrollmentDays,
    seed: int,
) -> Iterator[Array]:
    """Yield, for each draw, the day of every event in order, those so far among them.

    With H the cumulative hazard and e a unit exponential, someone on study for t days has the event
    at H⁻¹(H(t) + e / drift), unless drop-out or the planned end comes first.
    """
    people, hazard = reports.people, risks.hazard
    edges, end, seen = hazard.edges, risks.end or np.inf, people.event_days
    ranks = np.unique(np.linspace(1, to_enroll, min(to_enroll, _RANKS)).round())
    entries = enrollment_days(ranks).clip(max=2 * HORIZON_DAYS) if to_enroll else None
    # Those still to enroll come last, so that each has the same luck in every option.
    start = np.append(people.time[people.at_risk], np.zeros(to_enroll))
    entered = np.append(-people.time[people.at_risk], np.zeros(to_enroll))
    at_risk, present = people.at_risk, int(people.at_risk.sum())
    place, coming = at_risk.cumsum() - 1, np.arange(1.0, to_enroll + 1)
    starts, which = np.unique(start, return_inverse=True)
    for draw, cumulative in enumerate(hazard.cumulative):
        random = np.random.default_rng([seed, 1, draw])
        if entries is not None:
            days = entries[draw % len(entries)]
            entered[present:] = np.interp(coming, ranks, days) - 1
        to_event, to_exit = random.standard_exponential((len(start), 2)).T
        had, late = reports.draw(hazard.curves[draw], edges, hazard.rates[draw], random)
        spared = np.ones(len(start), dtype=bool)
        spared[place[had[at_risk[had]]]] = False
        due = np.interp(starts, edges, cumulative)[which] + to_event / risks.drift[draw]
        time = np.interp(due, cumulative, edges, right=np.inf)
        comes = spared & (time <= end) & ((time - start) * risks.drop_out[draw] < to_exit)
        days = np.concatenate([seen, late, (entered + time)[comes]])
        yield np.sort(np.ceil(days[days < HORIZON_DAYS]))
