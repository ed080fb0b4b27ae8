"""Routes that answer a running trial's open questions, and change how its export is read."""

from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import Submitting, Visiting, page, require
from enrollwatch.review.actions import doing, start_round
from monitor.setup.rereading import change_reading, present_reading

router = APIRouter(prefix="/trials/{trial}/reading")


@router.get("")
def show(request: Request, visit: Visiting, next: bool = False) -> Response:
    require(visit.viewer.is_statistician)
    proposal = present_reading(visit.viewer.trial, request.query_params)
    query = urlencode(proposal.fields)
    return page("reading", visit=visit, proposal=proposal, query=query, hurried=next)


@router.post("")
def save(request: Request, visit: Submitting) -> Response:
    viewer = visit.viewer
    require(viewer.is_statistician)
    with doing():
        changed = change_reading(viewer.trial, request.query_params, viewer.address)
    return start_round(request, visit) if changed else RedirectResponse(visit.path, 303)
