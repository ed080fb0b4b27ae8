"""A participant's dates that cannot have come in that order. See docs/methods.md."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from monitor.quality.codes import Code

_AFTER_ENTRY = {
    "withdrawn_on": Code.ENDS_BEFORE_ENTRY,
    "completed_on": Code.ENDS_BEFORE_ENTRY,
    "died_on": Code.DIES_BEFORE_ENTRY,
    "event_on": Code.EVENT_BEFORE_ENTRY,
}
_STEPS = ("screened_on", "eligible_on")
# Where more take a step after enrollment, that is the trial's design.
_EXCEPTIONAL = 0.1


def before_start(enrolled_on: pd.Series, start: date) -> pd.Series:
    return enrolled_on < pd.Timestamp(start)


def before_entry(people: pd.DataFrame, name: str) -> pd.Series:
    return people[name] < people["enrolled_on"]


def went_on_undated(frame: pd.DataFrame, undated: pd.Series) -> pd.Index:
    """Return the few of the `undated` who took a step that only participants take."""
    later = frame.filter(["randomized_on", "completed_on"]).notna().any(axis=1)
    rows = frame.index[later & undated]
    return rows if len(rows) <= max(1, _EXCEPTIONAL * later.sum()) else rows[:0]


def out_of_order(frame: pd.DataFrame) -> Iterator[tuple[str, Code, pd.Index]]:
    """Yield a column, a code and its rows. `frame` has a row for each person."""
    for name in frame.columns.intersection(list(_AFTER_ENTRY)):
        yield name, _AFTER_ENTRY[name], frame.index[before_entry(frame, name)]
    if {"completed_on", "died_on"} <= set(frame):
        impossible = frame["died_on"] < frame["completed_on"]
        yield "completed_on", Code.COMPLETES_AFTER_DEATH, frame.index[impossible]
    for name in frame.columns.intersection(_STEPS):
        late, sound = frame[name] > frame["enrolled_on"], before_entry(frame, name)
        if late.sum() <= max(1, _EXCEPTIONAL * sound.sum()) < sound.sum():
            yield name, Code.STEP_AFTER_ENTRY, frame.index[late]
