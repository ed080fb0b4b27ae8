"""What may be recorded of meetings and recommendations. Each act is audited under its `actor`."""

from datetime import date
from pathlib import Path

from sqlmodel import Session

from monitor.base.errors import InputError
from monitor.board import stored_minutes as stored
from monitor.config.file import Config
from monitor.results.minutes import Meeting, MeetingKey, Recommendation, Status
from monitor.results.round import RoundResult
from monitor.store.alerts import load_alerts
from monitor.store.audit import audit
from monitor.store.rounds import load_round

# A meeting may be entered ahead of its day. Further off than this, the year is a slip.
_MOST_DAYS_AHEAD = 90


def round_for_board(session: Session, folder: Path, round: int, today: date) -> RoundResult:
    """Return the round, unless it is one that a board cannot be shown."""
    if not (result := load_round(session, round)):
        raise InputError(f"There is no round {round}.", command=f"See: enrollwatch status {folder}")
    if result.void:
        raise InputError(f"Round {round} is void.", "Name a round that counts.")
    if result.look_back and result.as_of > today:
        raise InputError(f"Round {round}'s cut-off is in the future.", "Name another round.")
    return result


def record(
    session: Session,
    config: Config,
    seen: RoundResult,
    held_on: date | None,
    instead_of: MeetingKey | None,
    actor: str,
) -> Meeting:
    """This corrects a meeting that has the same day, or the one named by `instead_of`.

    `held_on` defaults to that meeting's day, or else to a listed day that has come.
    """
    today, round = config.schedule.today(), seen.round
    recorded = stored.load_minutes(session).meetings
    mistaken = _meeting_of(recorded, instead_of) if instead_of is not None else None
    replaces = [met for met in recorded if met == mistaken or (held_on and met.held_on == held_on)]
    listed = config.board.meeting_for(seen.as_of)
    if listed and (listed > today or any(each.held_on == listed for each in recorded)):
        listed = None
    held_on = held_on or next((each.held_on for each in replaces if each.held_on), listed)
    if held_on and held_on < seen.as_of:
        raise InputError(
            f"A meeting on {held_on} cannot have seen data up to {seen.as_of}.",
            "Check the round, and the day of the meeting.",
        )
    _check_not_far_ahead(held_on, max(today, seen.as_of))
    meeting = Meeting(round=round, as_of=seen.as_of, held_on=held_on)
    alike = [met for met in recorded if met.as_of == seen.as_of and met not in (meeting, *replaces)]
    if undistinguished := [met for met in alike if not (held_on and met.held_on)]:
        raise InputError(
            f"A meeting already saw the data to {seen.as_of}, so nothing was recorded.",
            "Two such meetings each need their day. Or record this as a correction of that one.",
            f"For that, add --instead-of {undistinguished[-1].key}.",
        )
    replaces += [meeting] if meeting in recorded and meeting not in replaces else []
    if replaces != [meeting]:
        stored.add_meeting(session, meeting, replaces)
        held = f", held on {held_on}" if held_on else ""
        instead = "".join(f", in place of that of round {each.round}" for each in replaces)
        audit(session, "meeting", f"A meeting saw round {round}{held}{instead}", actor)
    return meeting


def undo(session: Session, which: MeetingKey, reason: str, actor: str) -> None:
    minutes = stored.load_minutes(session)
    meeting = _meeting_of(minutes.meetings, which)
    for made in minutes.recommendations:
        if made.meeting == meeting and made.status != "withdrawn":
            raise InputError(
                f"That meeting made recommendation {made.id}.",
                "Withdraw its recommendations first.",
                f"Or, if it saw another round, record that with --instead-of {which}.",
            )
    stored.remove_meeting(session, meeting)
    audit(session, "meeting", f"{_audited(meeting).capitalize()} is undone: {reason}", actor)


def recommend(
    session: Session,
    folder: Path,
    text: str,
    alert: int | None,
    which: MeetingKey | None,
    actor: str,
) -> Recommendation:
    minutes = stored.load_minutes(session)
    meeting = _meeting_of(minutes.meetings, which)
    if alert is not None and all(a.id != alert or a.is_problem for a in load_alerts(session)):
        raise InputError(
            f"There is no alert {alert} about the trial.",
            command=f"See: enrollwatch alerts {folder}",
        )
    for made in minutes.recommendations:
        if (made.meeting, made.text) == (meeting, text) and made.status != "withdrawn":
            raise InputError(f"That is recommendation {made.id}.", "Nothing was changed.")
    id = stored.add_recommendation(session, meeting, text, alert)
    about = f", on alert {alert}" if alert else ""
    detail = f"Recommendation {id}, of {_audited(meeting)}{about}: {' '.join(text.split())}"
    audit(session, "recommendation", detail, actor)
    return _recommendation(session, id)


def answer(
    session: Session, id: int, status: Status, text: str, on: date | None, today: date, actor: str
) -> Recommendation:
    made = _recommendation(session, id)
    if made.status == "withdrawn" or made.status == status == "closed":
        raise InputError(f"Recommendation {id} is {made.status}.", "Nothing was changed.")
    if on and on < made.meeting.as_of:
        raise InputError(f"{on} is before {made.meeting.name}.", "Check the response's day.")
    _check_not_far_ahead(on, max(today, made.meeting.held_on or made.meeting.as_of))
    stored.add_response(session, id, text, actor, on or today, status)
    audit(
        session,
        "recommendation",
        f"Recommendation {id} is {status}: {' '.join(text.split())}",
        actor,
    )
    return _recommendation(session, id)


def _check_not_far_ahead(on: date | None, latest: date) -> None:
    if on and (on - latest).days > _MOST_DAYS_AHEAD:
        raise InputError(
            f"{on} is far in the future.",
            "Check the year. Meetings to come are listed under [board] in trial.toml.",
        )


def _meeting_of(recorded: list[Meeting], which: MeetingKey | None) -> Meeting:
    """Return the meeting that saw a round or was held on a day, or with None the last."""
    found = [met for met in recorded if which in (met.round, met.held_on)]
    found = recorded[-1:] if which is None else found
    if len(found) == 1:
        return found[0]
    if found:
        days = " or ".join(str(met.held_on) for met in found)
        raise InputError(f"Several meetings saw round {which}.", f"Name one by its day: {days}.")
    named = f"was held on {which}" if isinstance(which, date) else f"saw round {which}"
    raise InputError(
        "No meeting is on record." if which is None else f"No meeting {named}.",
        command="`enrollwatch meeting DIR` lists them, and `meeting DIR record --round N` "
        "records one.",
    )


def _audited(meeting: Meeting) -> str:
    held = f" on {meeting.held_on}" if meeting.held_on else ""
    return f"the meeting of round {meeting.round}{held}"


def _recommendation(session: Session, id: int) -> Recommendation:
    for made in stored.load_minutes(session).recommendations:
        if made.id == id:
            return made
    raise InputError(
        f"There is no recommendation {id}.", command="`enrollwatch meeting DIR` lists them."
    )
