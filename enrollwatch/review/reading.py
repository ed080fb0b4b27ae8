"""Routes that answer a running trial's open questions, and change how its export is read."""

from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import Submitting, Visiting, hosting, page, require
from enrollwatch.review.actions import doing
from monitor.actions.request_round import request_round

router = APIRouter(prefix="/trials/{trial}/reading")


@router.get("")
def show(request: Request, visit: Visiting, next: bool = False) -> Response:
    from monitor.setup.in_browser import present_reading  # pandas is slow to import

    require(visit.viewer.is_statistician)
    proposal = present_reading(visit.viewer.trial, request.query_params)
    query = urlencode(proposal.fields)
    return page("reading", visit=visit, proposal=proposal, query=query, hurried=next)


@router.post("")
def save(request: Request, visit: Submitting) -> Response:
    from monitor.setup.in_browser import change_reading

    viewer = visit.viewer
    require(viewer.is_statistician)
    with doing():
        if not change_reading(viewer.trial, request.query_params, viewer.address):
            return RedirectResponse(visit.path, 303)
        request_round(viewer.trial, viewer.address, hosting(request).start_round)
    return RedirectResponse(f"{visit.path}/progress", 303)
