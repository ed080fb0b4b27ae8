"""Routes that change something. Each is audited under the visitor's address."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import Submitting, Visit, hosting, require
from monitor.actions import alerts, board, lists
from monitor.store.audit import audit

router = APIRouter(prefix="/trials/{trial}")


@router.post("/alerts/{id}/acknowledge")
def acknowledge(visit: Submitting, id: int, note: Annotated[str, Form()] = "") -> Response:
    viewer = visit.viewer
    require(any(alert.id == id and viewer.may_acknowledge(alert) for alert in viewer.alerts()))
    alerts.acknowledge(visit.folder, [id], viewer.address, note)
    return _done(visit, "acknowledged")


@router.post("/mailings/{id}/approve")
def approve(visit: Submitting, id: int) -> Response:
    require(visit.viewer.runs_trial)
    lists.approve(visit.folder, id, visit.viewer.address)
    return _done(visit, "approved")


@router.post("/rounds/{round}/sign-off")
def sign_off(visit: Submitting, round: int) -> Response:
    require(visit.viewer.is_statistician)
    board.sign_off(visit.folder, visit.viewer.address, round)
    return _done(visit, "signed")


@router.post("/rounds")
def start_round(request: Request, visit: Submitting) -> Response:
    require(visit.viewer.runs_trial)
    with visit.viewer.trial.store.transaction() as session:
        audit(session, "request", "A round, from the review site", visit.viewer.address)
    hosting(request).start_round(visit.folder)
    return _done(visit, "started")


def _done(visit: Visit, what: str) -> Response:
    return RedirectResponse(f"{visit.path}?done={what}", 303)
