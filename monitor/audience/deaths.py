"""Keeping a few deaths from being read off, or worked out from, the counts of retention.

Curves, comparisons of sites, forecasts and alerts count withdrawals alone, so need no rule here.
"""

from monitor.audience.suppression import FEWEST, WITHHELD, hide_in_list, is_small, without
from monitor.retention.results import Retention

_NOT_WITHDRAWN = ("on_study", "completed", "died")


def retention_for_role(retention: Retention | None, role: str) -> Retention | None:
    """The statistician sees all, the board no small count within the total, and others nothing."""
    if role == "statistician" or retention is None:
        return retention
    if role != "dsmb":
        return None
    retention = retention.replace(queries=[])
    deaths = [row.died or 0 for row in retention.rows if row.died is not WITHHELD]
    if not any(is_small(died, FEWEST) for died in deaths):
        return retention
    # In every row, since the rest of a row or of a column would give the hidden ones away.
    blank = dict.fromkeys(_NOT_WITHDRAWN)
    return retention.replace(rows=[row.replace(**blank) for row in retention.rows])


def hide_retention(retention: Retention, withdrawn: int, threshold: int) -> Retention:
    """Hide small totals. `withdrawn` is as the participant flow shows it, and may be hidden."""
    if withdrawn is WITHHELD:
        return without(retention, "withdrawn", *_NOT_WITHDRAWN)
    hidden = hide_in_list([getattr(retention, name) for name in _NOT_WITHDRAWN], threshold)
    return without(retention, *(n for n, hide in zip(_NOT_WITHDRAWN, hidden, strict=True) if hide))
