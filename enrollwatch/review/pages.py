"""Routes that show a trial."""

from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from enrollwatch.review.access import Visiting, find_visit, hosting, page, require
from enrollwatch.review.changes import compare
from enrollwatch.review.sessions import isolated
from monitor.actions.lists import letters_by_plan, list_mailings
from monitor.config.recipients import Role
from monitor.trial.reports import report_for

router = APIRouter()


@router.get("/")
def trials(request: Request) -> Response:
    visits = [
        isolated(folder, partial(find_visit, request, name))
        for name, folder in hosting(request).trials.items()
    ]
    rows = [(visit, visit.viewer.latest(), visit.viewer.alerts()) for visit in visits if visit]
    return page("trials", rows=rows) if rows else RedirectResponse("/sign-in", 303)


@router.get("/trials/{trial}")
def status(visit: Visiting, done: str = "") -> Response:
    viewer = visit.viewer
    return page(
        "trial",
        visit=visit,
        done=done,
        latest=viewer.latest(),
        alerts=viewer.alerts(),
        rounds=viewer.rounds(),
        lists=list_mailings(visit.folder).mailings if viewer.runs_trial else [],
    )


@router.get("/trials/{trial}/rounds/{round}/report")
def report(visit: Visiting, round: int, role: Role, site: str | None = None) -> Response:
    result = visit.viewer.may_read(role, site) and visit.viewer.result(round)
    require(result)
    assert result
    return HTMLResponse(report_for(visit.viewer.trial, result, role, site))


@router.get("/trials/{trial}/changes")
def changes(visit: Visiting, before: int, after: int) -> Response:
    old, new = visit.viewer.result(before), visit.viewer.result(after)
    require(old and new)
    assert old and new
    differences = compare(visit.viewer, old, new)
    return page("changes", visit=visit, before=old, after=new, differences=differences)


@router.get("/trials/{trial}/mailings/{id}")
def mailing(visit: Visiting, id: int) -> Response:
    require(visit.viewer.runs_trial)
    summary, plans = letters_by_plan(visit.folder, id)
    return page("mailing", visit=visit, list=summary, plans=plans, latest=visit.viewer.latest())
