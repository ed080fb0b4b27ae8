"""Goal 3 and the rules on which sites may open, and which of them rules out every plan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pulp

from monitor.base.rounding import apportion
from monitor.config.equity import Goals
from monitor.equity.plan.goal_program import Program, minimums_error
from monitor.equity.plan.solver import InfeasibleError, TimeLimit
from monitor.equity.sites import Sites
from monitor.equity.targets import Targets


@dataclass(frozen=True, repr=False)
class Limits:
    """An open site takes `least` to `most` new people. A `barred` site cannot open."""

    least: np.ndarray
    most: np.ndarray
    forced: np.ndarray
    barred: np.ndarray
    max_sites: int | None
    one_of: list[np.ndarray]

    def impose(self, program: Program, whole: bool) -> tuple[list[Any], list[Any]]:
        """Variables for whether each site is open, and for its new people."""
        opens = [
            program.variable(not barred, whole=True, least=forced)
            for forced, barred in zip(self.forced, self.barred, strict=True)
        ]
        totals = [program.variable(most, whole) for most in self.most]
        for is_open, total, least, most in zip(opens, totals, self.least, self.most, strict=True):
            program.problem += total <= float(most) * is_open
            program.problem += total >= float(least) * is_open
        program.problem += pulp.lpSum(totals) == program.targets.remaining
        program.problem += pulp.lpSum(opens) <= (self.max_sites or len(opens))
        for members in self.one_of:
            program.problem += pulp.lpSum(opens[i] for i in np.flatnonzero(members)) == 1
        return opens, totals


def limits_of(sites: Sites, goals: Goals, remaining: int) -> Limits:
    shut, required = sites.shut(goals), sites.find(goals.required_sites, "required_sites")
    for i in np.flatnonzero(required & shut & ~sites.opened):
        raise InfeasibleError(
            f"The site {sites.names[i]} is in required_sites, and is also excluded, closed or "
            "paused.",
            "Remove it from one of them.",
        )
    least = np.where(shut, 0, np.ceil(np.fmax(sites.least - sites.headcount, 0)))
    most = np.where(shut, 0, np.floor(np.maximum(sites.most - sites.headcount, 0)))
    unstated = np.isnan(most)
    if sites.running and not (goals.max_sites or goals.one_of):
        # Left unbounded, the one site with the best mix would be asked for everybody.
        usual = apportion(remaining, sites.open_pace(goals))[unstated].sum()
        room = max(usual, remaining - int(np.nansum(most)))
        most[unstated] = apportion(room, sites.pace[unstated])
    else:
        unmet = np.nan_to_num(np.ceil(sites.target - sites.headcount), nan=remaining)
        most[unstated] = unmet[unstated]
    most = np.where(unstated, np.maximum(most, least), most)
    return Limits(
        least=least,
        most=np.minimum(most, remaining),
        forced=sites.opened | required,
        barred=shut & ~sites.opened,
        max_sites=goals.max_sites,
        one_of=[sites.find(names, "one_of") for names in goals.one_of],
    )


def binding_limit(
    targets: Targets, sites: Sites, limits: Limits, budget: TimeLimit
) -> InfeasibleError:
    """Find the limit without which there would be a plan."""
    if Program(targets).solver(budget).solve() is None:
        return minimums_error(targets, budget)
    wanted = f"the {targets.remaining:,} participants still to enroll"
    if limits.most.sum() < targets.remaining:
        return InfeasibleError(
            f"The sites' capacity (max) leaves room for {limits.most.sum():,.0f} of {wanted}.",
            "Raise a site's max, add sites or exclude fewer, or lower the size.",
        )
    owed = limits.least[limits.forced].sum()
    largest = np.sort(limits.most)[::-1][: limits.max_sites].sum()
    suspects: list[tuple[dict[str, Any], str, str]] = [
        (
            {"max_sites": None},
            f"max_sites = {limits.max_sites} is too few for {wanted}: that many sites hold at "
            f"most {largest:,.0f}, and {limits.forced.sum()} are required or already open.",
            "Raise max_sites.",
        ),
        ({"one_of": []}, f"one_of leaves no way to place {wanted}.", "Change or remove one_of."),
        (
            {"forced": sites.opened},
            f"required_sites leaves no way to place {wanted}: the min of the sites that must be "
            f"open adds up to {owed:,.0f}.",
            "Require fewer sites, lower their min, or raise the size.",
        ),
        (
            {"least": 0 * limits.least},
            f"The sites' min leaves no way to place exactly {wanted}.",
            "Lower a site's min, or raise the size.",
        ),
    ]
    for without, message, hint in suspects:
        program = Program(targets, whole=False)
        replace(limits, **without).impose(program, whole=False)
        if program.solver(budget).solve(gap=1):
            return InfeasibleError(message, hint)
    return InfeasibleError(
        f"max_sites, one_of, required_sites and the sites' min together cannot place {wanted}.",
        "Relax more than one of them.",
    )
