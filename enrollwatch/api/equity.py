"""Equity and enrollment plans from plain files."""

from pathlib import Path

from monitor.equity.planning import plan_enrollment
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.equity.review import review_equity
from monitor.sources.population import read_people, read_population
from monitor.values import Unavailable


def equity(file: str | Path, *, population: str | Path) -> Equity | Unavailable:
    """Compare the people in `file` (a row each, or cells with `count`) with the population."""
    target = read_population(Path(population))
    return review_equity(target, read_people(Path(file), target))


def plan(
    *, population: str | Path, size: int, enrolled: str | Path | None = None
) -> EnrollmentPlan:
    """How many of each cell to enroll, in a trial of `size` that keeps those `enrolled`."""
    target = read_population(Path(population))
    return plan_enrollment(target, size, read_people(Path(enrolled), target) if enrolled else None)
