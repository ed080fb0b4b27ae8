"""The pipeline's future, as the forecast reads it."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from monitor.accrual.distribution import Accrual, Array, of_draws
from monitor.accrual.goal import Goal
from monitor.accrual.models.adaptive import ENOUGH
from monitor.accrual.results import MailBasis
from monitor.outreach.campaign import Campaign
from monitor.outreach.pipeline.delays import DRAWS, mean_days
from monitor.outreach.pipeline.future import Future
from monitor.outreach.pipeline.rollout import DRAW, FUTURES
from monitor.outreach.pipeline.strata import Strata


@dataclass(frozen=True, repr=False)
class ExpectedMail:
    """Implements `monitor.accrual.models.from_letters.Mail`."""

    future: Future
    as_of: date
    letters_out: int
    strata: Strata | None = None
    letter_cost: float = 0
    currency: str = ""

    @property
    def letters_budgeted(self) -> int | None:
        return int(self.future.terms.budget) if self.future.terms.cohorts else None

    @property
    def next_posting(self) -> date:
        return self.as_of + timedelta(self.future.terms.first)

    @property
    def chance(self) -> float:
        return self.future.chance

    def accrual(self, origin: date) -> Accrual:
        totals, ahead = self.future.daily.cumsum(axis=1), (origin - self.as_of).days
        walk_ins = self.future.pipeline.walk_ins[DRAW, None]
        # A handful a year is no ground for a date.
        walk_ins = walk_ins * (np.median(walk_ins) * 365 > 3)

        def by_day(days: Array) -> Array:
            within = np.clip(days + ahead, 0, totals.shape[1] - 1).astype(int)
            return totals[:, within] + np.floor(walk_ins * (days + ahead - within).clip(0))

        return of_draws(by_day, FUTURES)

    def by_stratum(self, on: date) -> tuple[pd.DataFrame, np.ndarray]:
        counts = self.future.by_stratum((on - self.as_of).days)
        unnamed = pd.DataFrame({"site": [""] * counts.shape[1]})
        return self.strata.labels if self.strata else unnamed, counts

    def under(self, goal: Goal, letters: int = 0, pace: float = 1) -> "ExpectedMail":
        terms, pipeline = self.future.terms, self.future.pipeline
        # With no cohort left, the extra letters are a list of their own, which a person asks for.
        own_list = letters > 0 and not terms.cohorts
        future = self.future.under(
            target=goal.target,
            deadline=(goal.deadline - self.as_of).days if goal.deadline else terms.deadline,
            budget=letters if own_list else terms.budget + letters,
            allow_overshoot=terms.allow_overshoot or own_list,
            cohorts=max(terms.cohorts, int(letters > 0)),
        )
        if terms.scheduled:
            each = letters // max(terms.cohorts - (terms.drafted is not None), 1)
            future = future.under(scheduled=tuple(n + each for n in terms.scheduled))
        if pace != 1:
            *earlier, last = pipeline.steps
            faster = replace(
                pipeline,
                steps=[*earlier, replace(last, rate=last.rate * pace)],
                on_the_way=pipeline.on_the_way * pace,
                coming=pipeline.coming * pace,
                walk_ins=pipeline.walk_ins * pace,
            )
            future = replace(future, pipeline=faster)
        return replace(self, future=future)

    @property
    def basis(self) -> MailBasis:
        future = self.future
        pipeline, terms, first = future.pipeline, future.terms, future.pipeline.steps[0]
        to_send = sum(size for _, size in future.course.usual_cohorts())
        reserve = max(0, int(min(terms.budget, terms.candidates)) - to_send)
        replies = first.stage == "responded" and pipeline.measured
        known = future.enrolled >= ENOUGH and self.letters_out > 0
        open_to_lists = future.course.ask > 0 or len(future.course.days) > 1
        return MailBasis(
            letters_out=self.letters_out,
            letters_to_send=to_send,
            letters_in_reserve=reserve,
            follow_ups=not terms.scheduled and reserve > 0 and open_to_lists,
            reply_rate=pipeline.first_rate if replies else None,
            reply_days=round(mean_days(first.delays)) if replies else None,
            conversion=min(1, pipeline.so_far / pipeline.first_rate) if replies and known else None,
            enrolled_per_letter=pipeline.so_far if known else None,
            expected_from_letters_out=round(pipeline.on_the_way.sum() / DRAWS),
            expected_from_letters_to_send=round(future.course.brought.sum() / FUTURES),
        )


def expected_mail(
    campaign: Campaign, future: Future | None, strata: Strata | None = None
) -> ExpectedMail | None:
    """A trial that has been enrolling without letters is forecast as one until its first cohort."""
    ledger = campaign.letters.ledger
    if future is None or (ledger.empty and campaign.enrolled >= ENOUGH):
        return None
    price = campaign.letters.budget.mean_cost(ledger["plan"]), campaign.mailing.currency
    return ExpectedMail(future, campaign.snapshot.as_of, len(ledger), strata, *price)
