"""What it would take to make finishing on time likely. Each amount is tried as a change."""

import math
from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np

from monitor.accrual.changes import changed, edited, opening_day
from monitor.accrual.least_amount import Outlook, least_that
from monitor.accrual.projection import Projection
from monitor.accrual.results import Remedy
from monitor.config.options import MOST_SITES, Change, NewSites
from monitor.facts.site_months import MONTH

LIKELY = 0.8
# Caps that take less than this from the chance are not worth naming.
_HELD_BACK = 0.1
# Past these, a remedy is no advice: ten times the rate or the sites, or five more years.
_PERCENTS, _SITE_MULTIPLE, _MOST_DAYS = range(1, 900), 9, 1826
# Each amount that is tried on a mail trial is a simulation, so they are few and round.
_WEEKS = np.unique(np.geomspace(1, _MOST_DAYS // 7, 38).round().astype(int)).tolist()
LETTERS = sorted({int(float(f"{n:.2g}")) for n in np.geomspace(50, 5_000_000, 127)})


def find_remedy(projection: Projection) -> Remedy:
    history, deadline = projection.premises.history, projection.premises.goal.deadline
    assert deadline, "without a deadline, nothing is late"
    mail, left, remedy = projection.fit.mail, history.ahead(deadline), Remedy(chance=LIKELY)

    def outlook(change: Change) -> Outlook:
        letters = None if projection.caps or not mail else edited(projection.premises, change).mail
        return Outlook(letters.chance) if letters else changed(projection, change).outlook

    def least(amounts: Sequence[int], change: Callable[[int], Change]) -> int | None:
        return least_that(LIKELY, amounts, lambda n: outlook(change(n)), {0: projection.outlook})

    since = max(deadline, history.origin)
    waits = [7 * weeks for weeks in _WEEKS] if mail else range(1, _MOST_DAYS + 1)
    if days := least(waits, lambda days: Change().replace(deadline=since + timedelta(days))):
        finish = since + timedelta(days)
        months = math.ceil(10 * (finish - deadline).days / MONTH) / 10
        remedy = remedy.replace(deadline=finish, extra_months=months)
    if left <= 0:
        return remedy
    if caps := projection.premises.settings.caps:
        most = projection.premises.goal.target
        lifted = changed(projection, Change(caps={cap.name: max(cap.max, most) for cap in caps}))
        if lifted.chance >= projection.chance + _HELD_BACK:
            remedy = remedy.replace(chance_without_caps=lifted.chance)
    if mail:
        letters = least(LETTERS, lambda letters: Change(letters=letters))
        return remedy.replace(
            extra_letters=letters,
            letters_on=mail.next_posting,
            letters_budgeted=mail.letters_budgeted,
            letters_cost=round((letters or 0) * mail.letter_cost, 2) or None,
            currency=mail.currency,
        )

    if percent := least(_PERCENTS, lambda percent: Change(rate_change=percent / 100)):
        accrual = projection.accrual
        unreported, middle = accrual.count([0, left], 0.5).tolist()
        middle = middle - unreported or accrual.summary(left)[0] - accrual.summary(0)[0]
        per_month = math.ceil(middle * percent / 10 * MONTH / left) / 10
        remedy = remedy.replace(rate_increase=percent / 100, extra_per_month=per_month)
    if projection.follows_sites and any(history.calendar.names) and history.pace_shares.all():
        counts = range(1, min(_SITE_MULTIPLE * len(history.due), MOST_SITES) + 1)
        if sites := least(counts, lambda n: Change(open_sites=[NewSites(count=n)])):
            remedy = remedy.replace(extra_sites=sites, sites_on=opening_day(history, NewSites()))
    return remedy
