"""Fang and Zhou's calculators for a mailing: cohorts (3.3.4), plans (3.3.5) and size (3.3.2)."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from monitor.allocation.cohort_size import ALPHA, DELTA, POWER, CohortPosition, n_min
from monitor.base.errors import InputError
from monitor.base.values import Frozen, Settings
from monitor.config.allocation import MOST_COHORTS

_USUAL_COHORTS = 6
_ROUNDING = 1e-9
Limit = Literal["time", "cost", "given", "default"]


class MailingQuestion(Settings):
    letters: int = Field(gt=0, description="The letters to send in all.")
    rate: float = Field(gt=0, lt=1, description="The expected response rate.")
    cohorts: int | None = Field(default=None, ge=1, description="The most cohorts wanted.")
    days: float | None = Field(default=None, gt=0, description="The time for all mailings.")
    cohort_days: float = Field(default=60, gt=0, description="The time for one cohort.")
    budget: float | None = Field(default=None, gt=0, description="The money for all mailings.")
    cohort_cost: float = Field(default=0, ge=0, description="The fixed cost of a cohort.")
    letter_cost: float = Field(default=0, ge=0, description="The cost of a letter.")
    responders: float = Field(default=5, gt=0, description="Needed for each plan in a cohort.")
    gain: float = Field(default=DELTA, gt=0, description="The rise in the rate to detect.")
    alpha: float = Field(default=ALPHA, gt=0, lt=0.5, description="The one-sided error rate.")
    power: float = Field(default=POWER, ge=0.5, lt=1, description="The chance of detecting it.")
    previous: int | None = Field(default=None, gt=0, description="The letters behind the rate.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.rate + self.gain >= 1:
            raise ValueError("rate and gain must add up to less than 1")
        if self.budget and not (self.cohort_cost or self.letter_cost):
            raise ValueError("a budget needs cohort_cost, letter_cost or both")
        return self


class MailingDesign(Frozen):
    """`letters_to_detect` is None when no number of letters would detect the gain.

    `cohort_size` is that number capped at an even cohort, and `schedule` the default policy's.
    """

    cohorts: int
    limited_by: Limit
    days: float
    cost: float | None
    most_plans: int
    gain: float
    previous: int
    letters_to_detect: int | None
    cohort_size: int
    schedule: list[int]


def design_mailing(question: MailingQuestion) -> MailingDesign:
    limits = _limits(question)
    limited_by = min(limits, key=limits.__getitem__)
    cohorts, letters = min(limits[limited_by], question.letters), question.letters
    bound = letters * question.rate / (cohorts * question.responders)
    most_plans = max(0, math.ceil(bound - _ROUNDING) - 1)
    even = math.ceil(letters / cohorts)
    previous = question.previous or even
    needed = math.ceil(
        n_min(question.rate, previous, question.gain, question.alpha, question.power)
    )
    schedule: list[int] = []
    for cohort in range(1, cohorts + 1):
        position = CohortPosition(cohort, cohorts, letters, letters - sum(schedule))
        schedule.append(position.growing_size(most_plans))
    return MailingDesign(
        cohorts=cohorts,
        limited_by=limited_by,
        days=cohorts * question.cohort_days,
        cost=cohorts * question.cohort_cost + letters * question.letter_cost or None,
        most_plans=most_plans,
        gain=question.gain,
        previous=previous,
        letters_to_detect=needed if needed > 0 else None,
        cohort_size=min(needed, even) if needed > 0 else even,
        schedule=schedule,
    )


def _limits(question: MailingQuestion) -> dict[Limit, int]:
    limits: dict[Limit, int] = {}
    if question.days:
        limits["time"] = math.floor(question.days / question.cohort_days + _ROUNDING)
        if not limits["time"]:
            raise InputError(
                f"{question.days:g} days are too few for a cohort of {question.cohort_days:g}.",
                "Allow more days, or shorten the cohort.",
            )
    if question.budget:
        postage = question.letters * question.letter_cost
        if postage + question.cohort_cost > question.budget * (1 + _ROUNDING):
            raise InputError(
                f"The letters and one cohort cost {postage + question.cohort_cost:,.2f}, which is "
                "over the budget.",
                "Send fewer letters, or raise the budget.",
            )
        if question.cohort_cost:
            affordable = (question.budget - postage) / question.cohort_cost
            limits["cost"] = max(1, math.floor(affordable + _ROUNDING))
    if question.cohorts:
        limits["given"] = question.cohorts
    limits = limits or {"default": _USUAL_COHORTS}
    return limits if min(limits.values()) <= MOST_COHORTS else {"default": MOST_COHORTS}
