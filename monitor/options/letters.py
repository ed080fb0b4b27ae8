"""What an option does to the letters of a trial that mails."""

from dataclasses import replace

from monitor.accrual.goal import Goal
from monitor.allocation.results import Allocation
from monitor.base.errors import InputError
from monitor.base.values import Unavailable
from monitor.config.file import Config
from monitor.config.options import Options
from monitor.outreach.letters import Letters


def refuse_more_letters(options: Options) -> None:
    search = options.search
    if any(option.letters for option in options.options) or (search and search.letters.most):
        raise InputError("This trial mails no letters, so it can add none.", "Remove `letters`.")


def letter_cost(letters: Letters | None, allocation: Allocation | Unavailable | None) -> float:
    """The mean price of a letter, by the plans' present shares."""
    costs = letters.budget.costs if letters else {}
    if isinstance(allocation, Allocation):
        return sum(plan.share * costs.get(plan.plan, 0) for plan in allocation.plans)
    return max(costs.values(), default=0)


def with_more_letters(
    config: Config, letters: Letters | None, goal: Goal, more: int, cost: float
) -> tuple[Config, Letters]:
    """Return the settings and letters under this `goal`, with `more` letters at this `cost`."""
    assert config.allocation and letters, "the trial mails"
    budget, done = letters.budget, letters.ledger["cohort"].nunique()
    money = budget.money and budget.money + more * cost
    budget = replace(budget, letters=budget.letters + more, money=money)
    cohorts = max(config.allocation.cohorts, (done + 1) * (more > 0))
    plan = [point for point in config.forecast.plan if (point.on, point.count) in goal.curve]
    config = config.replace(
        forecast=config.forecast.replace(plan=plan),
        trial=config.trial.replace(target=goal.target, deadline=goal.deadline),
        allocation=config.allocation.replace(letters=budget.letters, cohorts=cohorts),
        mailing=config.mailing.replace(budget=money),
    )
    return config, replace(letters, budget=budget)
