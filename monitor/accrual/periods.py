"""People who are known only by a period's count, and what is known of them at a cut-off.

Their days within the period are nominal. See docs/data.md.
"""

from datetime import date

import pandas as pd

from monitor.entry.estimate import PERIOD as PERIOD
from monitor.facts.records import MISDATED, soundly_dated

# A label has the last only where the newest counts are blank.
_PARTS = ["first", "last", "known_on", "blank_from"]
_DAY = pd.Timedelta(days=1)


def period_labels(periods: pd.DataFrame) -> pd.Series:
    first, last, known_on, blank = (periods[part].dt.strftime("%Y-%m-%d") for part in _PARTS)
    return first + "/" + last + "/" + known_on + ("/" + blank).fillna("")


def periods_of(people: pd.DataFrame) -> pd.DataFrame | None:
    """Return each person's `first`, `last` and `known_on`, or None if their days are real."""
    if PERIOD not in people or people.empty:
        return None
    parts = people[PERIOD].str.split("/", expand=True).reindex(columns=range(len(_PARTS)))
    return parts.set_axis(_PARTS, axis=1).apply(pd.to_datetime).astype("datetime64[s]")


def as_known_on(people: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """Keep a cut-off from splitting a period, since nobody knows how its count divides.

    A count so far falls wholly before the cut-off, and one that is not yet known wholly after it.
    A date that cannot be true is blanked, and its person counts once anyone else does.
    """
    people = soundly_dated(people)
    if people["enrolled_on"].min() > pd.Timestamp(as_of) and MISDATED in people:
        people = people.assign(**{MISDATED: False})
    if (periods := periods_of(people)) is None:
        return people
    first, last, cutoff = periods["first"], periods["last"], pd.Timestamp(as_of)
    on, split = people["enrolled_on"], (first <= cutoff) & (cutoff < last)
    share = (cutoff - first + _DAY) / (last - first + _DAY)
    so_far = (first + (on - first) * share).dt.floor("D").where(on > cutoff, on)
    moved = so_far.where(periods["known_on"] <= cutoff, last)
    return people.assign(enrolled_on=on.mask(split, moved).astype("datetime64[s]"))


def counted_until(enrolled: pd.DataFrame, as_of: date) -> date:
    """Return the last day that the counts cover. A period still to be reported is no silence."""
    periods, cutoff = periods_of(enrolled), pd.Timestamp(as_of)
    if periods is None or periods["last"].max() >= cutoff:
        return as_of
    first, last = periods.loc[periods["last"].idxmax(), ["first", "last"]]
    length = last - first + _DAY
    if first.is_month_start and last.is_month_end:
        length = pd.DateOffset(months=round(length.days / 30.4))
    end = max(last + _DAY, pd.Series([cutoff + _DAY, periods["blank_from"].max()]).min())
    return (pd.date_range(last + _DAY, end, freq=length)[-1] - _DAY).date()


def period_days(enrolled: pd.DataFrame) -> int:
    """Return the usual length of the periods, which is 1 where days are real."""
    if (periods := periods_of(enrolled)) is None:
        return 1
    periods = periods.drop_duplicates()
    return int((periods["last"] - periods["first"]).dt.days.median()) + 1


def first_day(people: pd.DataFrame) -> date | None:
    """Return the first day of enrollment, or of the first period that counts anyone."""
    people = soundly_dated(people)
    periods = periods_of(people)
    first = (people["enrolled_on"] if periods is None else periods["first"]).min()
    return None if pd.isna(first) else first.date()
