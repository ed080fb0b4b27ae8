"""What a trial achieved against its plan, once recruitment has closed."""

from datetime import date

from monitor.accrual.results import CapForecast, MilestoneStatus, TrackRecord
from monitor.base.values import Exact, Frozen, Guarded, Plain, Unavailable
from monitor.equity.results import NihTable


class Closeout(Frozen):
    """`planned` is the plan's total on the day of the close, and `reached_on` the target's day.

    `milestones` are those that were due by the close, and `not_due` names the others. `ended_short`
    is None if no subgroup is large enough to judge. The count `may_rise` by late entry.
    """

    plan: Plain[list[tuple[date, int]]]
    planned: Plain[int]
    reached_on: Plain[date | None] = None
    may_rise: Plain[bool] = False
    milestones: Guarded[list[MilestoneStatus]] = []
    caps: Guarded[list[CapForecast]] = []
    not_due: Plain[list[str]] = []
    ended_short: Plain[list[dict[str, str]] | None] = None
    track_record: Guarded[TrackRecord | None] = None
    nih_planned: Exact[NihTable | Unavailable | None] = None
