"""Who is still in screening, and who is lost. See docs/methods.md, "Screening"."""

from datetime import date

import pandas as pd

from monitor.facts.records import KINDS, enrolled_by

BEFORE_ENROLLMENT = ("responded", "screened", "eligible", "consented")
_STEP_DATES = [f"{step}_on" for step in BEFORE_ENROLLMENT]
LEAST_PATIENCE_DAYS = 90


def is_known_lost(people: pd.DataFrame) -> pd.Series:
    """Mark those whose record says that they will go no further."""
    return people["loss_reason"].ne("") | people[["withdrawn_on", "died_on"]].notna().any(axis=1)


def records_screening(people: pd.DataFrame) -> bool:
    return bool(people[_STEP_DATES].notna().any(axis=None))


def began_on(people: pd.DataFrame) -> pd.Series:
    return people[_STEP_DATES].min(axis=1)


def usual_wait(people: pd.DataFrame, as_of: date, share: float) -> float:
    """Return the days from first contact within which this share of the enrolled had enrolled."""
    waits = _waits(people, as_of).dropna()
    return max(float(waits.quantile(share)), 0) if len(waits) else 0


def patience(people: pd.DataFrame, as_of: date) -> float:
    """Return the days without news after which a person is taken as lost."""
    return patience_given(_waits(people, as_of))


def patience_given(waits: pd.Series) -> float:
    """Return max(90, the 99th percentile of participants' days from first contact to enrolling)."""
    return max(LEAST_PATIENCE_DAYS, float(waits.quantile(0.99)) if waits.count() else 0)


def may_go_on(people: pd.DataFrame, as_of: date) -> pd.Series:
    """Mark those with a later date in the source, or a recent one and no record of a loss."""
    last = people[list(KINDS["enrollments"].dates)].max(axis=1)
    silent = (pd.Timestamp(as_of) - last).dt.days
    return (silent < 0) | ((silent <= patience(people, as_of)) & ~is_known_lost(people))


def in_screening(people: pd.DataFrame, as_of: date) -> pd.Series:
    cutoff = pd.Timestamp(as_of)
    started = (began_on(people) <= cutoff) & ~enrolled_by(people, as_of)
    return started & may_go_on(people, as_of)


def _waits(people: pd.DataFrame, as_of: date) -> pd.Series:
    enrolled = people[people["enrolled_on"] <= pd.Timestamp(as_of)]
    return (enrolled["enrolled_on"] - began_on(enrolled)).dt.days
