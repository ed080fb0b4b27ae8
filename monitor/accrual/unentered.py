"""What is said of the enrollments that have happened but are not yet on record."""

from monitor.accrual.results import CountInterval, Forecast, Reporting
from monitor.base.wording import day, plural

# Unless some are surely missing, fewer than this, or this share of the count, go unsaid.
_FEWEST, _LEAST_SHARE = 3, 0.02
_MOST_SITES = 5
# An interval says nothing if it reaches past all on record, and so many times its own median.
_VAGUE = 5


def worth_telling(reporting: Reporting | None, on_record: int) -> CountInterval | None:
    """Return the number not yet entered, if it matters and may be shown."""
    if not (reporting and (more := reporting.unreported)) or _too_vague(more, on_record):
        return None
    return more if more.lower or more.median >= max(_FEWEST, _LEAST_SHARE * on_record) else None


def _too_vague(more: CountInterval, on_record: int) -> bool:
    return more.median >= _FEWEST and more.upper > max(on_record, _VAGUE * more.median)


def more_text(more: CountInterval) -> str:
    spread = f" ({more.lower:,} to {more.upper:,})" * (more.lower < more.upper)
    return f"probably {more.median:,}{spread} more not yet entered"


def unentered_sentences(forecast: Forecast) -> list[str]:
    """Say how many are not yet entered, what that leaves open, and which sites are slow."""
    reporting, said = forecast.reporting, []
    if reporting and (more := worth_telling(reporting, forecast.enrolled)):
        guess = ", to judge by the latest counts alone" * (reporting.basis == "prior")
        said.append(f"{forecast.enrolled:,} on record, and {more_text(more)}{guess}.")
    elif reporting and reporting.unreported and _too_vague(reporting.unreported, forecast.enrolled):
        said.append("More are probably not yet entered, but it is too soon to say how many.")
    if forecast.provisional:
        by = f" by {day(forecast.deadline)}" if forecast.deadline_passed else ""
        said.append(f"Late records may yet show that the target was reached{by}.")
    if reporting and (slow := reporting.slow_sites):
        others = len(slow) - _MOST_SITES
        rest = f" and {plural(others, 'other')}" if others > 0 else ""
        said.append(f"Sites slow to enter their records: {', '.join(slow[:_MOST_SITES])}{rest}.")
    return said
