"""Routes that replace a trial's files by uploads, and accept a blocked source."""

from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import Submitting, Visit, Visiting, page, require
from enrollwatch.review.actions import Typed, doing, done, start_round
from enrollwatch.review.receiving import receive_file
from enrollwatch.review.unsent import Sent
from monitor.actions import uploads
from monitor.base.errors import InputError
from monitor.setup import next_export
from monitor.setup.rereading import staged_reading
from monitor.sources.tables.limits import LIMITS
from monitor.trial.folder import Trial
from monitor.trial.uploads import input_files

router = APIRouter(prefix="/trials/{trial}/data")


@router.get("")
def files(visit: Visiting, done: str = "") -> Response:
    return _files(visit, done=done)


@router.post("/{name}/upload")
def upload(request: Request, visit: Visiting, name: str) -> Response:
    trial, by = _trial(visit), visit.viewer.address
    require(name in input_files(trial.folder, trial.config))
    try:
        with doing():
            uploads.stage(trial, by, name, partial(receive_file, request, visit.form_token))
    except InputError as error:
        return _files(visit, 400, refusal=str(error))
    return RedirectResponse(f"{visit.path}/data/preview", 303)


@router.get("/preview")
def preview(visit: Visiting, done: str = "") -> Response:
    return _preview(visit, done=done)


@router.post("/answer")
def answer(visit: Submitting, sent: Sent) -> Response:
    marks = [mark for _, mark in sent.fields]
    taken = next_export.answer(_trial(visit), visit.viewer.address, *marks)
    return done(visit, "answered" if taken else "unanswered", "/data/preview")


@router.get("/reading")
def reading(request: Request, visit: Visiting) -> Response:
    trial, chosen = _trial(visit), dict(request.query_params)
    require(trial.config.sources.enrollments.file)
    proposal, _ = staged_reading(trial, visit.viewer.address, chosen)
    going_on = "next" in chosen and proposal.counted
    return page("staged_reading", visit=visit, proposal=proposal, going_on=going_on)


@router.post("/reading")
def use_reading(request: Request, visit: Submitting) -> Response:
    trial, by = _trial(visit), visit.viewer.address
    require(trial.config.sources.enrollments.file)
    proposal, keys = staged_reading(trial, by, dict(request.query_params))
    if proposal.counted and keys:
        uploads.stage_settings(trial, by, "enrollments", keys)
    return RedirectResponse(f"{visit.path}/data/preview", 303)


@router.post("/confirm")
def confirm(request: Request, visit: Submitting, seal: Typed = "", reason: Typed = "") -> Response:
    trial, by = _trial(visit), visit.viewer.address
    try:
        with doing():
            uploads.confirm(trial, by, seal, reason)
    except InputError as error:
        return _preview(visit, 400, refusal=str(error), reason=reason)
    return start_round(request, visit)


@router.post("/discard")
def discard(visit: Submitting) -> Response:
    uploads.discard(_trial(visit), visit.viewer.address)
    return done(visit, "unstaged", "/data")


def _trial(visit: Visit) -> Trial:
    require(visit.viewer.is_statistician)
    return visit.viewer.trial


def _files(visit: Visit, status: int = 200, **values: str) -> Response:
    trial = _trial(visit)
    return page(
        "files",
        status,
        visit=visit,
        files=input_files(trial.folder, trial.config),
        pending=uploads.pending_of(trial, visit.viewer.address),
        with_erased=uploads.holding_erased(trial),
        megabytes=LIMITS["megabytes"],
        **values,
    )


def _preview(visit: Visit, status: int = 200, **values: str) -> Response:
    trial = _trial(visit)
    shown = next_export.next_export(trial, visit.viewer.address)
    return page(
        "preview",
        status,
        visit=visit,
        shown=shown,
        files=input_files(trial.folder, trial.config),
        with_erased=[] if shown.problem else uploads.holding_erased(shown.preview.trial),
        **values,
    )
