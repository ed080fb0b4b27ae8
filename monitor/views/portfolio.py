"""How much each of several trials needs attention, as far as one person may see."""

from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import Field

from monitor.accrual.results import Forecast
from monitor.audience.suppression import WITHHELD
from monitor.base.errors import safe_error
from monitor.base.values import Frozen
from monitor.base.wording import plural
from monitor.config.file import FILE_NAME, load_config
from monitor.findings import Alert, RoundProblem
from monitor.reports.alerts import counted
from monitor.reports.answer import GRAVE, REASSURING, WORRYING, Code, Tone
from monitor.reports.board_summary import outlook
from monitor.results.round import RoundResult
from monitor.store.alerts import load_alerts
from monitor.trial.folder import open_despite_config
from monitor.trial.problems import unrecorded
from monitor.trial.progress import round_progress
from monitor.views.awaiting import Task, awaiting
from monitor.views.viewer import Operator, Viewer

# From the most need to the least. "none" is no cause for concern, and no assurance either.
Need = Literal["failing", "alert", "watch", "none", "good"]
Curve = list[tuple[date, int]]


class Verdict(Frozen):
    """One of the board's questions, as page one of its report answers it."""

    code: Code = Field(exclude=True)
    tone: Tone
    text: str

    @property
    def reassures(self) -> bool:
        return self.code in REASSURING


class SiteCount(Frozen):
    site: str
    enrolled: int | None
    target: int | None


class TrialNeed(Frozen):
    """One trial in a portfolio. A figure is None if it is unknown, or hidden from the viewer.

    `alerts` and `watches` count those that are not resolved, and `unanswered` those of them that
    are open. The monitor's own are in `problems` instead. `sites` are the viewer's own.
    """

    name: str
    folder: Path
    need: Need
    reason: str
    problems: list[str] = []
    round: int | None = None
    as_of: date | None = None
    days_since_round: int | None = None
    # Whether the figures are of the last round signed off, since the board's mail is held.
    held: bool = False
    enrolled: int | None = None
    planned: int | None = None
    target: int | None = None
    deadline: date | None = None
    probability: float | None = None
    closed_on: date | None = None
    on_time: Verdict | None = None
    representative: Verdict | None = None
    sites: list[SiteCount] = []
    alerts: int | None = None
    watches: int | None = None
    unanswered: int | None = None
    awaiting: list[Task] = []
    alert_summary: str = Field(default="", exclude=True)
    cumulative: Curve = Field(default=[], exclude=True)
    plan: Curve = Field(default=[], exclude=True)

    @property
    def age(self) -> str:
        days = self.days_since_round
        return f"{plural(days, 'day')} ago" if days else "today"

    @property
    def answers(self) -> str:
        return f"{self.unanswered} unanswered" if self.unanswered else "answered, not resolved"

    @property
    def rank(self) -> tuple[object, ...]:
        """Order by need, then by what awaits the viewer, red alerts and the chance of finishing."""
        # A trial that has stalled or missed shows no chance, and must not rank as sure to finish.
        in_doubt = self.on_time and self.on_time.code in GRAVE | WORRYING and not _is_met(self)
        chance = float(not in_doubt) if self.probability is None else self.probability
        need = get_args(Need).index(self.need)
        return need, not self.awaiting, -(self.alerts or 0), chance, self.name.casefold()


class Portfolio(Frozen):
    trials: list[TrialNeed]


def portfolio(folders: list[Path]) -> Portfolio:
    """Rank trials as their statistician sees them. One that cannot be opened stops no other."""
    rows = []
    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        if not (folder / FILE_NAME).is_file():
            load_config(folder)  # raises the error for a wrong path
        try:
            trial = open_despite_config(folder)
            rows.append(need_of(Operator(trial.config, "", trial)))
        except Exception as error:
            rows.append(unopened(folder.name, folder, error))
    return Portfolio(trials=sorted(rows, key=lambda row: row.rank))


def unopened(name: str, folder: Path, cause: Exception | None) -> TrialNeed:
    problems = [str(safe_error(cause))] if cause else []
    return TrialNeed(
        name=name, folder=folder, need="failing", reason="Cannot be opened", problems=problems
    )


def need_of(viewer: Viewer) -> TrialNeed:
    """Return a trial's row. Its need, and so its rank, rests only on what the row shows."""
    row = TrialNeed(
        name=viewer.config.trial.name, folder=viewer.trial.folder, need="none", reason=""
    )
    # The board's part comes last, so that the round which the row names is that of its totals.
    for part in reversed(viewer.parts):
        if result := part.latest():
            row = _with_figures(row, part, result)
    unresolved = viewer.unresolved()
    problems = [a.headline for a in unresolved if a.is_problem and not a.traits.chore]
    row = row.replace(
        held=viewer.waits_for_sign_off and row.target is not None,
        problems=[viewer.settings_problem, *problems] if viewer.settings_problem else problems,
        awaiting=awaiting(viewer),
    )
    row = _with_alerts(row, viewer, [alert for alert in unresolved if not alert.is_problem])
    need, reason = _judge(row, viewer, unresolved)
    return row.replace(need=need, reason=reason)


def _with_figures(row: TrialNeed, viewer: Viewer, result: RoundResult) -> TrialNeed:
    schedule = viewer.config.schedule
    age = (schedule.today() - schedule.date_of(result.recorded_at)).days
    row = row.replace(round=result.round, as_of=result.as_of, days_since_round=age)
    if result.recruitment.is_closed:
        row = row.replace(closed_on=result.recruitment.closed_on)
    if not viewer.sees_trial:
        return row.replace(
            sites=[
                SiteCount(site=each.site, enrolled=_shown(each.enrolled), target=each.target)
                for each in result.sites
            ]
        )
    on_time, representative = (
        Verdict(code=each.code, tone=each.tone, text=each.verdict)
        for each in outlook(result).values()
    )
    trial, forecast = result.trial, result.forecast
    row = row.replace(
        enrolled=_shown(result.enrolled),
        target=trial.target,
        deadline=trial.deadline,
        on_time=on_time,
        representative=representative,
        cumulative=[point for point in result.cumulative if point[1] is not WITHHELD],
    )
    if not isinstance(forecast, Forecast):
        return row.replace(plan=result.closeout.plan) if result.closeout else row
    met = forecast.enrolled >= trial.target
    decided = met or forecast.deadline_passed or forecast.too_early or trial.caveat
    return row.replace(
        plan=forecast.plan,
        planned=forecast.pace.planned if forecast.pace and not met else None,
        probability=None
        if decided or forecast.stall or not forecast.at_deadline
        else forecast.at_deadline.probability,
    )


def _with_alerts(row: TrialNeed, viewer: Viewer, alerts: list[Alert]) -> TrialNeed:
    if not viewer.rounds():
        return row
    none = "No other alert." if row.problems else viewer.no_alerts
    watches = sum(alert.severity == "watch" for alert in alerts)
    return row.replace(
        alerts=len(alerts) - watches,
        watches=watches,
        unanswered=sum(alert.state == "open" for alert in alerts),
        alert_summary=counted(alerts) or none,
    )


def _judge(row: TrialNeed, viewer: Viewer, unresolved: list[Alert]) -> tuple[Need, str]:
    """Return the need and its reason. An alert that was answered counts until it is resolved."""
    if rounds_fail(viewer):
        return "failing", "Rounds are failing"
    # Nothing can be done about a final verdict.
    verdicts = {v.code for v in (row.on_time, row.representative) if v and not row.closed_on}
    if verdicts & GRAVE or any(alert.severity == "alert" for alert in unresolved):
        return "alert", "Needs attention"
    if verdicts & WORRYING or unresolved:
        return "watch", "Watch"
    if row.round is None:
        if viewer.parts[-1].waits_for_sign_off:
            return "none", "No report signed off yet"
        return "none", "No round counts" if viewer.rounds() else "No round yet"
    if viewer.waits_for_sign_off:
        return "none", "As last signed off"
    if _is_overdue(row, viewer):
        return "watch", "A round is overdue"
    if row.closed_on:
        return "none", "Recruitment closed"
    if not viewer.sees_trial:
        return "none", "Your site only"
    if not (row.on_time and row.on_time.reassures and row.representative):
        return "none", "No verdict yet"
    if viewer.config.equity and not row.representative.reassures:
        return "none", "Target met" if _is_met(row) else "Likely on time"
    return "good", "Target met" if _is_met(row) else "On course"


def rounds_fail(viewer: Viewer) -> bool:
    """Say whether the figures have stopped being renewed. Any role may know, if not why."""
    trial = viewer.trial
    if trial.config_problem or unrecorded(trial.folder):
        return True
    # A round that was killed has raised no alert.
    if (progress := round_progress(trial)) and progress.state == "failed":
        return True
    with trial.store.reading() as session:
        stored = load_alerts(session)
    return any(a.kind in get_args(RoundProblem) and a.state != "resolved" for a in stored)


def _is_overdue(row: TrialNeed, viewer: Viewer) -> bool:
    """Say whether a scheduled day has passed without a round, as when no agent runs."""
    schedule = viewer.config.schedule
    today = schedule.today()
    ran = datetime.combine(
        today - timedelta(row.days_since_round or 0), time.max, ZoneInfo(schedule.zone)
    )
    return not _is_met(row) and next(schedule.times_after(ran)).date() < today


def _is_met(row: TrialNeed) -> bool:
    return bool(row.enrolled and row.target and row.enrolled >= row.target)


def _shown(count: int) -> int | None:
    return None if count is WITHHELD else count
