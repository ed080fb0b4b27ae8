"""What awaits one person in one trial."""

from typing import Literal

from monitor.actions.lists import lists_as_they_stand
from monitor.base.values import Frozen
from monitor.board.stored_minutes import load_minutes
from monitor.findings import Alert
from monitor.mailings.closing import may_mail
from monitor.store.alerts import messages
from monitor.views.viewer import Viewer


class Task(Frozen):
    """A step that the person may take now. `id` is of the alert, list or recommendation."""

    kind: Literal[
        "settings", "alert", "approve", "release", "sign_off", "meeting", "recommendation"
    ]
    text: str
    id: int | None = None


def awaiting(viewer: Viewer) -> list[Task]:
    """Return the viewer's tasks, the most pressing first."""
    alerts = viewer.parts[-1].unresolved()
    unanswered = [
        alert
        for alert in alerts
        if alert.state == "open" and viewer.may_acknowledge(alert) and not _stands_for_step(alert)
    ]
    red, watches = (
        [
            Task(kind="alert", text=f"Answer: {alert.headline}", id=alert.id)
            for alert in unanswered
            if alert.severity == severity
        ]
        for severity in ("alert", "watch")
    )
    mend = [Task(kind="settings", text="Mend trial.toml")] if viewer.settings_problem else []
    return [*mend, *red, *(_steps(viewer, alerts) if viewer.runs_trial else []), *watches]


def _steps(viewer: Viewer, alerts: list[Alert]) -> list[Task]:
    """Return what the lists and the board ask of someone who runs the trial."""
    lists = [each for each in lists_as_they_stand(viewer.trial) if each.waiting]
    with viewer.trial.store.reading() as session:
        lists = lists if may_mail(session, viewer.trial) else []
        held = bool(messages(session, "held"))
        recommendations = load_minutes(session).recommendations
    tasks = []
    for each in lists:
        step: Literal["approve", "release"] = "approve" if each.state == "draft" else "release"
        text = f"{step.capitalize()} list {each.id}, for {each.purpose}"
        tasks.append(Task(kind=step, text=text, id=each.id))
    if viewer.is_statistician:
        meetings = [alert.topic for alert in alerts if alert.kind == "meeting"]
        latest = next((entry for entry in viewer.rounds() if entry.counts), None)
        if held and latest and latest.signed_off_by:
            tasks.append(Task(kind="sign_off", text="Release the board’s held mail"))
        elif held or "sign" in meetings:
            tasks.append(Task(kind="sign_off", text="Sign off the board’s report"))
        if "record" in meetings:
            tasks.append(Task(kind="meeting", text="Record the board’s meeting"))
    return tasks + [
        Task(kind="recommendation", text=f"Answer the board’s recommendation {each.id}", id=each.id)
        for each in recommendations
        if each.status == "open"
    ]


def _stands_for_step(alert: Alert) -> bool:
    """Say whether the alert only asks for a step that is a task of its own."""
    return (alert.kind, alert.topic) == ("mailing", "list") or alert.traits.chore
