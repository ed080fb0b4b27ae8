"""The alerts that findings become, and the news of them."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from monitor.base.values import Frozen, Plain
from monitor.findings.finding import Finding

AlertState = Literal["open", "acknowledged", "snoozed", "resolved"]
Change = Literal["opened", "acknowledged", "snoozed", "escalated", "resolved", "reopened"]
Reason = Change | Literal["reminder"]

# The actor of a change that no person made.
MONITOR = "enrollwatch"
AMENDED = "It no longer applies under the amended plan."


class AlertEvent(Frozen):
    """One change. A round's has its number and cut-off; any other has the time, in `at`."""

    change: Plain[Change]
    actor: Plain[str]
    on: Plain[date]
    at: Plain[datetime | None] = None
    round: Plain[int | None] = None
    note: Plain[str] = ""


class Alert(Finding):
    """A finding's life across rounds. `changed` says that this round changed its state."""

    id: Plain[int]
    state: Plain[AlertState]
    opened_on: Plain[date]
    resolved_on: Plain[date | None] = None
    snoozed_until: Plain[date | None] = None
    # By a person, or for want of an answer. Every role then hears of it.
    escalated: Plain[bool] = False
    history: Plain[list[AlertEvent]] = []
    changed: Plain[bool] = False
    # It ended with a change of plan, which its explanation gives. That is no recovery.
    amended: Plain[bool] = False
    # It ended because recruitment closed, which is no recovery either.
    closed: Plain[bool] = False

    @property
    def state_text(self) -> str:
        if self.closed:
            return "closed with recruitment"
        return "ended by a change of plan" if self.amended else self.state

    @property
    def is_problem(self) -> bool:
        return self.traits.scope == "monitor"


class TrackedAlert(Alert):
    """An alert, with what decides when it is next mailed."""

    open_since: datetime
    reminded_at: datetime
    # The addresses that have been told that it is open.
    told: list[str] = []
    # There was no mail server then, so its mail went to outbox/, where it reached nobody.
    only_filed: bool = False
    # Resolved by a person while its finding stands.
    dismissed: bool = False
    # It came back soon after it was resolved, so its end is announced only once that has lasted.
    wavering: bool = False
    announce_on: date | None = None
    # The last round that found it.
    found_in: int | None = None
    # Every fact that it has had since it opened.
    known_facts: list[str] = []
    # It was taken up from a record without its facts, so those of its next finding are no news.
    facts_pending: bool = False
    # Only a void round, or records that have since been corrected, raised it. No result lists it.
    withdrawn: bool = False
    # The first round whose result may give it wrongly, and the rounds that put it right.
    corrected_from: int | None = None
    corrected_in: list[int] = []
    # Why it must be mailed. Queued in the transaction that sets it, so never stored.
    news: Reason | None = Field(default=None, exclude=True)
    # The news is only that its snooze has run out.
    snooze_ended: bool = Field(default=False, exclude=True)

    def public(self) -> Alert:
        return Alert(**{name: getattr(self, name) for name in Alert.model_fields})


class Notice(Frozen):
    """One item of a message. `first` says that its recipient has not heard of the alert."""

    alert: Alert
    reason: Reason
    first: bool = False

    @property
    def news(self) -> Reason | Literal["amended", "closed"]:
        if self.reason == "resolved" and self.alert.closed:
            return "closed"
        return "amended" if self.reason == "resolved" and self.alert.amended else self.reason
