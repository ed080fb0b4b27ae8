"""What outreach knows of a trial at a cut-off."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from monitor.config.allocation import AllocationSettings
from monitor.config.caps import Cap
from monitor.config.mailing import MailingSettings
from monitor.config.trial import TrialSettings
from monitor.entry.delay import Entry
from monitor.equity.population import Population
from monitor.facts.records import Snapshot
from monitor.outreach.letters import Letters


@dataclass(frozen=True, repr=False)
class Campaign:
    """The settings and records of a trial that mails, and its earlier rounds' `cutoffs`."""

    trial: TrialSettings
    allocation: AllocationSettings
    mailing: MailingSettings
    sources: frozenset[str]
    snapshot: Snapshot
    letters: Letters
    population: Population | None
    look_back: bool
    entry: Entry
    cutoffs: Sequence[date] = ()
    caps: Sequence[Cap] = ()

    @property
    def enrolled(self) -> int:
        return len(self.snapshot.enrollments)
