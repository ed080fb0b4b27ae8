"""The board's meetings, what it recommended, and how the trial has moved since it last met."""

from datetime import date, datetime
from typing import Literal

from monitor.accrual.results import CountInterval, DateInterval
from monitor.base.values import Frozen, Guarded, Plain
from monitor.base.wording import day
from monitor.facts.tally import Since

# One that is "withdrawn" was recorded by mistake, and is in no later report.
Status = Literal["open", "answered", "closed", "withdrawn"]
# A meeting goes by its day, which no other has, or by the round that it alone saw.
MeetingKey = int | date


class Meeting(Frozen):
    """The round that the board saw, and its cut-off. A `void` round is not compared with."""

    round: Plain[int]
    as_of: Plain[date]
    held_on: Plain[date | None] = None
    void: Plain[bool] = False

    @property
    def key(self) -> MeetingKey:
        return self.held_on or self.round

    @property
    def name(self) -> str:
        if self.held_on:
            return f"the meeting of {day(self.held_on)}"
        return f"the meeting that saw the data to {day(self.as_of)}"


class Response(Frozen):
    """What the team said of a recommendation, and the status in which that left it."""

    text: Plain[str]
    by: Plain[str]
    on: Plain[date]
    status: Plain[Status]


class Recommendation(Frozen):
    """`alert` is the number of the alert that it is about, if any."""

    id: Plain[int]
    text: Plain[str]
    meeting: Plain[Meeting]
    alert: Plain[int | None]
    status: Plain[Status]
    responses: Plain[list[Response]]


class Minutes(Frozen):
    """Meetings in the order of their cut-offs and days, and recommendations as recorded."""

    meetings: list[Meeting] = []
    recommendations: list[Recommendation] = []

    def last_before(self, as_of: date) -> Meeting | None:
        """Return the meeting that a round with this cut-off is compared with."""
        earlier = [each for each in self.meetings if each.as_of < as_of and not each.void]
        return earlier[-1] if earlier else None


class ForecastThen(Frozen):
    """What a meeting was told to expect. `probability` is of reaching `target` by `deadline`.

    `total` is for the present cut-off, and None if that forecast did not reach so far.
    `held` says whether the count that came lies within it.
    """

    level: Plain[float]
    target: Plain[int]
    deadline: Plain[date | None]
    total: Plain[CountInterval | None]
    held: Plain[bool | None]
    completion: Plain[DateInterval]
    probability: Plain[float | None]


class SinceMeeting(Since):
    """What changed since the round that the board last saw. `forecast` is None if it had none."""

    held_on: Plain[date | None]
    forecast: Guarded[ForecastThen | None]


class Signature(Frozen):
    """Who signed off a round's report for the board, and when."""

    by: Plain[str]
    at: Plain[datetime]

    @property
    def sentence(self) -> str:
        return f"Signed off by {self.by} on {day(self.at.date())} at {self.at:%H:%M} UTC."
