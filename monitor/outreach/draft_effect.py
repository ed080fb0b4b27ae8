"""What a list will do, read off the draws that give the forecast."""

import numpy as np
import pandas as pd

from monitor.accrual.distribution import interval, of_draws
from monitor.accrual.models.adaptive import ENOUGH
from monitor.accrual.results import CountInterval
from monitor.outreach.campaign import Campaign
from monitor.outreach.pipeline.future import Future
from monitor.outreach.results import OVERSHOOT, ListEffect


def chance_over(future: Future) -> float:
    return float(np.mean(future.total > OVERSHOOT * future.terms.target))


def effect_of(
    campaign: Campaign, future: Future, plans: pd.Series, level: float, reminders: bool = False
) -> ListEffect:
    """Return the effect of the list that the `future` has as drafted, or of `reminders` as well.

    Each letter costs the mean of the `plans`.
    """
    budget, visit = campaign.letters.budget, campaign.mailing.visit_cost
    letters = len(plans) if reminders else future.terms.drafted or 0
    worth = letters * (future.pipeline.repeat if reminders else 1)
    future = future.with_letters_out(worth) if reminders else future
    total, visits = future.total, round(worth * np.median(future.pipeline.screenings @ future.mix))
    draws = of_draws(lambda _: total[:, None].astype(float), len(total))
    lower, median, upper = draws.count(0, interval(level)).tolist()
    return ListEffect(
        letters=letters,
        brings=round(worth * np.median(future.per_letter) * future.in_time),
        visits=visits,
        letters_cost=round(letters * budget.mean_cost(plans), 2) if budget.costs else None,
        visits_cost=visit and round(visits * visit, 2),
        currency=campaign.mailing.currency,
        total=CountInterval(lower=lower, median=median, upper=upper),
        level=level,
        rough=campaign.enrolled < ENOUGH,
        short=1 - future.chance,
        over=chance_over(future),
        later=float(np.mean(future.course.letters[:, int(not reminders) :].any(axis=1))),
    )
