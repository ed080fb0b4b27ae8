"""A round's result: all that is stored, printed and reported, and no participant's record."""

from datetime import date, datetime

from monitor.accrual.results import Forecast, Reporting
from monitor.accrual.what_if import WhatIf
from monitor.allocation.results import Allocation
from monitor.base.values import AtSite, Frozen, Guarded, Plain, Unavailable
from monitor.config.trial import TrialSettings
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.events.results import EventForecast
from monitor.facts.recruitment import Closed, Recruitment
from monitor.facts.tally import RecordedTally, Since, Tally
from monitor.findings import Alert
from monitor.outreach.results import MailingOutlook
from monitor.results.closeout import Closeout
from monitor.results.minutes import Meeting, Recommendation, Signature, SinceMeeting
from monitor.retention.results import Retention, Screening, SiteComparison


class Provenance(Frozen):
    seed: Plain[int]
    input_hash: Plain[str]
    versions: Plain[dict[str, str]]


class Assessment(Tally):
    """What the stages found. A stage that is not configured is None."""

    as_of: AtSite[Plain[date]]
    look_back: AtSite[Plain[bool]]
    trial: AtSite[Plain[TrialSettings]]
    recruitment: AtSite[Plain[Recruitment]] = Recruitment()
    forecast: Plain[Forecast | Closed | Unavailable]
    equity: Plain[Equity | Unavailable | None]
    replan: Plain[EnrollmentPlan | Closed | Unavailable | None]
    allocation: Plain[Allocation | Unavailable | None]
    mailing: Plain[MailingOutlook | Unavailable | None]
    screening: Plain[Screening | None] = None
    retention: Plain[Retention | None] = None
    site_comparisons: Plain[list[SiteComparison]] = []
    provenance: Plain[Provenance]
    events: Guarded[EventForecast | Unavailable | None] = None
    what_if: Guarded[WhatIf | Closed | Unavailable | None] = None
    reporting: Guarded[Reporting | None] = None
    closeout: Plain[Closeout | None] = None
    meetings: Plain[list[Meeting]] = []
    recommendations: Plain[list[Recommendation]] = []
    since_meeting: Plain[SinceMeeting | None] = None

    @property
    def period(self) -> Since | None:
        """`since`, unless that only holds the corrections to an earlier run of this cut-off."""
        return self.since if self.since and self.since.as_of < self.as_of else None


class Void(Frozen):
    """Who made a round void, when and why."""

    by: Plain[str]
    at: Plain[datetime]
    reason: Plain[str]


class RoundResult(Assessment, RecordedTally):
    """An assessment as recorded, with what it did to the alerts."""

    recorded_at: AtSite[Plain[datetime]]
    alerts: Plain[list[Alert]]
    reports: Plain[list[str]] = []
    # The earlier rounds whose exports had proved faulty, and that it does not build on.
    set_aside: Plain[list[int]] = []
    void: Plain[Void | None] = None
    signed: Plain[Signature | None] = None
    # The minutes here are today's, and its reports were written before they changed.
    report_outdated: Plain[bool] = False
