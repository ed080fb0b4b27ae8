"""A round's result: all that is stored, printed and reported, and no participant's record."""

from datetime import date, datetime

from monitor.accrual.results import Forecast
from monitor.allocation.results import Allocation
from monitor.config.trial import TrialSettings
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.findings import Alert
from monitor.outreach.results import MailingOutlook
from monitor.tally import RecordedTally, Tally
from monitor.values import Frozen, Unavailable


class Provenance(Frozen):
    seed: int
    input_hash: str
    versions: dict[str, str]


class Assessment(Tally):
    """What the stages found. A stage that is not configured is None."""

    as_of: date
    look_back: bool
    trial: TrialSettings
    forecast: Forecast | Unavailable
    equity: Equity | Unavailable | None
    replan: EnrollmentPlan | Unavailable | None
    allocation: Allocation | Unavailable | None
    mailing: MailingOutlook | Unavailable | None
    provenance: Provenance


class RoundResult(Assessment, RecordedTally):
    """An assessment as recorded, with what it did to the alerts."""

    recorded_at: datetime
    alerts: list[Alert]
    reports: list[str] = []
