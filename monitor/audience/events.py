"""A forecast of events with no small count in it, and no date that is one person's event."""

from datetime import date

from monitor.accrual.results import Reporting
from monitor.audience.suppression import is_small
from monitor.base.values import Unavailable
from monitor.events.results import NO_DATES, EventForecast
from monitor.facts.tally import month_end

TOO_FEW = Unavailable(unavailable="it would give away a small count")


def without_small_counts(events: EventForecast, threshold: int) -> EventForecast | Unavailable:
    """Return the forecast with its past in months that are joined until none is small."""
    if is_small(events.observed, threshold) or is_small(events.at_risk, threshold):
        return TOO_FEW
    is_past = events.by_date is not None and events.by_date.on <= events.as_of
    reporting = without_few_unentered(events.reporting, threshold)
    return events.replace(
        reporting=reporting,
        unreported=reporting and reporting.unreported and events.unreported,
        cumulative=_by_joined_months(events, threshold),
        reached=NO_DATES if events.final.passed else events.reached,
        milestones=[m.replace(reached=NO_DATES) if m.passed else m for m in events.milestones],
        by_date=None if is_past else events.by_date,
    )


def without_few_unentered(reporting: Reporting | None, threshold: int) -> Reporting | None:
    """An estimate names nobody, but a small one would hint at the few of the last weeks."""
    if reporting and reporting.unreported and is_small(reporting.unreported.median, threshold):
        return reporting.replace(unreported=None)
    return reporting


def _by_joined_months(events: EventForecast, threshold: int) -> list[tuple[date, int]]:
    by_month = {month_end(on): total for on, total in events.cumulative}
    kept, shown = [], 0
    for end, total in by_month.items():
        if min(total - shown, events.observed - total) >= threshold:
            kept.append((end, shown := total))
    return kept
