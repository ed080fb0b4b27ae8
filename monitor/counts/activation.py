"""How promptly each site opened, and enrolled its first participant."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from monitor.facts.records import is_misdated
from monitor.facts.site_calendar import SiteCalendar, first_enrolled


def activations(
    calendar: SiteCalendar, enrolled: pd.DataFrame, as_of: date
) -> list[dict[str, Any]]:
    """Return each site's `days_late`, `days_to_first` and `days_without_first`.

    A wait counts open days. It needs a given opening date, as does the lateness of an open site.
    """
    today = calendar.day(as_of)
    first = first_enrolled(calendar.names, enrolled, calendar.origin)
    begun = pd.Index(calendar.names).isin(enrolled["site"][is_misdated(enrolled)])
    has_opened = calendar.opened <= today
    known = calendar.dated & has_opened
    overdue = ~has_opened & (calendar.planned < today) & (calendar.closed > today)
    late = np.minimum(calendar.opened, today) - calendar.planned
    wait = calendar.open_days(-np.inf, np.minimum(first, today + 1)[:, None])[:, 0]
    columns = {
        "days_late": np.where(known | overdue, late, np.nan),
        "days_to_first": np.where(known & (first <= today), wait, np.nan),
        "days_without_first": np.where(known & (first > today) & ~begun, wait, np.nan),
    }
    return [
        {name: int(days[n]) if np.isfinite(days[n]) else None for name, days in columns.items()}
        for n in range(len(first))
    ]
