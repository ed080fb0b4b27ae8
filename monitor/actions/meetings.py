"""Keeping the board's minutes. Each action is audited under its `actor`."""

from datetime import date
from pathlib import Path

from monitor.actions.alerts import acting
from monitor.actions.typed_text import check_typed, in_lines, one_line
from monitor.board import meetings
from monitor.board.minutes import with_minutes_now
from monitor.board.stored_minutes import load_minutes
from monitor.results.minutes import Meeting, MeetingKey, Minutes, Recommendation, Status
from monitor.store.rounds import latest_round
from monitor.trial.folder import open_despite_config


class Listing(Minutes):
    """`next_meeting` is from trial.toml. With `report_outdated`, the last report lacks some."""

    next_meeting: date | None
    report_outdated: bool


def list_meetings(folder: Path) -> Listing:
    """Return every meeting and every recommendation, closed and withdrawn ones too."""
    trial = open_despite_config(folder)
    with trial.store.reading() as session:
        latest = latest_round(session)
        return Listing(
            **dict(load_minutes(session)),
            next_meeting=trial.config.board.meeting_for(trial.config.schedule.today()),
            report_outdated=bool(latest and with_minutes_now(session, latest).report_outdated),
        )


def record_meeting(
    folder: Path,
    actor: str,
    round: int,
    held_on: date | None = None,
    instead_of: MeetingKey | None = None,
) -> Meeting:
    """Mark a round as the one that a meeting saw."""
    actor = one_line(actor)
    with acting(folder) as (trial, session):
        check_typed(trial, actor)
        seen = meetings.round_for_board(session, folder, round, trial.config.schedule.today())
        return meetings.record(session, trial.config, seen, held_on, instead_of, actor)


def undo_meeting(folder: Path, actor: str, which: MeetingKey, reason: str) -> None:
    """Take back a meeting that was recorded by mistake."""
    actor = one_line(actor)
    with acting(folder) as (trial, session):
        check_typed(trial, actor, reason=reason)
        meetings.undo(session, which, one_line(reason), actor)


def recommend(
    folder: Path, actor: str, text: str, alert: int | None = None, which: MeetingKey | None = None
) -> Recommendation:
    """Record a recommendation of a meeting, by default the last."""
    actor = one_line(actor)
    with acting(folder) as (trial, session):
        check_typed(trial, actor, recommendation=text)
        return meetings.recommend(session, folder, in_lines(text), alert, which, actor)


def respond(folder: Path, actor: str, id: int, text: str, on: date | None = None) -> Recommendation:
    """Record the team's response, by default as of today. A closed recommendation opens again."""
    return _answer(folder, actor, id, text, on, "answered")


def close_recommendation(
    folder: Path, actor: str, id: int, text: str, on: date | None = None
) -> Recommendation:
    """Close a recommendation with a last response. It is reported until a meeting has seen that."""
    return _answer(folder, actor, id, text, on, "closed")


def withdraw_recommendation(folder: Path, actor: str, id: int, reason: str) -> Recommendation:
    """Take back a recommendation that was recorded by mistake."""
    return _answer(folder, actor, id, reason, None, "withdrawn")


def _answer(
    folder: Path, actor: str, id: int, text: str, on: date | None, status: Status
) -> Recommendation:
    actor = one_line(actor)
    with acting(folder) as (trial, session):
        check_typed(trial, actor, **{"reason" if status == "withdrawn" else "response": text})
        today = trial.config.schedule.today()
        return meetings.answer(session, id, status, in_lines(text), on, today, actor)
