"""Routes that start, show and void rounds, and give their reports."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse

from enrollwatch.review import actions
from enrollwatch.review.access import Submitting, Visit, Visiting, page, require
from enrollwatch.review.actions import Typed, attachment, doing
from enrollwatch.review.overview import overview
from monitor.actions.reports import download_report
from monitor.actions.typed_values import DATE, Field
from monitor.actions.void import void_round
from monitor.base.errors import InputError
from monitor.config.recipients import Role, region_place
from monitor.reports.pages import report_path
from monitor.results.round import RoundResult
from monitor.trial.progress import round_progress
from monitor.trial.report_formats import Format
from monitor.trial.reports import report_for
from monitor.trial.workbooks import MEDIA_TYPE

router = APIRouter(prefix="/trials/{trial}")

_CUTOFF = Field("as_of", "Cut-off", DATE, required=True)
_REFRESH_SECONDS = "3"
_MEDIA_TYPES = {
    "pdf": "application/pdf",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    "xlsx": MEDIA_TYPE,
}


def _place(site: str | None = None, region: str | None = None) -> str | None:
    return region_place(region) if region else site


Place = Annotated[str | None, Depends(_place)]


@router.get("/rounds")
def every_round(visit: Visiting) -> Response:
    return _rounds(visit)


def _rounds(visit: Visit, status: int = 200, as_of: str = "", problem: str = "") -> Response:
    viewer = visit.viewer
    progress = round_progress(viewer.trial) if viewer.runs_trial else None
    earlier = {"cutoff": _CUTOFF, "as_of": as_of, "problem": problem}
    return page("rounds", status, visit=visit, rounds=viewer.rounds(), progress=progress, **earlier)


@router.post("/rounds")
def start_round(request: Request, visit: Submitting) -> Response:
    require(visit.viewer.runs_trial)
    return actions.start_round(request, visit)


@router.post("/earlier-round")
def start_earlier_round(request: Request, visit: Submitting, as_of: Typed = "") -> Response:
    require(visit.viewer.is_statistician)
    try:
        return actions.start_round(request, visit, _CUTOFF.read(as_of.strip()))
    except InputError as error:
        return _rounds(visit, 400, as_of, str(error))


@router.get("/progress")
def show_progress(visit: Visiting) -> Response:
    """This page alone reloads itself, since it has nothing to type into."""
    require(visit.viewer.runs_trial)
    progress = round_progress(visit.viewer.trial)
    response = page("progress", visit=visit, progress=progress)
    if progress and progress.under_way:
        response.headers["Refresh"] = _REFRESH_SECONDS
    return response


@router.get("/rounds/{round}")
def one_round(visit: Visiting, round: int, done: str = "") -> Response:
    viewer, rounds = visit.viewer.at(round), visit.viewer.rounds()
    result = require(viewer.result(round))
    return page(
        "round",
        visit=visit,
        done=done,
        shown=overview(viewer, result),
        entry=next(entry for entry in rounds if entry.number == round),
        latest=next((entry for entry in rounds if entry.counts), None),
        earlier=next((e for e in rounds if e.counts and e.number < round), None),
    )


@router.post("/rounds/{round}/void")
def void(visit: Submitting, round: int, reason: Typed = "") -> Response:
    require(visit.viewer.is_statistician and visit.viewer.result(round))
    with doing():
        void_round(visit.folder, round, visit.viewer.address, reason)
    return actions.done(visit, "void", f"/rounds/{round}")


@router.get("/rounds/{round}/report")
def report(visit: Visiting, round: int, role: Role, site: Place) -> Response:
    result = _to_read(visit, round, role, site)
    return HTMLResponse(report_for(visit.viewer.trial, result, role, site))


@router.get("/rounds/{round}/report.{format}")
def download(visit: Visiting, round: int, format: Format, role: Role, site: Place) -> Response:
    viewer, result = visit.viewer, _to_read(visit, round, role, site)
    with doing():
        content = download_report(viewer.trial, result, role, site, format, viewer.address)
    whose = report_path(round, role, site).rpartition("/")[2].removesuffix(".html")
    name = f"{visit.name}-round-{round}-{whose}.{format}"
    return attachment(name, content, _MEDIA_TYPES[format])


def _to_read(visit: Visit, round: int, role: Role, site: str | None) -> RoundResult:
    viewer = visit.viewer.at(round)
    require(viewer.may_read(role, site))
    return require(viewer.result(round))
