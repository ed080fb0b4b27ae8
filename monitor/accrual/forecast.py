"""From enrollment dates to a forecast of the completion date and the count at the deadline."""

import math
from datetime import date, timedelta

import numpy as np
import pandas as pd

from monitor.accrual.models import Expectation, Poisson, PoissonGamma
from monitor.accrual.results import AtDeadline, DateInterval, FanPoint, Forecast
from monitor.config.forecast import ForecastSettings
from monitor.values import Unavailable

_HORIZON_DAYS = 36_500
_PLAN_CONFIDENCE = 0.1


def forecast(
    enrolled_on: pd.Series,
    target: int,
    as_of: date,
    start: date,
    deadline: date | None,
    settings: ForecastSettings,
) -> Forecast | Unavailable:
    dates = sorted(day for day in enrolled_on.dt.date if day <= as_of)
    enrolled = len(dates)
    if dates:
        shape, exposure = float(enrolled), float((as_of - min(start, dates[0])).days + 1)
        basis = "It assumes that the average rate so far continues."
    elif deadline:
        shape, exposure = target * _PLAN_CONFIDENCE, (deadline - start).days * _PLAN_CONFIDENCE
        basis = "Nobody has enrolled yet, so it rests on the plan."
    else:
        return Unavailable(unavailable="nobody has enrolled, and no deadline gives a planned rate")
    model: Expectation | Poisson | PoissonGamma = PoissonGamma(shape, exposure)
    if settings.model != "poisson-gamma":
        model = (Poisson if settings.model == "poisson" else Expectation)(shape / exposure)
    origin = as_of if dates else max(as_of, start)
    quantiles = {
        "lower": (1 - settings.level) / 2,
        "median": 0.5,
        "upper": (1 + settings.level) / 2,
    }

    def finish(quantile: float) -> date | None:
        if enrolled >= target:
            return dates[target - 1]
        days = model.days(target - enrolled, quantile)
        return origin + timedelta(math.ceil(days - 1e-9)) if days < _HORIZON_DAYS else None

    def totals(on: date) -> dict[str, int]:
        if on <= origin:
            return dict.fromkeys(quantiles, sum(day <= on for day in dates))
        return {k: enrolled + model.count((on - origin).days, q) for k, q in quantiles.items()}

    at_deadline = None
    if deadline:
        counts = totals(deadline)
        probability = float(counts["median"] >= target)
        if deadline > origin and enrolled < target:
            probability = model.chance(target - enrolled, (deadline - origin).days)
        at_deadline = AtDeadline(**counts, probability=probability)
    end = max(origin, deadline or origin, finish(0.5) or origin)
    steps = np.unique(np.linspace(0, (end - origin).days, 25).round())
    fan_days = [origin + timedelta(step) for step in steps]
    return Forecast(
        model=settings.model,
        level=settings.level,
        as_of=as_of,
        enrolled=enrolled,
        target=target,
        basis=basis,
        completion=DateInterval(**{name: finish(q) for name, q in quantiles.items()}),
        at_deadline=at_deadline,
        fan=[FanPoint(on=day, **totals(day)) for day in fan_days],
    )
