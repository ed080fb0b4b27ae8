"""Goals 3 to 6: which sites to open, and whom each should enroll."""

from dataclasses import dataclass, replace

import numpy as np
import pulp

from monitor.base.rounding import apportion, round_keeping_sum
from monitor.config.equity import Goals
from monitor.equity.plan.fill_sites import fill, retotal
from monitor.equity.plan.goal_program import Program, weighted_sum
from monitor.equity.plan.site_limits import Limits, binding_limit, limits_of
from monitor.equity.plan.solver import InfeasibleError, NoPlanInTimeError, TimeLimit
from monitor.equity.sites import Sites
from monitor.equity.targets import Targets

_GAP, _NODES, _SIZES_TRIED = 1e-3, 500, 2000
_EXACT_PAIRS = 150  # sites times cells up to which the full model is solved as well
_EXACT_NODES = 20_000  # before a trial starts; a round, which replans every week, stops at _NODES


@dataclass(frozen=True, repr=False)
class Placement:
    """New people by site and cell. `objective` leaves the tie-breaks out."""

    new: np.ndarray
    is_open: np.ndarray
    off_mix: float
    objective: float
    bound: float


def share_among_sites(targets: Targets, sites: Sites, goals: Goals, budget: TimeLimit) -> Placement:
    """With no capacities or costs to weigh, divide the best overall plan by each site's pace."""
    pace = sites.open_pace(goals)
    if targets.remaining and not pace.any():
        raise InfeasibleError("Every site is closed, paused or excluded.", "Open a site.")
    by_cell, bound = Program(targets).solve_fairly(budget)
    by_site = apportion(targets.remaining, pace)
    new = fill(sites.mix, by_site, by_cell)
    objective = float(targets.penalty(targets.totals(by_cell)).sum())
    return Placement(new, sites.opened | (by_site > 0), _off_mix(sites, new), objective, bound)


def choose_sites(targets: Targets, sites: Sites, goals: Goals, budget: TimeLimit) -> Placement:
    selection = _Selection(
        targets, sites, goals, limits_of(sites, goals, targets.remaining), budget
    )
    best = selection.place(exact=False)
    if sites.mix.size <= _EXACT_PAIRS and best.objective - best.bound > 1e-6 and budget.left:
        try:
            exact = selection.place(exact=True)
        except NoPlanInTimeError:
            return best
        better = exact if exact.objective < best.objective - 1e-6 else best
        return replace(better, bound=max(best.bound, exact.bound))
    return best


@dataclass(frozen=True, repr=False)
class _Selection:
    targets: Targets
    sites: Sites
    goals: Goals
    limits: Limits
    budget: TimeLimit

    @property
    def prices(self) -> np.ndarray:
        return self.goals.cost_weight * np.nan_to_num(self.sites.cost) + self.goals.site_weight

    def place(self, exact: bool) -> Placement:
        """Choose sites and their totals, then the fairest cell totals, then fill the sites."""
        targets, mix, weight = self.targets, self.sites.mix, self.goals.availability_weight
        is_open, by_site, rough, bound = self._choose(exact)
        program = Program(targets)
        program.keep_near(by_site @ mix, weight)
        try:
            fairest, _ = program.solve_fairly(self.budget, gap=_GAP / 10)
        except NoPlanInTimeError:
            if not targets.allows(rough):  # by rounding
                raise
            fairest = rough
        best = self._score(fill(mix, by_site, fairest), is_open, bound)
        if by_site.any() and best.objective - bound > (1e-6 if exact else _GAP * best.objective):
            by_cell = (
                rough if exact else retotal(targets, mix, by_site, fairest, weight, self.budget)
            )
            other = self._score(fill(mix, by_site, by_cell), is_open, bound)
            if other.objective < best.objective - 1e-6 and targets.within_caps(by_cell):
                return other
        return best

    def _choose(self, exact: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Unless `exact`, people come in fractions, so departures from the mixes can be pooled.

        That model is small, and its optimum is a lower bound on the full one's.
        """
        mix, weight = self.sites.mix, self.goals.availability_weight
        program = Program(self.targets, whole=exact)
        opens, totals = self.limits.impose(program, whole=exact)
        program.penalties += zip(opens, self.prices, strict=True)
        kept = np.any([self.limits.forced, *self.limits.one_of], axis=0)
        if exact:
            parts = [[program.variable(whole=True) for _ in program.new] for _ in totals]
            for total, row, shares in zip(totals, parts, mix, strict=True):
                program.problem += pulp.lpSum(row) == total
                for part, share in zip(row, shares, strict=True):
                    program.penalize_distance([(part, 1), (total, -share)], 0, weight)
            for cell, new in enumerate(program.new):
                program.problem += pulp.lpSum(row[cell] for row in parts) == new
        else:
            pooled = [
                program.penalize_distance([(new, 1), *zip(totals, -shares, strict=True)], 0, weight)
                for new, shares in zip(program.new, mix.T, strict=True)
            ]
            # Whole people cannot match a mix exactly, however well the sites balance each other.
            rounding = program.variable()
            program.penalties.append((rounding, weight))
            least = weighted_sum(list(zip(opens, self._least_rounding(kept), strict=True)))
            program.problem += pulp.lpSum(pooled) + rounding >= least
        solver = program.solver(self.budget)
        nodes = _EXACT_NODES if exact and not self.sites.running else _NODES
        solution = solver.solve(gap=0 if exact else _GAP, nodes=nodes)
        if solution is None and solver.infeasible:
            raise binding_limit(self.targets, self.sites, self.limits, self.budget)
        if solution is None:
            raise NoPlanInTimeError()
        chosen = solution.values[solver.columns(opens)] > 0.5
        by_site = round_keeping_sum(np.where(chosen, solution.values[solver.columns(totals)], 0))
        by_cell = round_keeping_sum(solution.values[solver.columns(program.new)])
        return chosen & (kept | (by_site > 0)), by_site, by_cell, solution.bound

    def _least_rounding(self, kept: np.ndarray) -> list[float]:
        """Each site's least departure from its mix. Only a `kept` one may be open and idle."""
        smallest = np.maximum(self.limits.least, ~kept)
        floors = []
        for shares, least, most in zip(self.sites.mix, smallest, self.limits.most, strict=True):
            if 0 < least <= most < least + _SIZES_TRIED:
                natural = np.outer(np.arange(least, most + 1), shares)
                floors.append(np.abs(natural - np.rint(natural)).sum(axis=1).min())
            else:
                floors.append(0)
        return floors

    def _score(self, new: np.ndarray, is_open: np.ndarray, bound: float) -> Placement:
        off_mix = _off_mix(self.sites, new)
        objective = self.targets.penalty(self.targets.totals(new.sum(axis=0))).sum()
        objective += self.goals.availability_weight * off_mix + self.prices[is_open].sum()
        return Placement(new, is_open, off_mix, float(objective), bound)


def _off_mix(sites: Sites, new: np.ndarray) -> float:
    return float(np.abs(new - sites.mix * new.sum(axis=1, keepdims=True)).sum())
