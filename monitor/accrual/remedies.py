"""What it would take to make finishing on time likely."""

import math
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from monitor.accrual.distribution import Accrual, least
from monitor.accrual.history import History
from monitor.accrual.models.from_letters import MailModel
from monitor.accrual.results import Remedy

MONTH = 365.25 / 12
LIKELY = 0.8
# Past these, a remedy is no advice: a rate ten times as high, or five more years.
_MOST_PERCENT, _MOST_DAYS, _MOST_LETTERS = 900, 1826, 10_000_000


def find_remedy(
    history: History, accrual: Accrual, mail: MailModel | None, needed: int, deadline: date
) -> Remedy:
    left, remedy = history.ahead(deadline), Remedy(chance=LIKELY)
    finish = date_after(history, accrual.days(needed, LIKELY).item())
    if finish and (finish - max(deadline, history.origin)).days <= _MOST_DAYS:
        months = math.ceil(10 * (finish - deadline).days / MONTH) / 10
        remedy = remedy.replace(deadline=finish, extra_months=months)
    if left <= 0:
        return remedy

    def smallest(changed: Callable[[float], Accrual], most: int) -> int | None:
        found = least(
            lambda amount: changed(amount.item()).chance(needed, left) >= LIKELY,
            np.array([float(most)]),
        ).item()
        return int(found) if found < most else None

    if mail:
        letters = smallest(mail.accrual, _MOST_LETTERS)
        return remedy.replace(extra_letters=letters, letters_on=mail.next_posting)
    percent = smallest(lambda percent: accrual.faster(1 + percent / 100), _MOST_PERCENT)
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


def date_after(history: History, days: float) -> date | None:
    if days > (date.max - history.origin).days:
        return None
    return history.origin + timedelta(days)
