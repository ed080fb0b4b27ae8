"""What a list will do, read off the draws that give the forecast."""

import numpy as np
import pandas as pd

from monitor.accrual.distribution import interval, of_draws
from monitor.accrual.models.adaptive import ENOUGH
from monitor.accrual.results import CountInterval
from monitor.outreach.campaign import Campaign
from monitor.outreach.pipeline.future import Future
from monitor.outreach.results import OVERSHOOT, ListEffect, ListYield


def chance_over(future: Future) -> float:
    return float(np.mean(future.total > OVERSHOOT * future.terms.target))


def yield_of(
    campaign: Campaign, future: Future, letters: int, plans: pd.Series, worth: float = 1
) -> ListYield:
    """Each of the `letters` is `worth` so many first ones, and costs the mean of the `plans`."""
    budget, visit = campaign.letters.budget, campaign.mailing.visit_cost
    in_time = future.in_time(np.zeros(1, int)).item()
    visits = round(letters * worth * np.median(future.pipeline.screenings @ future.mix))
    return ListYield(
        letters=letters,
        brings=round(letters * worth * np.median(future.per_letter) * in_time),
        visits=visits,
        letters_cost=round(letters * budget.mean_cost(plans), 2) if budget.costs else None,
        visits_cost=visit and round(visits * visit, 2),
        currency=campaign.mailing.currency,
    )


def effect_of(campaign: Campaign, future: Future, plans: pd.Series, level: float) -> ListEffect:
    """Return the effect of the list that the `future` has as drafted."""
    total, letters = future.total, future.terms.drafted or 0
    draws = of_draws(lambda _: total[:, None].astype(float), len(total))
    lower, median, upper = draws.count(0, interval(level)).tolist()
    return ListEffect(
        **dict(yield_of(campaign, future, letters, plans)),
        total=CountInterval(lower=lower, median=median, upper=upper),
        level=level,
        rough=campaign.enrolled < ENOUGH,
        short=float(np.mean(total < future.terms.target)),
        over=chance_over(future),
        later=float(np.mean(future.course.letters[:, 1:].any(axis=1))),
    )
