"""What it would take to make finishing on time likely."""

import math
from bisect import bisect_left
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from monitor.accrual.distribution import Accrual
from monitor.accrual.history import History
from monitor.accrual.models.from_letters import Mail
from monitor.accrual.results import Remedy

MONTH = 365.25 / 12
LIKELY = 0.8
# Past these, a remedy is no advice: a rate ten times as high, or five more years.
_PERCENTS, _MOST_DAYS = np.arange(900), 1826
# Each amount that is tried on a mail trial is a simulation, so they are few and round.
_DAYS = np.unique(7 * np.geomspace(1, _MOST_DAYS // 7, 38).round())
_LETTERS = np.unique([float(f"{n:.2g}") for n in np.geomspace(50, 5_000_000, 127)])


def find_remedy(
    history: History, accrual: Accrual, mail: Mail | None, needed: int, deadline: date
) -> Remedy:
    left, remedy = history.ahead(deadline), Remedy(chance=LIKELY)
    finish = date_after(history, accrual.days(needed, LIKELY).item())
    if mail:  # with more time, it would go on mailing for longer
        days = _smallest(lambda days: mail.chance_with(days=days), _DAYS - min(left, 0))
        finish = None if days is None else deadline + timedelta(days)
    if finish and (finish - max(deadline, history.origin)).days <= _MOST_DAYS:
        months = math.ceil(10 * (finish - deadline).days / MONTH) / 10
        remedy = remedy.replace(deadline=finish, extra_months=months)
    if left <= 0:
        return remedy

    if mail:
        letters = _smallest(mail.chance_with, _LETTERS)
        return remedy.replace(extra_letters=letters, letters_on=mail.next_posting)
    percent = _smallest(
        lambda percent: accrual.faster(1 + percent / 100).chance(needed, left).item(), _PERCENTS
    )
    if percent is None:
        return remedy
    # The number of sites that would be open from now to the deadline, on average.
    sites = history.open_ahead(left).sum() / left if any(history.calendar.names) else 0
    middle = accrual.count(left, 0.5).item() or accrual.summary(left)[0]
    return remedy.replace(
        rate_increase=percent / 100,
        extra_per_month=math.ceil(middle * percent / 10 * MONTH / left) / 10,
        extra_sites=math.ceil(sites * percent / 100) or None,
    )


def _smallest(chance: Callable[[float], float], amounts: np.ndarray) -> int | None:
    """The least of the rising `amounts` that makes the chance likely, if any does."""
    place = bisect_left(amounts, True, key=lambda amount: chance(amount) >= LIKELY)
    return int(amounts[place]) if place < len(amounts) else None


def date_after(history: History, days: float) -> date | None:
    if days > (date.max - history.origin).days:
        return None
    return history.origin + timedelta(days)
