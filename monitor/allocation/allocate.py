"""A policy's decision, with all that a reader needs to judge it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from monitor.allocation.cohort_size import CohortPosition
from monitor.allocation.conversion import Conversion, for_goal
from monitor.allocation.groups import OTHERS, Part, fit_part, number_groups
from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.estimates import LEVEL, Estimates, estimate
from monitor.allocation.plans import Plans
from monitor.allocation.policy import Decision, decide, published_scores, scheduled_size, settled
from monitor.allocation.results import Allocation, GroupShares, PlanShare
from monitor.allocation.summary import summarize
from monitor.base.rounding import apportion
from monitor.config.allocation import Goal, PolicySettings


@dataclass(frozen=True)
class _Choice:
    decision: Decision
    repeat_shares: np.ndarray
    groups: list[GroupShares] = field(default_factory=list)
    parts_converged: bool = True


def allocate(
    plans: Plans,
    counts: pd.DataFrame,
    settings: PolicySettings,
    position: CohortPosition,
    seed: int,
    *,
    letters: int | None = None,
    waiting: bool = False,
    entering: bool = False,
    previous: Allocation | None = None,
    later: pd.DataFrame | None = None,
    goal: Goal = "enrollments",
) -> Allocation:
    """`counts` has cohort, plan, repeat, sent, responded and the attributes in `settings.by`.

    `letters` overrides the cohort's size. While `waiting` for the last cohort's replies, the
    shares are provisional and end nothing. Replies that the team is still `entering` lower that
    cohort's level but favor no plan. If `previous` ended learning, its shares stand.
    `later` counts eligible, enrolled, judged and passed by cohort, plan and repeat. Without it the
    goal can only be responses.
    """
    unknown = counts["plan"].eq("")
    first, repeats = counts[~unknown & ~counts["repeat"]], counts[~unknown & counts["repeat"]]
    groups = number_groups(first, settings.by)
    history = ResponseCounts.of(plans, first, groups)
    conversion = None if later is None else Conversion.fit(plans, later[later["plan"].ne("")], seed)
    goal = goal if conversion else "responses"
    aim = conversion if goal == "enrollments" else None
    decision = decide(plans, history, settings, position, seed, aim)
    choice = None
    if previous and previous.goal == goal:
        choice = _frozen(previous, plans, settings, position, decision)
    provisional = waiting and not choice and position.cohort <= position.cohorts
    choice = choice or _choose(plans, first, groups, repeats, settings, decision, seed, aim)
    shares = choice.decision.shares
    estimates = None
    if history.sent.any():
        estimates = estimate(plans, history, settings.priors, waiting or entering, seed)
    letters = choice.decision.letters if letters is None else letters
    allocation = Allocation(
        policy=settings.policy,
        goal=goal,
        cohort=position.cohort,
        letters=letters,
        stop=None if provisional else choice.decision.stop,
        plans=_plan_shares(plans, history, choice.decision, letters, estimates),
        repeat_shares=choice.repeat_shares.tolist(),
        groups=choice.groups,
        learners=decision.learners or published_scores(plans, history, settings, seed),
        level=LEVEL,
        plans_differ=estimates.differ if estimates else None,
        expected_rate=shares @ estimates.rates if estimates else None,
        uniform_rate=estimates.rates[plans.open].mean() if estimates else None,
        provisional=provisional,
        unknown_plan=counts.loc[unknown, "sent"].sum(),
    )
    if later is not None and conversion:
        allocation = _with_enrollments(allocation, later, estimates, conversion)
    fits = (decision.belief, estimates, conversion and conversion.belief)
    converged = choice.parts_converged and all(fit.converged for fit in fits if fit)
    early = (waiting or entering) and position.cohort == 2
    return allocation.replace(summary=summarize(allocation, early, converged))


def _choose(
    plans: Plans,
    first: pd.DataFrame,
    groups: pd.Series,
    repeats: pd.DataFrame,
    settings: PolicySettings,
    decision: Decision,
    seed: int,
    conversion: Conversion | None,
) -> _Choice:
    if not (replies := decision.belief):
        return _Choice(decision, decision.shares)
    overall = for_goal(replies, conversion)

    def part_of(rows: pd.DataFrame) -> Part | None:
        part = fit_part(plans, rows, replies, seed)
        return part and replace(part, belief=for_goal(part.belief, conversion))

    parts = [
        (rows[settings.by].iloc[0].to_dict(), part)
        for number, rows in first.groupby(groups)
        if number != OTHERS and (part := part_of(rows))
    ]
    untried = ~np.isin(plans.names, first.loc[first["sent"] > 0, "plan"].unique())
    if decision.stop and decision.stop != "last_cohort":
        if not all(settled(part.belief) for _, part in parts):
            decision = replace(
                decision, stop=None, shares=overall.thompson_shares(settings, untried)
            )
        elif any((part.belief.best != overall.best).any() for _, part in parts):
            decision = replace(decision, stop="small_gain")

    def shares_of(part: Part) -> np.ndarray:
        return part.belief.best if decision.stop else part.belief.thompson_shares(settings, untried)

    repeat = part_of(repeats)
    own = [
        GroupShares(
            group=group,
            sent=part.history.sent.sum(),
            responded=part.history.responded.sum(),
            differs=part.differs,
            leading_plan=plans.names[part.belief.best.argmax()],
            shares=shares_of(part).tolist(),
        )
        for group, part in parts
    ]
    converged = all(part.belief.converged for part in [repeat, *(p for _, p in parts)] if part)
    return _Choice(decision, shares_of(repeat) if repeat else decision.shares, own, converged)


def _frozen(
    previous: Allocation,
    plans: Plans,
    settings: PolicySettings,
    position: CohortPosition,
    decision: Decision,
) -> _Choice | None:
    """The shares at which learning ended, unless an amendment has opened the question again."""

    def carried(shares: list[float]) -> np.ndarray:
        by_name = pd.Series(shares, [plan.plan for plan in previous.plans])
        return by_name.reindex(plans.names, fill_value=0).to_numpy() * plans.open

    more_cohorts = previous.stop == "last_cohort" and not position.last
    if not previous.stop or previous.policy != settings.policy or more_cohorts:
        return None
    added = carried([float(not plan.withdrawn) for plan in previous.plans]) < plans.open
    shares, repeat_shares = carried(previous.shares_for({})), carried(previous.repeat_shares)
    groups = [
        group.replace(shares=carried(group.shares).tolist())
        for group in previous.groups
        if set(group.group) == set(settings.by)
    ]
    totals = [shares.sum(), repeat_shares.sum(), *(sum(group.shares) for group in groups)]
    if added.any() or not np.allclose(totals, 1, rtol=0, atol=1e-9):
        return None
    letters = scheduled_size(plans, settings, position)
    decision = replace(decision, shares=shares, letters=letters, stop=previous.stop)
    return _Choice(decision, repeat_shares, groups)


def _plan_shares(
    plans: Plans,
    history: ResponseCounts,
    decision: Decision,
    letters: int,
    estimates: Estimates | None,
) -> list[PlanShare]:
    table = pd.DataFrame(
        {
            "plan": plans.names,
            "features": plans.levels.to_dict("records"),
            "sent": history.sent.sum(axis=0),
            "responded": history.responded.sum(axis=0),
            "predicted_rate": None,
            "share": decision.shares,
            "letters": apportion(letters, decision.shares),
            "pruned": decision.shares == 0,
            "withdrawn": ~plans.open,
        }
    )
    if estimates:
        predicted = estimates.rates if decision.rates is None else decision.rates
        if decision.belief and decision.rates is not None:
            predicted = expit(logit(predicted) + estimates.lag)
        table = table.assign(
            predicted_rate=np.where(np.isnan(predicted), estimates.rates, predicted),
            shrunken_rate=estimates.rates,
            lower=estimates.lower,
            upper=estimates.upper,
            chance_best=estimates.chance_best,
        )
    return [PlanShare(**row) for row in table.to_dict("records")]


def _with_enrollments(
    allocation: Allocation, later: pd.DataFrame, estimates: Estimates | None, conversion: Conversion
) -> Allocation:
    """Add what came of each plan's replies, and its worth in enrollments."""
    names = [plan.plan for plan in allocation.plans]
    first = later[~later["repeat"]].groupby("plan")[["eligible", "enrolled"]].sum()
    table = first.reindex(names, fill_value=0)
    if estimates and later["passed"].any():
        worth = conversion.worth(estimates.belief)
        table["relative_yield"] = worth.rates / worth.rates[worth.open].mean()
        table["chance_most_enrolled"] = worth.chance_best
    rows = zip(allocation.plans, table.to_dict("records"), strict=True)
    return allocation.replace(
        plans=[plan.replace(**row) for plan, row in rows],
        conversions_differ=bool(conversion.belief.differ),
    )
