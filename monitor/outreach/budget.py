"""The one count of what a trial has spent on letters, and of the letters and money it has left."""

import math
from dataclasses import dataclass, field, replace

import pandas as pd

from monitor.allocation.plans import Plans
from monitor.config.allocation import AllocationSettings
from monitor.config.mailing import MailingSettings
from monitor.outreach.channels import plan_costs
from monitor.outreach.ledger import Postings

# Sums of prices carry rounding error, which must not cost a letter.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Budget:
    """`spent` counts every letter and reminder that was ever posted or released.

    `money` is None without a budget in money. `costs` gives each plan's price by its name, and is
    empty if the trial has given none.
    """

    letters: int
    spent: int
    money: float | None = None
    money_spent: float = 0.0
    costs: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        allocation: AllocationSettings,
        mailing: MailingSettings,
        plans: Plans,
        postings: Postings,
    ) -> "Budget":
        prices = plan_costs(plans, mailing)
        costs = {} if prices is None else dict(zip(plans.names, prices.tolist(), strict=True))
        sent = postings.plans
        money_spent = sum(_price(plans, costs) for plans in sent)
        return cls(allocation.letters, sum(map(len, sent)), mailing.budget, money_spent, costs)

    @property
    def left(self) -> int:
        return max(0, self.letters - self.spent)

    @property
    def money_left(self) -> float:
        """Infinite without a budget in money."""
        return math.inf if self.money is None else max(0.0, self.money - self.money_spent)

    def affordable(self, cost_a_letter: float) -> int:
        """How many more letters at this mean cost both budgets allow."""
        if not cost_a_letter:
            return self.left
        return int(min(self.left, (self.money_left + _ROUNDING) / cost_a_letter))

    def cost_of(self, plans: pd.Series) -> float:
        """What letters with these plans cost."""
        return _price(plans, self.costs)

    def mean_cost(self, plans: pd.Series) -> float:
        """What one of these letters costs. With none to go by, it counts as the dearest."""
        return self.cost_of(plans) / len(plans) if len(plans) else self.cost_of(pd.Series([""]))

    def most_of(self, plans: pd.Series) -> int:
        """How many letters with these plans, taken in order, fit both budgets."""
        prices = plans.astype("str").map(self.costs).fillna(max(self.costs.values(), default=0))
        return min(self.left, int((prices.cumsum() <= self.money_left + _ROUNDING).sum()))

    def covers(self, plans: pd.Series) -> bool:
        return self.most_of(plans) == len(plans)

    def objection(self, plans: pd.Series, batch_limit: int | None) -> str | None:
        """Say why a draft with these plans has become too large, if it has."""
        if batch_limit and len(plans) > batch_limit:
            return "It has more letters than batch_limit allows."
        return None if self.covers(plans) else "It no longer fits the budget."

    def less(self, plans: pd.Series) -> "Budget":
        """What would be left after letters with these plans."""
        money_spent = self.money_spent + self.cost_of(plans)
        return replace(self, spent=self.spent + len(plans), money_spent=money_spent)


def _price(plans: pd.Series, costs: dict[str, float]) -> float:
    """A letter whose plan is not known counts as the dearest."""
    dearest = max(costs.values(), default=0.0)
    counts = plans.value_counts(dropna=False)
    return float(sum(count * costs.get(plan, dearest) for plan, count in counts.items()))
