"""How late enrollments are entered, and how many are probably not yet on record."""

from datetime import timedelta

import numpy as np

from monitor.accrual.distribution import interval
from monitor.accrual.nowcast import near_target
from monitor.accrual.projection import Projection
from monitor.accrual.results import CountInterval, Reporting

_NEARLY_ALL = 0.9


def reporting_of(projection: Projection) -> Reporting:
    premises, nowcast = projection.premises, projection.nowcast
    history, delay, level = premises.history, premises.history.delay, premises.settings.level
    # Those whom letters bring come whatever the target.
    lower, median, upper = (
        nowcast.count(0, interval(level)).tolist()
        if projection.fit.mail
        else near_target(nowcast, history.enrolled, premises.goal.target, level)
    )
    unsettled = int((delay.share(np.arange(delay.reach)) < _NEARLY_ALL).sum()) if median else 0
    return Reporting(
        median_days=delay.days_until(0.5),
        unreported=CountInterval(lower=lower, median=median, upper=upper),
        basis=delay.basis,
        slow_sites=delay.slow_sites,
        entered_until=min(history.as_of, history.cutoff - timedelta(unsettled)),
    )
