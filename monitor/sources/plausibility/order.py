"""A participant's dates that cannot have come in that order. docs/queries.md gives each rule."""

from collections.abc import Iterator

import pandas as pd

from monitor.counts.doubts import Doubt

_ENDINGS = {
    "withdrawn_on": Doubt.ENDS_BEFORE_ENTRY,
    "completed_on": Doubt.ENDS_BEFORE_ENTRY,
    "died_on": Doubt.DIES_BEFORE_ENTRY,
}
_STEPS = ("screened_on", "eligible_on")
# Where more take a step after enrollment, that is the trial's design.
_EXCEPTIONAL = 0.1


def out_of_order(frame: pd.DataFrame) -> Iterator[tuple[str, Doubt, pd.Index]]:
    """Yield a column, a doubt and its rows. `frame` has a row for each person."""
    entered = frame["enrolled_on"]
    for name in frame.columns.intersection(list(_ENDINGS)):
        yield name, _ENDINGS[name], frame.index[frame[name] < entered]
    if {"completed_on", "died_on"} <= set(frame):
        impossible = frame["died_on"] < frame["completed_on"]
        yield "completed_on", Doubt.COMPLETES_AFTER_DEATH, frame.index[impossible]
    for name in frame.columns.intersection(_STEPS):
        late, sound = frame[name] > entered, frame[name] < entered
        if late.sum() <= max(1, _EXCEPTIONAL * sound.sum()) < sound.sum():
            yield name, Doubt.STEP_AFTER_ENTRY, frame.index[late]
