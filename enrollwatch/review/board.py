"""Routes for the board's business: signing off, meetings and recommendations."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from enrollwatch.review import actions
from enrollwatch.review.access import Submitting, Visit, Visiting, page, require
from enrollwatch.review.actions import Ticked, Typed, doing, typed_day
from monitor.actions import board, meetings
from monitor.results.minutes import MeetingKey, Minutes

router = APIRouter(prefix="/trials/{trial}")

Chosen = Annotated[int | None, Form()]
Which = Annotated[MeetingKey | None, Form()]


@router.get("/board")
def show_board(visit: Visiting, done: str = "") -> Response:
    viewer = visit.viewer
    require(viewer.sees_trial)
    latest, listing = viewer.latest(), meetings.list_meetings(visit.folder)
    minutes: Minutes = listing
    if viewer.waits_for_sign_off:
        # A response can tell of figures that nobody has signed off yet.
        signed = {entry.number for entry in viewer.rounds() if entry.signed_off_by}
        minutes = Minutes(
            meetings=[meeting for meeting in listing.meetings if meeting.round in signed],
            recommendations=latest.recommendations if latest else [],
        )
    return page(
        "board",
        visit=visit,
        done=done,
        latest=latest,
        rounds=[entry for entry in viewer.rounds() if not entry.void],
        minutes=minutes,
        next_meeting=listing.next_meeting,
        outdated=listing.report_outdated and viewer.runs_trial,
        mail=board.board_mail(viewer.trial) if viewer.is_statistician else [],
    )


@router.post("/rounds/{round}/sign-off")
def sign_off(visit: Submitting, round: int, as_written: Ticked = False) -> Response:
    require(visit.viewer.is_statistician)
    was_signed = any(e.number == round and e.signed_off_by for e in visit.viewer.rounds())
    with doing():
        board.sign_off(visit.folder, visit.viewer.address, round, as_written)
    return _done(visit, "sent-on" if was_signed else "signed")


@router.post("/meetings")
def record(
    visit: Submitting, round: Chosen = None, day: Typed = "", instead_of: Which = None
) -> Response:
    require(visit.viewer.is_statistician)
    seen = require(round)
    with doing():
        held_on = typed_day(day)
        meetings.record_meeting(visit.folder, visit.viewer.address, seen, held_on, instead_of)
    return _done(visit, "recorded")


@router.post("/meetings/{round}/undo")
def undo(visit: Submitting, round: MeetingKey, reason: Typed = "") -> Response:
    require(visit.viewer.is_statistician)
    with doing():
        meetings.undo_meeting(visit.folder, visit.viewer.address, round, reason)
    return _done(visit, "undone")


@router.post("/recommendations")
def recommend(
    visit: Submitting, text: Typed = "", alert: Chosen = None, round: Which = None
) -> Response:
    require(visit.viewer.is_statistician)
    with doing():
        meetings.recommend(visit.folder, visit.viewer.address, text, alert, round)
    return _done(visit, "recommended")


@router.post("/recommendations/{id}/respond")
def respond(visit: Submitting, id: int, text: Typed = "", close: Ticked = False) -> Response:
    require(visit.viewer.runs_trial)
    answer = meetings.close_recommendation if close else meetings.respond
    with doing():
        answer(visit.folder, visit.viewer.address, id, text)
    return _done(visit, "responded")


@router.post("/recommendations/{id}/withdraw")
def withdraw(visit: Submitting, id: int, reason: Typed = "") -> Response:
    require(visit.viewer.is_statistician)
    with doing():
        meetings.withdraw_recommendation(visit.folder, visit.viewer.address, id, reason)
    return _done(visit, "withdrawn")


def _done(visit: Visit, what: str) -> Response:
    return actions.done(visit, what, "/board")
