"""Each participant's time at risk of an event. `endings` says how and when anyone left."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.accrual.distribution import Array
from monitor.counts.endings import endings
from monitor.facts.records import EVENT_DATE, enrolled_by, is_misdated
from monitor.facts.site_calendar import day_numbers

Marks = NDArray[np.bool_]

# A last visit may fall this share of the planned follow-up before or after it.
_VISIT_WINDOW = 0.1
_COMPLETIONS_TO_TELL = 5
_USUAL_PAUSE, _RECENT_RECORDS = 90, 10


@dataclass(frozen=True, repr=False)
class FollowUp:
    """One entry for each person enrolled by the cut-off. Times are in days.

    `elapsed` runs from entry to the end of the cut-off, and `time` to the event, the exit or the
    cut-off. `left` marks an exit without an event, and `completed` those of them so recorded.
    The misdated have no entry: `untimed_*` hold their events' days, and the number at risk.
    """

    as_of: date
    elapsed: Array
    time: Array
    event: Marks
    left: Marks
    completed: Marks
    site: np.ndarray
    untimed_events: Sequence[float] = ()
    untimed_at_risk: int = 0

    @property
    def at_risk(self) -> Marks:
        return ~(self.event | self.left)

    @property
    def event_days(self) -> Array:
        """Return the day of each event, in order. The cut-off is day 0."""
        return np.sort(
            np.append(np.ceil(self.time - self.elapsed)[self.event], self.untimed_events)
        )

    def silence(self, lag: float) -> int | None:
        """Return the days since the last entry, event or exit, if too many to be a usual pause.

        Less the `lag` of reports, that is over 90 days, and longer than the ten before it took.
        """
        ended = (self.elapsed - self.time)[~self.at_risk]
        ago = np.sort(np.concatenate([self.elapsed - 1, np.floor(ended)]))[: _RECENT_RECORDS + 1]
        unusual = len(ago) > _RECENT_RECORDS and ago[0] - lag > max(_USUAL_PAUSE, ago[-1] - ago[0])
        return int(ago[0]) if unusual and self.at_risk.any() else None

    def apparent_end(self) -> float | None:
        """Return the planned length of follow-up, if the completions so far show one.

        They do if five or more lie within a tenth of one time on study, and are most of those who
        came that far, and hardly anyone has been followed for longer.
        """
        done = self.time[self.completed]
        if len(done) < _COMPLETIONS_TO_TELL:
            return None
        late = np.quantile(done, 0.9, method="lower")
        near = done[np.abs(done - late) <= _VISIT_WINDOW * late]
        end = float(np.median(near))
        reached, beyond = (self.time >= end).sum(), (self.time > (1 + _VISIT_WINDOW) * end).sum()
        shown = len(near) >= max(_COMPLETIONS_TO_TELL, reached / 2, 4 * beyond)
        return end if shown else None

    def dropped_out(self, end: float | None) -> Marks:
        """Mark the exits that were not the planned `end` of follow-up."""
        early = self.time < (1 - _VISIT_WINDOW) * (end or np.inf)
        return self.left & early & (self.time > 0)


def follow_up(enrollments: pd.DataFrame, as_of: date) -> FollowUp:
    """Read the dates up to the cut-off. Entry begins its day, and all else happens at noon.

    An event counts although an exit is dated before it, as when only treatment was stopped. One
    before entry does not, and its participant has left at once.
    """
    cutoff, misdated = pd.Timestamp(as_of), is_misdated(enrollments)
    people = enrollments[enrolled_by(enrollments, as_of) & ~misdated]
    untimed = enrollments[misdated]
    untimed_days = day_numbers(untimed[EVENT_DATE], as_of)
    waiting = endings(untimed, as_of)["state"].eq("on_study") & (untimed_days > 0)
    ended, entered = endings(people, as_of), people["enrolled_on"]
    elapsed = (cutoff - entered).dt.days.to_numpy(float) + 1
    to_event = (people[EVENT_DATE] - entered).dt.days.to_numpy(float, na_value=np.inf) + 0.5
    before_entry = to_event < 0
    event = (to_event < elapsed) & ~before_entry
    left = (ended["state"].ne("on_study").to_numpy() & ~event) | before_entry
    time = np.select([before_entry, event, left], [0, to_event, ended["days"] + 0.5], elapsed)
    completed = ended["state"].eq("completed").to_numpy() & left & ~before_entry
    timed = elapsed, time, event, left, completed, people["site"].to_numpy()
    return FollowUp(as_of, *timed, untimed_days[untimed_days <= 0].tolist(), int(waiting.sum()))
