"""What a forecast says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, Self

from monitor.accrual.prospects import Prospects
from monitor.base.values import AtSite, Exact, Frozen, Guarded, Plain
from monitor.base.wording import chance_text, day, joined
from monitor.config.forecast import Measure
from monitor.entry.delay import Basis

# "undecided" would open no alert, but is not clear enough to resolve one.
Signal = Literal["none", "undecided", "watch", "alert"]
# A reader who may not know a group's count is told "stopped" for both "closing" and "full".
CapStatus = Literal["open", "nearly full", "closing", "full", "overrun", "stopped"]
FOLLOW_UP = "This assumes that each cohort goes out as drafted, to make up for any shortfall."


class DateInterval(Frozen):
    """A date is None when it lies too far off to state, or will never come."""

    lower: Plain[date | None]
    median: Plain[date | None]
    upper: Plain[date | None]


class CountInterval(Frozen):
    lower: AtSite[Plain[int]]
    median: AtSite[Plain[int]]
    upper: AtSite[Plain[int]]


class Reporting(Frozen):
    """How late records are entered, and how many are probably not yet on record."""

    median_days: Plain[int]
    unreported: Guarded[CountInterval | None]
    basis: Plain[Basis]
    slow_sites: Plain[list[str]] = []
    # The last day whose enrollments are nearly all on record.
    entered_until: Plain[date | None] = None


class AtDeadline(CountInterval):
    probability: Plain[float]

    @property
    def chance(self) -> str:
        return chance_text(self.probability)


class FanPoint(CountInterval):
    on: Plain[date]


class Pace(Frozen):
    """The count against the plan. `share` is None while the plan calls for nobody."""

    planned: Plain[int]
    share: Plain[float | None]
    signal: Plain[Signal]


NO_FINISH = "No finish can be promised until it is known whether enrollment will resume."
ASK_WHY = "Find out whether recruitment has paused or ended, or the records are out of date."


class Stall(Frozen):
    """The last `days`, in which hardly anyone enrolled, or nobody if it is `complete`.

    `sites` is the number of open sites that enrolled before it and not since. It `may_be_late`
    entry if nothing has measured the delay.
    """

    days: Plain[int]
    sites: Plain[int]
    complete: Plain[bool]
    may_be_late: Plain[bool] = False

    @property
    def headline(self) -> str:
        stopped = f"Enrollment has {'' if self.complete else 'nearly '}stopped"
        return f"{stopped}, or its records are late" if self.may_be_late else stopped

    @property
    def sentence(self) -> str:
        said = (
            f"{'Nobody' if self.complete else 'Hardly anyone'} has enrolled for {self.days:,} days"
        )
        if self.sites < 2:
            return f"{said}."
        where = "at any of the" if self.complete else "and nobody at"
        return f"{said}, {where} {self.sites:,} sites that had been enrolling."


class SiteForecast(Frozen):
    """`total`, its mean `expected`, and `probability` (of its target) are for `breakdown_on`."""

    site: AtSite[Plain[str]]
    status: AtSite[Plain[Literal["not open", "open", "paused", "closed"]]]
    enrolled: AtSite[Guarded[int]]
    target: AtSite[Plain[int | None]]
    total: AtSite[Guarded[CountInterval | None]]
    probability: AtSite[Guarded[float | None]]
    # The days that it has been open since it last enrolled, and how many would be usual in them.
    silent_days: AtSite[Plain[int]]
    usual_in_silence: Guarded[float]
    signal: AtSite[Plain[Signal]]
    expected: Exact[float | None] = None


class FutureSites(Frozen):
    """Those who will enroll by `breakdown_on` at sites that neither records nor list yet name."""

    expected: Plain[float]
    total: Plain[CountInterval]


class RegionForecast(Frozen):
    """`total` and its mean `expected` are for `breakdown_on`.

    A blank `region` holds the sites that have none, those not yet seen, and people with no site.
    """

    region: Plain[str]
    enrolled: Guarded[int]
    expected: Exact[float | None] = None
    total: Guarded[CountInterval | None] = None


class SubgroupForecast(Frozen):
    group: Plain[dict[str, str]]
    enrolled: Guarded[int]
    total: Guarded[CountInterval]
    expected: Exact[float | None] = None

    @property
    def label(self) -> str:
        return ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in self.group.items())


class CapForecast(Frozen):
    """`full` is when the cap filled, or would if recruitment went on past the target.

    `probability` is that of its filling before the trial does. It is "closing" once screening for
    it should stop, which is forecast for `stop_screening_on`, and "nearly full" shortly before.
    """

    name: Plain[str]
    group: Plain[dict[str, list[str]]]
    enrolled: Exact[int]
    max: Plain[int]
    full: Plain[DateInterval]
    status: Plain[CapStatus]
    probability: Plain[float]
    stop_screening_on: Plain[date | None] = None
    # Participants who may be in the group, since their value is not on record.
    unknown: Exact[int] = 0
    # The members expected among those, the unentered and those in screening.
    on_the_way: Exact[int] = 0
    # The group's values that no record has, and which may be misspelled.
    unmatched: Plain[list[str]] = []
    # The sites that it holds for, unless it holds for all.
    sites: Plain[list[str]] = []
    # The day of the last member, if the group has been stopped, and its share of people until then.
    shut_on: Exact[date | None] = None
    share_while_open: Exact[float] = 0

    @property
    def whom(self) -> str:
        parts = (f"{name.replace('_', ' ')}: {' or '.join(v)}" for name, v in self.group.items())
        return "; ".join(parts)

    @property
    def stops_screening(self) -> bool:
        return self.status not in ("open", "nearly full")

    @property
    def outlook(self) -> str:
        lower, median, upper = self.full.lower, self.full.median, self.full.upper
        if self.status in ("full", "overrun"):
            since = f" since {day(median)}" if median else ""
            return f"Full{since}" + ", and over its limit" * (self.status != "full")
        if self.status == "stopped":
            return "Full, or soon to be"
        if self.status == "closing":
            return "Those on the way will fill it"
        if not median or self.probability < 0.5:
            # Regions and subgroups are forecast past the target, and so may show it full.
            later = f". It would around {day(median)}, if recruitment went on" if median else ""
            chance = chance_text(self.probability)
            return f"Unlikely to fill before the target is met (chance {chance}){later}"
        span = f"{day(lower)} to {day(upper)}" if upper else f"{day(lower)} or any time later"
        return f"Expected to fill on {day(median)} ({span})"


class Remedy(Frozen):
    """Each of these alone would bring the chance of finishing on time up to `chance`.

    One that cannot, or does not apply to this trial, is None.
    """

    chance: Plain[float]
    rate_increase: Plain[float | None] = None
    extra_per_month: Plain[float | None] = None
    extra_sites: Plain[int | None] = None
    sites_on: Plain[date | None] = None
    extra_letters: Plain[int | None] = None
    letters_on: Plain[date | None] = None
    # What the budget still covers, if the extra letters add to that and are no list of their own.
    letters_budgeted: Plain[int | None] = None
    letters_cost: Plain[float | None] = None
    currency: Plain[str] = ""
    extra_months: Plain[float | None] = None
    deadline: Plain[date | None] = None
    # The chance with every cap lifted, if that is clearly higher.
    chance_without_caps: Plain[float | None] = None

    @property
    def blames_caps(self) -> bool:
        """Say whether the trial would more likely than not be on time, but for its caps."""
        return (self.chance_without_caps or 0) >= 0.5

    @property
    def at_a_cost(self) -> str:
        cost = self.letters_cost
        return f" ({cost:,.0f} {self.currency}, without screening visits)" if cost else ""

    @property
    def advice(self) -> str:
        """Empty when nothing would do."""
        options = []
        if self.rate_increase:
            more = f"about {math.ceil(self.extra_per_month or 1):,} more a month"
            options.append(f"enrolling {self.rate_increase:.0%} faster ({more})")
        if self.extra_sites:
            sites = "site" if self.extra_sites == 1 else "sites"
            when = f"on {self.sites_on}" if self.sites_on else "now"
            options.append(f"opening {self.extra_sites:,} more {sites} of average pace {when}")
        if self.extra_letters:
            letters = f"{self.extra_letters:,} more letters{self.at_a_cost}"
            options.append(
                f"posting {letters} on {self.letters_on}"
                if self.letters_budgeted is None
                else f"budgeting for {letters} beyond the {self.letters_budgeted:,} that are left"
            )
        if self.deadline:
            options.append(f"moving the deadline to {self.deadline}")
        opening, caps = "The chance of finishing on time", ""
        if self.chance_without_caps:
            caps = (
                "The caps hold enrollment back: without them, the chance of finishing on time "
                f"would be {chance_text(self.chance_without_caps)}."
            )
            opening = "With them, it"
        ways = f"{opening} would rise to {self.chance:.0%} by {', or by '.join(options)}."
        return joined(caps, ways * bool(options))


class ColorChances(Frozen):
    green: Plain[float]
    amber: Plain[float]
    red: Plain[float]


class MilestoneStatus(Frozen):
    """`enrolled`, or `value` for any other measure, is the figure on its date, or so far.

    `probability` is that of meeting it.
    """

    name: Plain[str]
    on: Plain[date]
    goal: Plain[int | float]
    red_below: Plain[int | float]
    stop: Plain[bool]
    group: Plain[dict[str, list[str]]]
    status: Plain[Literal["upcoming", "green", "amber", "red", "unknown"]]
    enrolled: Guarded[int | None]
    probability: Guarded[float | None] = None
    reason: Plain[str | None] = None
    # Missed on the record, but records not yet entered may meet it.
    provisional: Plain[bool] = False
    measure: Plain[Measure] = "enrolled"
    value: Guarded[int | float | None] = None
    chances: Guarded[ColorChances | None] = None

    @property
    def observed(self) -> float | None:
        return self.enrolled if self.measure == "enrolled" else self.value

    def amount(self, figure: float) -> str:
        """Write a figure in its unit, with the digits that keep it on its side of each limit."""
        if self.measure in ("enrolled", "sites_open"):
            return f"{figure:,.0f}"
        scale, sign, least = (1, "", 2) if self.measure == "per_site_month" else (100, "%", 0)
        limits = [round(scale * limit, 9) for limit in (self.goal, self.red_below)]
        exact = round(scale * figure, 9)
        for digits in range(least, 10):
            shown = round(exact, digits)
            if all((shown < x, shown == x) == (exact < x, exact == x) for x in limits):
                break
        return f"{shown:,.{digits}f}{sign}"

    @property
    def figures(self) -> str:
        """Set what was found beside what was agreed."""
        found, goal = self.amount(self.observed or 0), self.amount(self.goal)
        return {
            "enrolled": f"{found} had enrolled by {self.on}; {goal} were agreed.",
            "sites_open": f"Sites open on {self.on}: {found}, against {goal} agreed.",
            "per_site_month": f"{found} enrolled per site-month by {self.on}; {goal} was agreed.",
            "screen_pass": f"{found} had passed screening by {self.on}; {goal} was agreed.",
            "retained": f"{found} had been retained by {self.on}; {goal} was agreed.",
        }[self.measure]


class MailBasis(Frozen):
    """What a forecast from letters rests on. A rate is None until there is data for it."""

    letters_out: Plain[int]
    letters_to_send: Plain[int]
    letters_in_reserve: Plain[int]
    # Whether it counts on follow-ups from the reserve.
    follow_ups: Plain[bool] = False
    reply_rate: Guarded[float | None]
    reply_days: Plain[int | None]
    conversion: Guarded[float | None]
    enrolled_per_letter: Guarded[float | None]
    expected_from_letters_out: Plain[int]
    expected_from_letters_to_send: Plain[int]


class EarlierForecast(Frozen):
    """`check` is the total that it gave for a date soon after, and `actual` what came."""

    as_of: Plain[date]
    target: Plain[int]
    level: Plain[float]
    completion: Plain[DateInterval]
    check: Plain[FanPoint]
    actual: Guarded[int | None] = None
    held: Plain[bool | None] = None
    too_early: Plain[bool] = False


class TrackRecord(Frozen):
    """A sample of the earlier rounds, spread evenly over time."""

    forecasts: Guarded[list[EarlierForecast]]
    checked: Plain[int]
    held: Plain[int]


@dataclass(frozen=True)
class Course:
    """The totals so far and as first planned, for a chart. No part of the JSON, or of equality."""

    totals: Sequence[tuple[date, int]] | None = field(default=None, compare=False)
    original: Sequence[tuple[date, int]] = field(default=(), compare=False)


class Forecast(Frozen):
    model: Plain[str]
    level: Plain[float]
    as_of: Plain[date]
    enrolled: Guarded[int]
    target: Plain[int]
    deadline: Plain[date | None]
    basis: Plain[str]
    rests_on_plan: Plain[bool]
    notes: Plain[list[str]]
    completion: Plain[DateInterval]
    at_deadline: Guarded[AtDeadline | None]
    # The enrollments expected in the next month.
    per_month: Plain[float]
    fan: Plain[list[FanPoint]]
    # The total that later rounds will check this forecast by.
    check: Plain[FanPoint]
    plan: Plain[list[tuple[date, int]]]
    pace: Plain[Pace | None]
    remedy: Plain[Remedy | None]
    breakdown_on: Plain[date | None]
    sites: Plain[list[SiteForecast]]
    regions: Plain[list[RegionForecast]] = []
    subgroups: Guarded[list[SubgroupForecast]]
    milestones: Plain[list[MilestoneStatus]]
    mail: Plain[MailBasis | None]
    track_record: Plain[TrackRecord | None] = None
    # The mean total on `breakdown_on`: that of the sites, the future sites and those with no site.
    expected: Plain[float | None] = None
    future_sites: Plain[FutureSites | None] = None
    expected_without_site: Exact[float | None] = None
    # With a population: the chance that no subgroup ends short, and of that on time.
    representative: Plain[float | None] = None
    both: Plain[float | None] = None
    prospects: Plain[Prospects | None] = None
    reporting: Guarded[Reporting | None] = None
    # Short of the target on the record, but records not yet entered may meet it.
    provisional: Plain[bool] = False
    stall: Plain[Stall | None] = None
    caps: Plain[list[CapForecast]] = []
    _course: Course = Course()

    @property
    def course(self) -> Course:
        return self._course

    def after(self, course: Course) -> Self:
        """Return it with the course that led to it, so that it can be drawn by itself."""
        forecast = self.replace()
        forecast._course = course
        return forecast

    @property
    def deadline_passed(self) -> bool:
        return self.deadline is not None and self.deadline <= self.as_of

    @property
    def probably_reached(self) -> bool:
        """Say whether those not yet entered have more likely than not met the target."""
        finish = self.completion.median
        return self.provisional and not self.stall and finish is not None and finish <= self.as_of

    @property
    def too_early(self) -> bool:
        """Say whether its finish and its chance only repeat the plan, and so are not to be told."""
        behind = self.pace is not None and self.pace.signal in ("watch", "alert")
        over = self.enrolled >= self.target or self.deadline_passed
        return self.rests_on_plan and not (behind or over)
