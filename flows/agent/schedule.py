"""A trial's schedule, written so that Prefect cannot read it otherwise than the agent does."""

from collections.abc import Collection
from datetime import UTC, datetime
from itertools import product

from cronsim import CronSim, CronSimError
from prefect.client.schemas.schedules import CronSchedule

from monitor.config.schedule import ScheduleSettings


def prefect_schedules(schedule: ScheduleSettings) -> list[CronSchedule]:
    """Spell the schedule out as lines of plain lists, in each of which every field must match.

    Prefect differs from cron on steps, and on when a day and a weekday must both match. It cannot
    be told the last weekday of a month, which is one of the schedule's `faults`.
    """
    read = schedule.times_after(datetime.now(UTC))
    days, weekdays = _days(read.days), _weekdays(read.weekdays)
    either = [*product(days, "*"), *product("*", weekdays)]
    clock = f"{_listed(read.minutes, 60)} {_listed(read.hours, 24)}"
    months = _listed(read.months, 12)
    return [
        CronSchedule(cron=f"{clock} {day} {months} {weekday}", timezone=schedule.zone, day_or=False)
        for day, weekday in (product(days, weekdays) if read.day_and else either)
        if _ever_comes(day, months, weekday)
    ]


def _ever_comes(day: str, months: str, weekday: str) -> bool:
    """Prefect fails on a line that never fires, such as one for 30 February."""
    last = f"{weekday[1:]}L" if weekday.startswith("L") else weekday
    try:
        times = CronSim(f"0 0 {day} {months} {last}", datetime.now(UTC))
    except CronSimError:
        return False
    times.day_and = True
    return next(times, None) is not None


def _days(days: set[int]) -> list[str]:
    if days.issuperset(range(1, 32)):
        return ["*"]
    # In one list with a day that February lacks, Prefect passes over the first days of March.
    parts = days.intersection(range(29)), days.intersection(range(29, 32))
    return [_listed(part, 31) for part in parts if part] + ["L"] * (CronSim.LAST in days)


def _weekdays(weekdays: set[int | tuple[int, int]]) -> list[str]:
    plain = {item % 7 for item in weekdays if isinstance(item, int)}
    return [_listed(plain, 7)] * bool(plain) + [
        f"L{weekday % 7}" if nth == CronSim.LAST else f"{weekday % 7}#{nth}"
        for weekday, nth in sorted(item for item in weekdays if isinstance(item, tuple))
    ]


def _listed(values: Collection[int], possible: int) -> str:
    return "*" if len(values) == possible else ",".join(map(str, sorted(values)))
