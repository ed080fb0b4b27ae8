"""What a forecast says."""

import math
from datetime import date
from typing import Literal

from monitor.values import Frozen
from monitor.wording import chance_text

# "undecided" would open no alert, but is not clear enough to resolve one.
Signal = Literal["none", "undecided", "watch", "alert"]
FOLLOW_UP = "This assumes that small follow-up cohorts go out if the planned ones fall short."


class DateInterval(Frozen):
    """A date is None when it lies too far off to state, or will never come."""

    lower: date | None
    median: date | None
    upper: date | None


class CountInterval(Frozen):
    lower: int
    median: int
    upper: int


class AtDeadline(CountInterval):
    probability: float

    @property
    def chance(self) -> str:
        return chance_text(self.probability)


class FanPoint(CountInterval):
    on: date


class Pace(Frozen):
    """The count against the plan. `share` is None while the plan calls for nobody."""

    planned: int
    share: float | None
    signal: Signal


class SiteForecast(Frozen):
    """`total` and `probability` (of its own target) are for the forecast's `breakdown_on`."""

    site: str
    status: Literal["not open", "open", "paused", "closed"]
    enrolled: int
    target: int | None
    total: CountInterval | None
    probability: float | None
    # The days that it has been open since it last enrolled, and how many would be usual in them.
    silent_days: int
    usual_in_silence: float
    signal: Signal


class SubgroupForecast(Frozen):
    group: dict[str, str]
    enrolled: int
    total: CountInterval

    @property
    def label(self) -> str:
        return ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in self.group.items())


class Remedy(Frozen):
    """Each of these alone would bring the chance of finishing on time up to `chance`.

    One that cannot, or does not apply to this trial, is None.
    """

    chance: float
    rate_increase: float | None = None
    extra_per_month: float | None = None
    extra_sites: int | None = None
    extra_letters: int | None = None
    letters_on: date | None = None
    extra_months: float | None = None
    deadline: date | None = None

    @property
    def advice(self) -> str:
        """Empty when nothing would do."""
        options = []
        if self.rate_increase:
            more = f"about {math.ceil(self.extra_per_month or 1):,} more a month"
            options.append(f"enrolling {self.rate_increase:.0%} faster ({more})")
        if self.extra_sites:
            sites = "site" if self.extra_sites == 1 else "sites"
            options.append(f"opening {self.extra_sites:,} more {sites} of average pace now")
        if self.extra_letters:
            options.append(f"posting {self.extra_letters:,} more letters on {self.letters_on}")
        if self.deadline:
            options.append(f"moving the deadline to {self.deadline}")
        opening = f"The chance of finishing on time would rise to {self.chance:.0%} by"
        return f"{opening} {', or by '.join(options)}." if options else ""


class MilestoneStatus(Frozen):
    """`enrolled` is the count on its date, or so far. `probability` is that of meeting it."""

    name: str
    on: date
    goal: int
    red_below: int
    stop: bool
    group: dict[str, list[str]]
    status: Literal["upcoming", "green", "amber", "red", "unknown"]
    enrolled: int | None
    probability: float | None = None
    reason: str | None = None


class MailBasis(Frozen):
    """What a forecast from letters rests on. A rate is None until there is data for it."""

    letters_out: int
    letters_to_send: int
    letters_in_reserve: int
    # Whether it counts on follow-ups from the reserve.
    follow_ups: bool = False
    reply_rate: float | None
    reply_days: int | None
    conversion: float | None
    enrolled_per_letter: float | None
    expected_from_letters_out: int
    expected_from_letters_to_send: int


class EarlierForecast(Frozen):
    """`check` is the total that it gave for a date soon after, and `actual` what came."""

    as_of: date
    target: int
    level: float
    completion: DateInterval
    check: FanPoint
    actual: int | None = None
    held: bool | None = None


class TrackRecord(Frozen):
    """A sample of the earlier rounds, spread evenly over time."""

    forecasts: list[EarlierForecast]
    checked: int
    held: int


class Forecast(Frozen):
    model: str
    level: float
    as_of: date
    enrolled: int
    target: int
    deadline: date | None
    basis: str
    rests_on_plan: bool
    notes: list[str]
    completion: DateInterval
    at_deadline: AtDeadline | None
    # The enrollments expected in the next month.
    per_month: float
    fan: list[FanPoint]
    # The total that later rounds will check this forecast by.
    check: FanPoint
    plan: list[tuple[date, int]]
    pace: Pace | None
    remedy: Remedy | None
    breakdown_on: date | None
    sites: list[SiteForecast]
    subgroups: list[SubgroupForecast]
    milestones: list[MilestoneStatus]
    mail: MailBasis | None
    track_record: TrackRecord | None = None

    @property
    def deadline_passed(self) -> bool:
        return self.deadline is not None and self.deadline <= self.as_of
