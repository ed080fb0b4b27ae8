"""Sites as a plan sees them: who is there already, whom each can find, and its limits."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.config.equity import Goals
from monitor.equity.population import Population
from monitor.facts.site_calendar import SiteCalendar

MAX_SITE_CELLS = 50_000
_PRIOR_PEOPLE = 10  # a site's own enrollment outweighs the trial's mix after this many
# Until several sites have enrolled, their mixes are taken to differ as samples of ten would. That
# is worth this many people, once for each cell but one.
_UNLIKE, _UNLIKE_PEOPLE = 0.1, 20
# Below this many people, and a tenth of its size, a trial may have sites yet to be named.
_YOUNG = 50


@dataclass(frozen=True, repr=False)
class Sites:
    """Arrays with a row for each site. `enrolled` and `mix` have a column for each cell.

    A number that was not given is NaN. `given` marks the mixes that the user supplied. A site that
    is `paused` with no date to resume is also `closed`, since nothing can be counted on from it.
    So is one that is `too_late`, with no open day before the deadline. `expected` is the number
    that each is forecast still to enroll, where there is a forecast. `newcomer` marks those that
    enrolled nobody among the trial's first third, and `full` those whose own max, or a cap on
    their region, leaves no room.
    """

    names: list[str]
    enrolled: np.ndarray
    headcount: np.ndarray
    mix: np.ndarray
    given: np.ndarray
    target: np.ndarray
    least: np.ndarray
    most: np.ndarray
    cost: np.ndarray
    opened: np.ndarray
    closed: np.ndarray
    paused: np.ndarray
    running: bool
    too_late: np.ndarray
    newcomer: np.ndarray
    full: np.ndarray
    expected: np.ndarray | None = None

    def need_choosing(self, goals: Goals) -> bool:
        """Whether there is anything to optimize. If not, the plan is only shared out."""
        rules = goals.max_sites or goals.site_weight or goals.one_of
        limits = np.isfinite([self.least, self.most, self.cost]).any()
        return bool(rules or limits or not self.running)

    def find(self, names: list[str], key: str) -> np.ndarray:
        keys = [canonical(name) for name in self.names]
        for name in names:
            if canonical(name) not in keys:
                raise InputError(f"{key} names {name}, which is not a site.", "Check its spelling.")
        return np.isin(keys, [canonical(name) for name in names])

    def shut(self, goals: Goals) -> np.ndarray:
        return self.closed | self.find(goals.excluded_sites, "excluded_sites")

    @cached_property
    def pace(self) -> np.ndarray:
        """Each site's part of what is to come: its forecast, unmet target or record so far."""
        if self.expected is not None:
            return np.where(self.closed, 0, self.expected + 1e-9)
        known = np.isfinite(self.target)
        unmet = np.where(known, np.maximum(self.target - self.headcount, 0), 0)
        record = self.headcount + 1.0
        if unmet.any():
            record = np.where(known, unmet, record * unmet.sum() / record[known].sum())
        return np.where(self.closed, 0, record + 1e-9)

    def open_pace(self, goals: Goals) -> np.ndarray:
        return np.where(self.shut(goals), 0, self.pace)

    def opening_error(self, population: Population, size: int) -> float:
        """Return the variance that the order of opening adds to a share, in units of one person's.

            ρ = r (1 − n / size)² Σ w² × min(1, 2 × the part of the sites that are new or to come)

        The sum is over sites with no given mix, each with a part w of the n enrolled. r is how
        much sites differ: Pearson's X² of sites by cells, less what chance gives, per person.
        """
        waiting = ~self.opened & ~self.closed
        counts = self.enrolled[self.enrolled.any(axis=1)][:, self.enrolled.any(axis=0)]
        enrolled = self.headcount.sum()
        # Where the site is an attribute, the sites' sizes are what is judged.
        if not counts.size or enrolled >= size or "site" in population.attributes:
            return 0
        sizes, cells = counts.sum(axis=1), counts.shape[1]
        usual = np.outer(sizes, counts.sum(axis=0)) / sizes.sum()
        excess = max(((counts - usual) ** 2 / usual).sum() - (len(sizes) - 1) * (cells - 1), 0)
        young = enrolled < min(_YOUNG, size / 10)
        opening = 1 if young else min(1, 2 * (waiting | self.newcomer).mean())
        people = (cells - 1) * (sizes.sum() - sizes @ sizes / sizes.sum())
        unlike = (excess + _UNLIKE * _UNLIKE_PEOPLE) / (people + _UNLIKE_PEOPLE)
        parts = self.headcount[~self.given] / enrolled
        return float(unlike * (1 - enrolled / size) ** 2 * (parts @ parts) * opening)


def gather_sites(
    population: Population,
    table: pd.DataFrame,
    mixes: dict[str, np.ndarray],
    people: pd.DataFrame | None = None,
    as_of: date | None = None,
    deadline: date | None = None,
) -> Sites | None:
    """Every site in `table` or `people`. With `as_of`, the trial is taken to be running."""
    seen = set(people["site"]) if people is not None and "site" in people else set()
    names = sorted(({*table["site"]} or {*mixes}).union(seen) - {""})
    if not names:
        return None
    if mixes and not set(mixes) & set(names):
        raise InputError("The site mix names none of the sites.", "Spell the sites alike in both.")
    cells = len(population.shares)
    enrolled, headcount = np.zeros((len(names), cells), "int64"), np.zeros(len(names), "int64")
    newcomer = np.zeros(len(names), dtype=bool)
    if people is not None:
        where = site_positions(names, people)
        enrolled = population.tally(people, where, len(names) + 1)[0][-cells:, :-1].T
        headcount = np.bincount(where, people["count"], len(names) + 1)[:-1].astype("int64")
        if "enrolled_on" in people:
            early = where[people["enrolled_on"] <= people["enrolled_on"].quantile(1 / 3)]
            newcomer = (headcount > 0) & ~np.isin(np.arange(len(names)), early)
    overall = _smooth(enrolled.sum(axis=0), population.shares)
    rows = table.set_index("site").reindex(names)
    numbers = rows.reindex(columns=["target", "min", "max", "cost"])
    target, least, most, cost = numbers.to_numpy(dtype=float).T
    day = as_of or date.min
    calendar = SiteCalendar.of(names, table, people, day)
    halted = calendar.halted(day)
    too_late = ~halted & _never_open(calendar, day, deadline)
    return Sites(
        names=names,
        enrolled=enrolled,
        headcount=headcount,
        mix=np.array([mixes.get(n, _smooth(enrolled[i], overall)) for i, n in enumerate(names)]),
        given=np.isin(names, list(mixes)),
        target=target,
        least=least,
        most=most,
        cost=cost,
        opened=(calendar.dated & (calendar.opened <= 0)) | (headcount > 0),
        closed=halted | too_late,
        paused=halted & np.not_equal(calendar.statuses(day), "closed"),
        running=as_of is not None,
        too_late=too_late,
        newcomer=newcomer,
        full=headcount >= most,
    )


def _never_open(calendar: SiteCalendar, today: date, deadline: date | None) -> np.ndarray:
    """Mark the sites with no open day left before the deadline, even if they open as planned."""
    if not deadline or deadline <= today:
        return np.zeros(len(calendar.names), dtype=bool)
    opens = np.where(np.isfinite(calendar.opened), calendar.opened, calendar.planned)
    days = replace(calendar, opened=opens).open_days(1, calendar.day(deadline) + 1)
    return np.asarray(days[:, 0] == 0)


def _smooth(counts: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return (counts + _PRIOR_PEOPLE * prior) / (counts.sum() + _PRIOR_PEOPLE)


def site_positions(names: list[str], people: pd.DataFrame) -> np.ndarray:
    """Each person's site. People with none go one past the last."""
    if "site" not in people:
        return np.full(len(people), len(names))
    return pd.Index(names).get_indexer(people["site"]) % (len(names) + 1)
