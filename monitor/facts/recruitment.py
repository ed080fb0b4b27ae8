"""Whether recruitment is open, as a result tells it. `TrialSettings.recruits_on` decides."""

from datetime import date
from typing import Literal, Self

from monitor.base.values import AtSite, Frozen, Plain, Unavailable
from monitor.base.wording import day
from monitor.config.trial import TrialSettings


class Recruitment(Frozen):
    """While it is open, `closed_on` is the day on which it is to close, if one is set."""

    state: AtSite[Plain[Literal["open", "closed"]]] = "open"
    closed_on: AtSite[Plain[date | None]] = None
    reason: AtSite[Plain[str | None]] = None

    @classmethod
    def at(cls, as_of: date, trial: TrialSettings, reason_spent: bool = False) -> Self:
        return cls(
            state="open" if trial.recruits_on(as_of) else "closed",
            closed_on=trial.closed_on,
            reason=trial.closed_reason if trial.closed_on and not reason_spent else None,
        )

    @property
    def is_closed(self) -> bool:
        return self.state == "closed"

    @property
    def sentence(self) -> str:
        if not self.closed_on:
            return ""
        why = f" Reason: {self.reason.strip().rstrip('.')}." if self.reason else ""
        return (
            f"Recruitment {'closed' if self.is_closed else 'closes'} on {day(self.closed_on)}.{why}"
        )


class Closed(Unavailable):
    """Stands for the result of a stage that has nothing to say once recruitment has closed."""

    closed_on: Plain[date]


def closed_by(as_of: date, trial: TrialSettings) -> Closed | None:
    if not trial.closed_on or trial.recruits_on(as_of):
        return None
    return Closed(unavailable="recruitment has closed", closed_on=trial.closed_on)
