"""Sites open against plan, and the rate per site-month, as a round stores them."""

from datetime import date

from monitor.base.values import Exact, Frozen, Guarded, Plain


class SitesInMonth(Frozen):
    """`on` is the month's last day, or that of recruitment so far. The rate is the month's own."""

    on: Plain[date]
    open: Plain[int]
    planned: Plain[int | None]
    per_site_month: Exact[float | None]


class SiteActivity(Frozen):
    """All of it runs to `on`, the last day of recruitment that the records cover.

    `opened` also counts the sites that have since paused or closed. `planned` is None without a
    plan of openings. `undated` sites count from their first participant. Apart from those firsts,
    `left_out` of the enrolled are not in the rate, for want of a date within recruitment.
    """

    on: Plain[date]
    open: Plain[int]
    opened: Plain[int]
    planned: Plain[int | None]
    undated: Plain[int]
    left_out: Exact[int]
    site_months: Guarded[float]
    per_site_month: Guarded[float | None]
    by_month: Guarded[list[SitesInMonth]]
